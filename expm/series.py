"""The Poisson weights of exp(tQ) = Σ Poisson(k; λt) Pᵏ, with P = I + Q/λ.

Here λ is at least the rate at which any state is left, so that P is a stochastic matrix. The
*mean* is λt. docs/proofs/master-equation.md proves the bounds on the rounding.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import islice

import numpy as np
from flint import arb
from numpy.typing import NDArray

from pushasep._core.balls import ball, precision

UNIT_ROUNDOFF = 2.0**-53
_NEGLIGIBLE = 1e-12  # weights are listed until they fall to this share of what is left out


def gamma(roundings: float) -> float:
    """Return γ(n) = nu/(1 − nu), which bounds the relative error of n roundings. u is 2⁻⁵³."""
    return roundings * UNIT_ROUNDOFF / (1 - roundings * UNIT_ROUNDOFF)


def only_power(steps: int) -> NDArray[np.float64]:
    """Return the weights of the series whose only term is Pᵏ, for k = `steps`."""
    return np.r_[np.zeros(steps), 1.0]


@dataclass(frozen=True, eq=False)
class Series:
    """The first terms of a Poisson law, each correct to one rounding, and the mass of the rest."""

    mean: float
    weights: NDArray[np.float64]
    tail: float

    def __len__(self) -> int:
        return len(self.weights)

    def at_least(self) -> NDArray[np.float64]:
        """Return the chance of k jumps or more, for each k that has a weight."""
        return np.cumsum(self.weights[::-1])[::-1] + self.tail

    def rounding(self, per_step: int, fixed: int) -> tuple[float, float]:
        """Bound the rounding of Horner's rule on this series: relative to each entry, and in ℓ¹.

        The bounds hold for a substochastic P and a non-negative vector of mass ≤ 1, if a term meets
        at most `per_step` roundings in a step and `fixed` more in all. Term k takes k + 1 steps,
        and the mean of k is `mean`.
        """
        worst = per_step * len(self) + fixed
        typical = per_step * (self.mean + 1) + fixed
        relative = gamma(worst)
        return relative, relative * min(1.0, typical / worst)


def poisson_terms(mean: Fraction) -> Iterator[arb]:
    """Yield Poisson(k; mean) = exp(−mean)·meanᵏ/k! for k = 0, 1, …, at the precision in force.

    Balls have the range for exp(−mean), which underflows a float past mean = 745.
    """
    rate = ball(mean)
    weight = (-rate).exp()
    for k in itertools.count(1):
        yield weight
        weight = weight * rate / k


@lru_cache(maxsize=4)
def poisson_series(mean: Fraction, tail: float, terms: int | None = None) -> Series:
    """Return the shortest series that reaches the mean and leaves out at most `tail`.

    If `terms` is given, the series has that many instead.
    """
    rate = float(mean)
    through_mean = int(mean) + 1
    fewest = through_mean if terms is None else terms

    # List the weights past the mean, and on until they are negligible beside what is left out.
    with precision(128):
        weights = map(float, poisson_terms(mean))
        listed = list(islice(weights, max(fewest, through_mean) + 1))
        negligible = _NEGLIGIBLE * (tail if terms is None else max(listed[terms:]))
        while listed[-1] > negligible:
            listed += islice(weights, 4)
    unlisted = listed[-1] * rate / (len(listed) - rate)  # a geometric series lies above them

    # Drop weights from the end, for as long as `tail` allows.
    count = fewest
    if terms is None:
        count = len(listed)
        left_out = unlisted
        while count > fewest and left_out + listed[count - 1] <= tail:
            count -= 1
            left_out += listed[count]
    return Series(rate, np.array(listed[:count]), math.fsum([unlisted, *listed[count:]]))
