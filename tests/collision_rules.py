"""Collision rules as plain particle rules, sharing no code with the product.

A state is a tuple of (site, label), from left to right. A rule maps a pair of labels to a list of
(chance, table, pair afterwards), where the table is "B", "B_prime" or "C".
"""

import itertools
from collections import Counter
from fractions import Fraction

SHIFTS = {"B": (0, 1), "B_prime": (-1, 0), "C": (-1, 1)}


def tables(rule, labels):
    """The arguments of `Model.from_collision`."""
    pairs = list(itertools.product(range(1, labels + 1), repeat=2))
    matrices = {name: [[0] * len(pairs) for _ in pairs] for name in SHIFTS}
    for column, pair in enumerate(pairs):
        for chance, name, after in rule(*pair):
            matrices[name][pairs.index(after)][column] += Fraction(chance)
    return matrices


def higher_wins(a, b):
    return [(1, "B", (max(a, b),) * 2)]


def paper(a, b):
    return [(1, "B", (max(a, b), min(a, b)))]


def sorts_both_ways(a, b):
    """This breaks the Yang–Baxter equation."""
    return [("4/5", "B", (max(a, b), min(a, b))), ("1/5", "B_prime", (min(a, b), max(a, b)))]


def swap(mu):
    def rule(a, b):
        if a == b:
            return [(mu[a], "B", (a, a)), (1 - Fraction(mu[a]), "B_prime", (a, a))]
        return [(1, "B" if a < b else "B_prime", (b, a))]

    return rule


def q_hahn(s, nu):
    s, nu = Fraction(s), Fraction(nu)
    alpha, beta, gamma = (x / (1 - s * nu) for x in (nu * (1 - s), s - nu, 1 - s))

    def rule(a, b):
        low, high = sorted((a, b))
        mixed = [(1 / (1 + s), (low, high)), (s / (1 + s), (high, low))]
        apart = [((1 + beta) * share, "C", pair) for share, pair in mixed] + [(-1, "C", (a, b))]
        return [(alpha, "B", (a, b)), (gamma, "B_prime", (a, b)), *apart]

    return rule


def collision_rates(rule, state, right, left):
    """The rates out of a state in floats, by colliding until under 1e-15 is left unresolved."""
    rates = Counter()
    pending = Counter()
    for i, (x, label) in enumerate(state):
        for step, rate in (1, right(label)), (-1, left(label)):
            pending[(*state[:i], (x + step, label), *state[i + 1 :])] += float(rate)
    while sum(map(abs, pending.values())) > 1e-15:
        current, pending = pending, Counter()
        for particles, rate in current.items():
            shared = [i for i in range(len(state) - 1) if particles[i][0] == particles[i + 1][0]]
            if not shared:
                rates[particles] += rate
            for i in shared[:1]:
                (x, a), (_, b) = particles[i : i + 2]
                for chance, name, after in rule(a, b):
                    pair = tuple((x + d, s) for d, s in zip(SHIFTS[name], after, strict=True))
                    pending[particles[:i] + pair + particles[i + 2 :]] += rate * Fraction(chance)
    return {end: rate for end, rate in rates.items() if end != state and abs(rate) > 1e-13}


def swap_rates(mu, state, p):
    """A particle swaps with the nearest lower label or hole. The rates are exact."""
    rates = Counter()
    for (x, a), (step, rate) in itertools.product(state, [(1, p), (-1, 1 - p)]):
        sites = dict(state)
        y = next(y for y in itertools.count(x + step, step) if sites.get(y, 0) < a)
        n = sum(sites[z] == a for z in range(x, y, step))
        along = Fraction(mu[a]) if step > 0 else 1 - Fraction(mu[a])
        if n > 1:
            rate *= along and 1 / sum(((1 - along) / along) ** k for k in range(n))
        sites[x], sites[y] = sites.get(y, 0), a
        rates[tuple(sorted(item for item in sites.items() if item[1]))] += rate
    return {end: rate for end, rate in rates.items() if rate}


def q_boson_rates(s, piles):
    """With p = 1, one particle of label a leaves at the rate [n_a]_s · s^(higher labels there)."""
    rates = {}
    for z, pile in piles.items():
        for a in set(pile):
            after = {site: list(labels) for site, labels in piles.items()}
            after[z].remove(a)
            after.setdefault(z + 1, []).append(a)
            higher = sum(b > a for b in pile)
            key = frozenset((site, tuple(sorted(labels))) for site, labels in after.items())
            rates[key] = sum(s ** (higher + k) for k in range(pile.count(a)))
    return rates
