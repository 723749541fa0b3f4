"""Upper bounds on the tails of Poisson and binomial laws, in ball arithmetic.

SciPy's incomplete gamma and beta functions have no error guarantee, and Arb's own lose all their
digits near the mean of a wide law. Call these inside `precision`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb

_CERTAIN = 8  # standard deviations below the mean, from which a tail is called 1


def poisson_mass(mean: arb, count: int) -> arb:
    """P(Poisson(mean) = count), for a positive mean."""
    return (count * mean.log() - mean - arb(count + 1).lgamma()).exp()


def poisson_tail(mean: arb, least: int) -> arb:
    """A ball whose top bounds P(Poisson(mean) ≥ least), within a few millionths of it."""
    deviation = math.sqrt(float(mean))
    if least <= max(0.0, float(mean) - _CERTAIN * deviation):
        return arb(1)
    if mean.is_zero():
        return arb(0)
    return _sum_from(
        least, lambda k: poisson_mass(mean, k), lambda k: mean / (k + 1), deviation, 1e-6
    )


def binomial_tail(trials: int, chance: arb, least: int) -> arb:
    """A ball whose top bounds P(Binomial(trials, chance) ≥ least), within a percent of it."""
    mean = trials * float(chance)
    deviation = math.sqrt(mean * float(1 - chance))
    if least <= max(0.0, mean - _CERTAIN * deviation) or not chance < 1:
        return arb(1)
    if chance.is_zero():
        return arb(0)
    success, failure, whole = chance.log(), (1 - chance).log(), arb(trials + 1).lgamma()
    odds = chance / (1 - chance)

    def mass(k: int) -> arb:
        if k > trials:
            return arb(0)
        ways = whole - arb(k + 1).lgamma() - arb(trials - k + 1).lgamma()
        return (ways + k * success + (trials - k) * failure).exp()

    return _sum_from(least, mass, lambda k: odds * max(trials - k, 0) / (k + 1), deviation, 2e-3)


def _sum_from(
    first: int,
    term: Callable[[int], arb],
    ratio: Callable[[int], arb],
    deviation: float,
    excess: float,
) -> arb:
    """At least Σ term(k) over k ≥ first, where ratio(k) = term(k + 1)/term(k) decreases.

    So from any k on, the terms lie under a geometric series. A new one starts whenever the last
    has risen above the terms by about the share `excess`.
    """
    stride = max(1, int(deviation * math.sqrt(excess)))
    total, k = arb(0), first
    while True:
        head, factor = term(k), ratio(k)
        if factor < 1 and head / (1 - factor) <= excess * total + head * (1 + excess):
            return total + head / (1 - factor)
        if factor < 1 or factor > 1:
            total += head * (1 - factor**stride) / (1 - factor)
        else:
            total += head * stride * factor.max(1) ** stride
        k += stride
