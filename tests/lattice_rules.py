"""The particle rules on a ring or a segment, slow and plain, on a tuple of labels by site.

A rule takes the row and the site x whose clock ticked, and returns the outcomes as (chance, row).
`ends` is "ring", "closed" or "open".
"""

from collections import defaultdict
from fractions import Fraction

import numpy as np


def site_after(row, x, step, ends):
    """None past an end."""
    if ends == "ring":
        return (x + step) % len(row)
    return x + step if 0 <= x + step < len(row) else None


def put(row, x, label):
    return (*row[:x], label, *row[x + 1 :])


def exclusion(step, swap=lambda a, b: a > b):
    """Go to a hole, or change places with the chance swap(mover, other)."""

    def rule(row, x, ends):
        y = site_after(row, x, step, ends)
        if y is None:
            return []
        chance = swap(row[x], row[y]) if row[y] else 1
        return [(chance, put(put(row, x, row[y]), y, row[x]))]

    return rule


def push(step, passes=lambda carried, other: carried <= other):
    """Vacate the site. At each particle, go on with the chance `passes`, or else send that on."""

    def land(row, x, label, ends, pushed):
        y = site_after(row, x, step, ends)
        if y is None:
            return [(1, row)] if ends == "open" and pushed else []
        if not row[y]:
            return [(1, put(row, y, label))]
        on = passes(label, row[y])
        ways = (on, row, label), (1 - on, put(row, y, label), row[y])
        return [
            (chance * more, result)
            for chance, after, carried in ways
            if chance
            for more, result in land(after, y, carried, ends, True)
        ]

    return lambda row, x, ends: land(put(row, x, 0), x, row[x], ends, False)


def block(step, ratio):
    """Move the n particles in a row from x on, with the chance 1 / Σ ratio^k over k < n."""

    def rule(row, x, ends):
        n, y = 1, site_after(row, x, step, ends)
        while y is not None and y != x and row[y]:
            n, y = n + 1, site_after(row, y, step, ends)
        chance = 1 / sum(ratio**k for k in range(n))
        return [(chance, after) for _, after in push(step)(row, x, ends)]

    return rule


def rules(name, p, swaps):
    p = Fraction(p)
    if name in swaps:
        swap = swaps[name]
        return [(p, push(1, swap)), (1 - p, exclusion(-1, lambda a, b: swap(b, a)))]
    return {
        "push": [(p, push(1)), (1 - p, exclusion(-1))],
        "mirrored": [(p, push(-1)), (1 - p, exclusion(1))],
        "asep": [(p, exclusion(1)), (1 - p, exclusion(-1))],
        "mirrored asep": [(p, exclusion(-1)), (1 - p, exclusion(1))],
    }[name]


def generator(dynamics, lattice, rows):
    """Q[to, from] on those rows."""
    alpha, gamma, beta, delta = (getattr(lattice, name, 0) for name in RESERVOIRS)
    ends = "ring" if not hasattr(lattice, "alpha") else "closed"
    ends = "open" if alpha or gamma or beta or delta else ends
    index, matrix = {row: i for i, row in enumerate(rows)}, np.zeros((len(rows),) * 2)
    for row in rows:
        rates = defaultdict(float)
        for x in np.flatnonzero(row).tolist():
            for rate, rule in dynamics:
                for chance, after in rule(row, x, ends):
                    rates[after] += rate * chance * (lattice.site_rates or [1] * lattice.L)[x]
        if ends == "open":
            for x, enters, leaves in (0, alpha, gamma), (lattice.L - 1, delta, beta):
                rates[put(row, x, 1 - row[x])] += leaves if row[x] else enters
        for after, rate in rates.items():
            matrix[index[after], index[row]] += rate
            matrix[index[row], index[row]] -= rate
    return matrix


RESERVOIRS = "alpha", "gamma", "beta", "delta"
