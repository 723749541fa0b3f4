"""What an observable returns: a number or a table of probabilities, with bounds that hold."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from pushasep._core.arguments import Number, as_array, as_fraction, as_integer
from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.balls import ball, float_above, float_below, precision
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.tables import data_frame, html_table
from pushasep._drawing.curves import draw_marginals
from pushasep._law.bounded import Bounded
from pushasep._law.travel import Travel
from pushasep.expm.budget import UNDERFLOW, ErrorBudget, enclose
from pushasep.expm.series import gamma

_BITS = 128


@dataclass(frozen=True, eq=False, repr=False)
class Marginal(FrozenArrays):
    """`probabilities[k]` of `values[k]`, with `low[k]` ≤ the true probability ≤ `high[k]`.

    It is like a mapping from the values to `Bounded` probabilities, and `dict` converts it.

    Attributes
    ----------
    values : ndarray
        Sites or counts, increasing; for the law of the word, one word in each row.
    probabilities : ndarray
    low : ndarray
    high : ndarray
    beyond : float
        The most probability that a value not listed can have.
    """

    values: Integers
    probabilities: Floats
    low: Floats
    high: Floats
    beyond: float

    def __getitem__(self, value: Any) -> Bounded:
        """The probability of one value, listed or not."""
        if isinstance(value, slice):
            raise InputTypeError(
                f"a marginal takes one value, not {value}: for a range of values, use "
                "`probability_of` on the law, or the arrays `values` and `probabilities`"
            )
        if as_array(value, "the value").shape != self.values.shape[1:]:
            raise InputError(f"{value!r} is not a value such as {self.values[0].tolist()}")
        wanted = [as_fraction(part, "the value") for part in (value if np.ndim(value) else [value])]
        matches = np.ones(len(self.values), bool)
        for column, part in zip(self.values.reshape(len(matches), -1).T, wanted, strict=True):
            matches &= (column == part.numerator) & (part.denominator == 1)
        for k in np.flatnonzero(matches):
            return Bounded(self.probabilities.item(k), self.low.item(k), self.high.item(k))
        return Bounded(0.0, 0.0, self.beyond)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def keys(self) -> list[Any]:
        """The listed values.

        Returns
        -------
        list[Any]
        """
        return [tuple(value) if self.values.ndim > 1 else value for value in self.values.tolist()]

    def items(self) -> list[tuple[Any, Bounded]]:
        """The listed values, each with its probability.

        Returns
        -------
        list[tuple[Any, Bounded]]
        """
        columns = (column.tolist() for column in (self.probabilities, self.low, self.high))
        return list(zip(self.keys(), map(Bounded, *columns), strict=True))

    def cdf(self, value: Number) -> Bounded:
        """The probability of `value` or less.

        Parameters
        ----------
        value : number

        Returns
        -------
        Bounded

        Raises
        ------
        TypeError
            For a density, or the law of the word.
        """
        self._check_is_a_law()
        limit = math.floor(as_fraction(value, "the value"))
        limit = min(max(limit, int(self.values[0]) - 1), int(self.values[-1]))
        return Bounded(*map(float, cumulative(self, limit)))

    def quantile(self, level: Number) -> Bounded:
        """The least value whose `cdf` reaches `level`.

        Parameters
        ----------
        level : number
            Between 0 and 1.

        Returns
        -------
        Bounded

        Raises
        ------
        TypeError
            For a density, or the law of the word.
        """
        self._check_is_a_law()
        wanted = as_fraction(level, "level")
        if not 0 < wanted < 1:
            raise InputError(f"level = {level} is outside (0, 1): give one such as 0.5")
        candidates = [-math.inf, *self.keys(), math.inf]
        limits = np.r_[self.values[0] - 1, self.values]
        value, high, low = (
            candidates[bisect_left(np.maximum.accumulate(sums).tolist(), wanted)]
            for sums in cumulative(self, limits)
        )
        return Bounded(value, low, high)

    def _check_is_a_law(self) -> None:
        if not isinstance(self, Variable):
            raise InputTypeError(
                "a density or the law of the word has no cdf: use position, species_position or "
                "current"
            )

    def to_pandas(self) -> Any:
        """The columns value, probability, low and high.

        Returns
        -------
        pandas.DataFrame
        """
        bounds = {"probability": self.probabilities, "low": self.low, "high": self.high}
        return data_frame({"value": self.keys(), **bounds})

    def plot(self, ax: Any = None, **line: Any) -> Any:
        """Draw it, as `pushasep.plot.marginals` does.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, those of a new figure.
        **line
            Style arguments for `Axes.plot`.

        Returns
        -------
        matplotlib Axes
        """
        title = line.pop("title", None)
        return draw_marginals({"": self}, ax, title, line)

    def __repr__(self) -> str:
        keys, peak = self.keys(), int(self.probabilities.argmax())
        return (
            f"<{type(self).__name__} on {len(keys):,} values from {keys[0]} to {keys[-1]}; the "
            f"likeliest is {keys[peak]}, at {float(self.probabilities[peak]):.6g}>"
        )

    def _repr_html_(self) -> str:
        items, likeliest = self.items(), np.sort(np.argsort(-self.probabilities)[:10])
        return html_table(repr(self), ["value", "probability"], (items[k] for k in likeliest))


@dataclass(frozen=True, eq=False, repr=False)
class Variable(Marginal):
    """The law of an integer observable, which also has moments."""

    _error: ErrorBudget = field(repr=False)
    _roundings: int = field(repr=False)
    _travel: Travel | None = field(repr=False)
    """How far the observable can have moved; None if its start is not known."""

    def moment(self, order: int, about: Number = 0) -> Bounded:
        """E[(value − about)^order]. The bound covers the lost mass, however far it went.

        Parameters
        ----------
        order : int
            From 1 up.
        about : number

        Returns
        -------
        Bounded
        """
        order, centre = as_integer(order, "order", 1), as_fraction(about, "about")
        with precision(_BITS + order.bit_length()):
            result = _outwards(*self._moment(order, centre))
        if math.isinf(result.value):
            raise InputError(f"the moment of order {order} overflows: lower it, or move `about`")
        return result

    def mean(self) -> Bounded:
        """E[value].

        Returns
        -------
        Bounded
        """
        centre = self._mode()
        with precision(_BITS):
            return _outwards(*(ball(centre) + part for part in self._moment(1, centre)))

    def variance(self) -> Bounded:
        """E[value²] − E[value]².

        Returns
        -------
        Bounded
        """
        centre = self._mode()
        with precision(_BITS):
            mean, least, most = self._moment(1, centre)
            square, low, high = self._moment(2, centre)
            if not high.is_finite():
                return Bounded(float(square - mean * mean), 0.0, math.inf)
            smallest, largest = least.max(-most).max(0), most.max(-least)  # of |mean|
            low, high = low - largest * largest, high - smallest * smallest
            return _outwards(square - mean * mean, low.max(0), high)

    def _mode(self) -> Fraction:
        return Fraction(int(self.values[self.probabilities.argmax()]))

    def _moment(self, order: int, centre: Fraction) -> tuple[arb, arb, arb]:
        """The moment of the computed law, and balls below and above the true one."""
        error = self._error
        value = size = largest = arb(0)
        for site, probability in zip(
            self.values.tolist(), self.probabilities.tolist(), strict=True
        ):
            power = ball(site - centre) ** order
            value, size = value + power * probability, size + abs(power * probability)
            largest = largest.max(abs(power))
        if not error.bound:
            return value, value, value
        slack = size * 2 * ((error.relative or 0) + gamma(self._roundings))
        slack += largest * (error.rounding if error.relative is None else UNDERFLOW)
        outside = self._outside(order, centre)
        low = value - slack - outside if order % 2 else (value - slack).max(0)
        return value, low, value + slack + outside

    def _outside(self, order: int, centre: Fraction) -> arb:
        """The most that the lost mass adds to E|value − centre|^order."""
        if self._travel is None:
            return arb.pos_inf()
        lost = float(enclose(self._error, 0.0)[1])
        return self._travel.lost_moment(lost, order, centre)


def _outwards(value: arb, low: arb, high: arb) -> Bounded:
    return Bounded(float(value), float_below(low), float_above(high))


def with_bounds(
    values: Integers, totals: Floats, error: ErrorBudget, roundings: int
) -> tuple[Integers, Floats, Floats, Floats, float]:
    """The fields of a `Marginal`, whose `totals` took so many roundings beyond the `error`."""
    return values, totals, *enclose(error, totals, roundings), float(enclose(error, 0.0)[1])


def cumulative(marginal: Marginal, limits: Any) -> tuple[Floats, Floats, Floats]:
    """P(value ≤ limit) for each limit, with bounds. What is not surely above may be below."""
    places, rounding = (
        np.searchsorted(marginal.values, limits, "right"),
        gamma(len(marginal.low) + 4),
    )
    value, below = (
        np.r_[0, np.cumsum(terms)][places] for terms in (marginal.probabilities, marginal.low)
    )
    above = np.r_[np.cumsum(marginal.low[::-1])[::-1], 0][places]
    return value, below * (1 - rounding), np.minimum(1 - above * (1 - rounding) + gamma(2), 1)
