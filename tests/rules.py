"""The particle rules, slow and plain, on a dict from sites to labels. They share nothing with Q.

A rule takes the sites and the site x of the particle whose clock ticked, and returns the outcomes
as (chance, sites).
"""

import math
from collections import defaultdict

from pushasep import State


def frog(step):
    """Definition 1.1: jump to the nearest site with a lower label, whose particle does the same."""

    def rule(sites, x):
        sites = dict(sites)
        label = sites.pop(x)
        while label:
            x += step
            if sites.get(x, 0) < label:
                label, sites[x] = sites.get(x, 0), label
        return [(1, sites)]

    return rule


def exclusion(step):
    """Definition 1.1: change places with a lower label or a hole, and otherwise give up."""

    def rule(sites, x):
        sites = dict(sites)
        if sites.get(x + step, 0) < sites[x]:
            sites[x], sites[x + step] = sites.get(x + step, 0), sites[x]
        return [(1, {site: label for site, label in sites.items() if label})]

    return rule


def shared_site(step, swap):
    """The paper's second definition: two particles share a site, are put in order (here, swapped
    with the chance swap(left, right)), and the right one moves on to the right."""

    def land(sites, x, label, from_left):
        if x not in sites:
            return [(1, sites | {x: label})]
        a, b = (label, sites[x]) if from_left else (sites[x], label)
        return [
            (chance * more, result)
            for chance, (stays, goes) in ((1 - swap(a, b), (a, b)), (swap(a, b), (b, a)))
            for more, result in land(sites | {x: stays}, x + 1, goes, True)
        ]

    def rule(sites, x):
        rest = {site: label for site, label in sites.items() if site != x}
        return land(rest, x + step, sites[x], step == 1)

    return rule


def block(step, ratio):
    """Move the n particles in a row from x on, with the chance 1 / Σ ratio^k over k < n."""

    def rule(sites, x):
        n = next(n for n in range(1, len(sites) + 1) if x + n * step not in sites)
        moved = {site: label for site, label in sites.items() if site != x} | {
            x + n * step: sites[x]
        }
        chance = 1 / sum(ratio**k for k in range(n))
        return [(chance, moved), (1 - chance, sites)]

    return rule


def two_sided(p, mu):
    right = block(1, (1 - mu) / mu) if mu else exclusion(1)
    return [(p, right), (1 - p, block(-1, mu / (1 - mu)) if mu < 1 else exclusion(-1))]


def paper(p):
    return [(p, frog(1)), (1 - p, exclusion(-1))]


def mirrored_paper(p):
    return [(p, frog(-1)), (1 - p, exclusion(1))]


def asep(p):
    return [(p, exclusion(1)), (1 - p, exclusion(-1))]


def exchange(p, swap):
    return [(p, shared_site(1, swap)), (1 - p, shared_site(-1, swap))]


def jumps(dynamics, state):
    """The rate to each state, the jumps that give up included."""
    sites = dict(zip(state.positions, state.species, strict=True))
    rates = defaultdict(float)
    for rate, rule in dynamics:
        for x in sites:
            for chance, after in rule(sites, x):
                if rate * chance:
                    rates[State(list(after), list(after.values()))] += float(rate * chance)
    return rates


def law_on_z(dynamics, start, t, terms):
    """The first terms of the series in the number of clock ticks, with no window.

    `start` is a state, or a dict from states to probabilities.
    """
    law, chain, known = defaultdict(float), start if isinstance(start, dict) else {start: 1.0}, {}
    n = len(next(iter(chain)).positions)
    for k in range(terms):
        weight = math.exp(-n * t) * (n * t) ** k / math.factorial(k)
        following = defaultdict(float)
        for state, mass in chain.items():
            law[state] += mass * weight
            if k == terms - 1:  # The last term has the most states, and their jumps are not needed.
                continue
            if state not in known:
                known[state] = jumps(dynamics, state)
            for after, rate in known[state].items():
                following[after] += mass * rate / n
        chain = following
    return law


def distance(law, truth):
    """The ℓ¹ distance between a Distribution and a dict."""
    words = law.words.tolist()
    ours = {
        State(x, word): value
        for x, row in zip(law.positions.tolist(), law.probabilities.tolist(), strict=True)
        for word, value in zip(words, row, strict=True)
    }
    return math.fsum(abs(ours.get(s, 0) - truth.get(s, 0)) for s in ours.keys() | truth.keys())
