"""Upper bounds on the tails of Poisson and binomial laws, in ball arithmetic.

SciPy's incomplete gamma and beta functions have no error guarantee, and Arb's own lose all their
digits near the mean of a wide law. Call these functions inside `precision`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flint import arb

_CERTAIN = 8  # standard deviations below the mean, from which a tail is called 1
# A bound may exceed its tail by a few times this share.
_POISSON_EXCESS = 1e-6
_BINOMIAL_EXCESS = 2e-3


def poisson_mass(mean: arb, count: int) -> arb:
    """Return P(Poisson(mean) = count) = exp(−mean)·mean^count/count!, for a positive mean."""
    return (count * mean.log() - mean - arb(count + 1).lgamma()).exp()


def poisson_tail(mean: arb, least: int) -> arb:
    """Return a ball whose top bounds P(Poisson(mean) ≥ least), within a few millionths of it."""
    deviation = math.sqrt(float(mean))
    if least <= max(0.0, float(mean) - _CERTAIN * deviation):
        return arb(1)
    if mean.is_zero():
        return arb(0)

    def mass(k: int) -> arb:
        return poisson_mass(mean, k)

    def ratio(k: int) -> arb:
        return mean / (k + 1)

    return _sum_from(least, mass, ratio, deviation, _POISSON_EXCESS)


def binomial_tail(trials: int, chance: arb, least: int) -> arb:
    """Return a ball whose top bounds P(Binomial(trials, chance) ≥ least), within 1% of it."""
    mean = trials * float(chance)
    deviation = math.sqrt(mean * float(1 - chance))
    if least <= max(0.0, mean - _CERTAIN * deviation) or not chance < 1:
        return arb(1)
    if chance.is_zero():
        return arb(0)
    log_success = chance.log()
    log_failure = (1 - chance).log()
    log_factorial = arb(trials + 1).lgamma()
    odds = chance / (1 - chance)

    def mass(k: int) -> arb:
        if k > trials:
            return arb(0)
        log_ways = log_factorial - arb(k + 1).lgamma() - arb(trials - k + 1).lgamma()
        return (log_ways + k * log_success + (trials - k) * log_failure).exp()

    def ratio(k: int) -> arb:
        return odds * max(trials - k, 0) / (k + 1)

    return _sum_from(least, mass, ratio, deviation, _BINOMIAL_EXCESS)


def _sum_from(
    first: int,
    term: Callable[[int], arb],
    ratio: Callable[[int], arb],
    deviation: float,
    excess: float,
) -> arb:
    """Bound Σ term(k) over k ≥ first from above, if ratio(k) = term(k + 1)/term(k) decreases.

    From any k on, the terms then lie under a geometric series. A new series starts whenever the
    last has risen above the terms by about the share `excess`. For a law with the standard
    `deviation`, that takes deviation·√excess terms.
    """
    stride = max(1, int(deviation * math.sqrt(excess)))
    total = arb(0)
    k = first
    while True:
        head = term(k)
        factor = ratio(k)

        # One series can serve for all the rest, once that adds little to its first term.
        if factor < 1:
            rest = head / (1 - factor)
            if rest <= excess * total + head * (1 + excess):
                return total + rest

        if factor < 1 or factor > 1:
            total += head * (1 - factor**stride) / (1 - factor)
        else:  # the ball holds 1, so the closed form would divide by 0
            total += head * stride * factor.max(1) ** stride
        k += stride
