"""What an observable returns: a number or a table of probabilities, with bounds that hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._budget import ErrorBudget
from pushasep.expm._series import gamma, poisson_series
from pushasep.generator._numbers import Floats, Integers, Number, exact, whole


@dataclass(frozen=True)
class Bounded:
    """A computed `value`, and an interval that holds the true one. Infinite ends mean no bound."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: float) -> bool:
        return self.low <= number <= self.high

    def __str__(self) -> str:
        if math.isinf(self.high - self.low):
            return f"{self.value:.15g} (no error bound: the function is not known to be bounded)"
        return f"{self.value:.15g} ± {max(self.high - self.value, self.value - self.low):.1e}"


@dataclass(frozen=True, eq=False)
class Marginal:
    """`probabilities[k]` of `values[k]`, with `low[k]` ≤ the true probability ≤ `high[k]`."""

    values: Integers
    """Sites or counts, increasing; for the law of the word, one word in each row."""
    probabilities: Floats
    low: Floats
    high: Floats
    beyond: float
    """The most probability that a value not listed can have."""

    def __getitem__(self, value: Any) -> Bounded:
        """The probability of one value, listed or not."""
        if np.shape(value) != self.values.shape[1:]:
            raise ValueError(f"{value!r} is not a value such as {self.values[0].tolist()}")
        for k in np.flatnonzero((self.values == value).reshape(len(self.values), -1).all(axis=1)):
            return Bounded(float(self.probabilities[k]), float(self.low[k]), float(self.high[k]))
        return Bounded(0.0, 0.0, self.beyond)

    __iter__ = None  # indexing is by value and never runs out


@dataclass(frozen=True, eq=False)
class Variable(Marginal):
    """The law of an integer observable, which also has moments."""

    _error: ErrorBudget = field(repr=False)
    _roundings: int = field(repr=False)
    _range: tuple[int, int] | None = field(repr=False)
    """Where the observable lies before any jump, if that is known."""
    _jumps: Fraction = field(repr=False)
    """The mean of the Poisson number of jumps, each of which widens that range by at most 1."""

    def moment(self, order: int, about: Number = 0) -> Bounded:
        """E[(value − about)^order]. The bound covers the lost mass, however far it went."""
        order, centre = whole(order, "order", 1), exact(about, "about")
        with np.errstate(over="ignore"):
            powers = np.array([float(v - centre) for v in self.values.tolist()]) ** order
        if not np.isfinite(powers).all():
            raise ValueError(f"the moment of order {order} overflows: lower it, or move `about`")
        value = math.fsum(powers * self.probabilities)
        error = self._error
        size = math.fsum(np.abs(powers * self.probabilities))
        slack = size * 2 * ((error.relative or 0) + gamma(self._roundings + order + 4))
        slack += 0 if error.proven else error.rounding * float(np.abs(powers).max())
        outside = self._outside(order, centre)
        return Bounded(value, value - slack - outside * (order % 2), value + slack + outside)

    def mean(self) -> Bounded:
        """E[value]."""
        centre = self._mode()
        moment = self.moment(1, centre)
        low, high = centre + moment.low, centre + moment.high
        return Bounded(centre + moment.value, low - 2 * math.ulp(low), high + 2 * math.ulp(high))

    def variance(self) -> Bounded:
        """E[value²] − E[value]²."""
        first, second = (self.moment(order, self._mode()) for order in (1, 2))
        if math.isinf(second.high):
            return Bounded(second.value - first.value**2, 0.0, math.inf)
        squares = first.low**2, first.high**2
        least = 0.0 if 0 in first else min(squares)
        slack = gamma(4) * second.high
        low, high = second.low - max(squares) - slack, second.high - least + slack
        return Bounded(second.value - first.value**2, max(0.0, low), high)

    def _mode(self) -> int:
        return int(self.values[self.probabilities.argmax()])

    def _outside(self, order: int, centre: Fraction) -> float:
        """The most that the lost mass adds to E|value − centre|^order.

        For any j, that is the lost mass at the reach of j jumps, plus all paths with more.
        """
        if not self._error.bound:
            return 0.0
        if self._range is None:
            return math.inf
        lost = float(self._error._interval(0.0)[1])
        weights = poisson_series(self._jumps, 1e-200).weights
        reach = float(max(abs(end - centre) for end in self._range)) + np.arange(len(weights) + 1)
        ratio = float(self._jumps) / len(weights) * (1 + 1 / max(1.0, reach[-2])) ** order
        with np.errstate(over="ignore", invalid="ignore"):
            terms = weights * reach[:-1] ** order
            rest = max(terms[-1], weights[-1]) * ratio / (1 - ratio) if ratio < 1 else math.inf
            beyond = np.cumsum(np.r_[rest, terms[:0:-1]])[::-1]
            bounds = np.nan_to_num(
                lost * reach[:-1] ** order + beyond, nan=math.inf, posinf=math.inf
            )
        return float(bounds.min()) * (1 + 1e-6)
