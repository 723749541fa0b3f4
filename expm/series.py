"""The Poisson weights of exp(tQ) = Σ Poisson(k; λt) Pᵏ, with P = I + Q/λ."""

from __future__ import annotations

import decimal
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

UNIT_ROUNDOFF = 2.0**-53


def gamma(roundings: float) -> float:
    """The most relative error that this many roundings can add up to."""
    return roundings * UNIT_ROUNDOFF / (1 - roundings * UNIT_ROUNDOFF)


@dataclass(frozen=True, eq=False)
class Series:
    """The first terms of a Poisson law, each correct to one rounding, and the mass of the rest."""

    mean: float
    weights: NDArray[np.float64]
    tail: float

    def __len__(self) -> int:
        return len(self.weights)

    def rounding(self, per_step: int, fixed: int) -> tuple[float, float]:
        """Bounds on the rounding of `horner`: relative for each entry, and in ℓ¹.

        They hold for a substochastic P and a non-negative vector of mass ≤ 1, if a term meets at
        most `per_step` roundings in a step and `fixed` more in all. Term k takes k + 1 steps, and
        the mean of k is `mean`.
        """
        worst = per_step * len(self) + fixed
        typical = per_step * (self.mean + 1) + fixed
        return gamma(worst), gamma(worst) * min(1.0, typical / worst)


def poisson_terms(mean: Fraction) -> Iterator[Decimal]:
    """Poisson(k; mean) for k = 0, 1, …, in the decimal context in force.

    Decimal arithmetic has the range for exp(−mean), which underflows a float past mean = 745.
    """
    rate = Decimal(mean.numerator) / mean.denominator
    weight = (-rate).exp()
    for k in itertools.count(1):
        yield weight
        weight *= rate / k


def poisson_series(mean: Fraction, tail: float, terms: int | None = None) -> Series:
    """The shortest series that leaves out at most `tail`, or the one with this many `terms`."""
    with decimal.localcontext(decimal.Context(40, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)):
        rate, weights = Decimal(mean.numerator) / mean.denominator, poisson_terms(mean)
        weight = next(weights)
        near = Decimal(tail) * Decimal("1e-30")
        head: list[float] = []
        rest: list[Decimal] = []  # the weights from the first place where the series might stop
        first = int(mean) if terms is None else terms
        k = 0
        while k <= max(int(mean), first) or weight > min(near, rest[0] * Decimal("1e-30")):
            if k < first:
                head.append(float(weight))
            else:
                rest.append(weight)
            k, weight = k + 1, next(weights)
        beyond = weight / (1 - rate / (k + 1))  # a geometric series above what is left
        tails = list(accumulate(reversed(rest), initial=beyond))[::-1]
        more = 0 if terms is not None else next(i for i, s in enumerate(tails) if i and s <= tail)
        return Series(
            float(mean), np.array(head + list(map(float, rest[:more]))), float(tails[more])
        )
