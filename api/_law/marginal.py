"""What an observable returns: a number or a table of probabilities, with bounds that hold."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb

from pushasep._core.arguments import Number, as_array, as_fraction, as_integer, check_type
from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.balls import ball, float_above, float_below, precision
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.tables import data_frame, html_table
from pushasep._drawing.curves import draw_marginals
from pushasep._law.bounded import Bounded, as_probability
from pushasep._law.moments import Moments, OfTable
from pushasep._law.travel import Travel
from pushasep.expm.budget import ErrorBudget, enclose, most_unlisted
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_BITS = 128
_ROWS_IN_HTML = 10
_SPARE_ROUNDINGS = 4
"""The roundings allowed for turning a cumulative sum into a bound."""


@dataclass(frozen=True, eq=False, repr=False)
class Marginal(FrozenArrays):
    """`probabilities[k]` of `values[k]`, with `low[k]` ≤ the true probability ≤ `high[k]`.

    A marginal is like a mapping from the values to `Bounded` probabilities, and `dict` converts it.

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

    def __getitem__(self, value: Number | Sequence[Number] | Integers) -> Bounded:
        """Return the probability of one value, whether or not it is listed."""
        if isinstance(value, slice):
            raise InputTypeError(
                f"a marginal takes one value, not {value}: for a range of values, use "
                "`probability_of` on the law, or the arrays `values` and `probabilities`"
            )
        if as_array(value, "the value").shape != self.values.shape[1:]:
            raise InputError(f"{value!r} is not a value such as {self.values[0].tolist()}")
        parts = value if isinstance(value, Iterable) and self.values.ndim > 1 else [value]
        wanted = [as_fraction(part, "the value") for part in parts]
        matches = np.ones(len(self.values), bool)
        for column, part in zip(self.values.reshape(len(matches), -1).T, wanted, strict=True):
            matches &= (column == part.numerator) & (part.denominator == 1)
        if not matches.any():
            return Bounded(0.0, 0.0, self.beyond)
        k = int(matches.argmax())
        return Bounded(self.probabilities.item(k), self.low.item(k), self.high.item(k))

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def keys(self) -> list[Any]:
        """Return the listed values: integers, or tuples for the law of the word.

        Returns
        -------
        list[Any]
        """
        return [tuple(value) if self.values.ndim > 1 else value for value in self.values.tolist()]

    def items(self) -> list[tuple[Any, Bounded]]:
        """Return the listed values, each with its probability.

        Returns
        -------
        list[tuple[Any, Bounded]]
        """
        bounded = map(Bounded, self.probabilities.tolist(), self.low.tolist(), self.high.tolist())
        return list(zip(self.keys(), bounded, strict=True))

    def cdf(self, value: Number) -> Bounded:
        """Return the probability of `value` or less.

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
        total, low, high = cumulative(self, limit)
        return Bounded(float(total), float(low), float(high))

    def quantile(self, level: Number) -> Bounded:
        """Return the least value whose `cdf` reaches `level`.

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

        def first_to_reach(sums: Floats) -> float:
            return candidates[bisect_left(np.maximum.accumulate(sums).tolist(), wanted)]

        totals, lows, highs = cumulative(self, limits)
        # The larger a cdf is, the earlier it reaches the level.
        return Bounded(first_to_reach(totals), first_to_reach(highs), first_to_reach(lows))

    def distance(self, other: Marginal) -> Bounded:
        """Return the total variation between the laws of two positions, currents or words.

        Parameters
        ----------
        other : Marginal

        Returns
        -------
        Bounded

        Raises
        ------
        TypeError
            For a density, which is not the law of one variable.
        """
        check_type(other, Marginal, "other")
        are_variables = isinstance(self, Variable) and isinstance(other, Variable)
        are_words = self.values.ndim == other.values.ndim == 2
        if not (are_variables or are_words):
            raise InputTypeError(
                "a distance needs the laws of two positions or currents, or of two words, and a "
                "density is not such a law: compare densities site by site"
            )
        # Each true law is its lower bounds, and a rest whose mass is what those lack of 1.
        rests = 2 - math.fsum(self.low) - math.fsum(other.low)
        of_lows = _half_difference(self.keys(), self.low, other.keys(), other.low)
        value = _half_difference(self.keys(), self.probabilities, other.keys(), other.probabilities)
        slack = rests / 2 + gamma(2 * _SPARE_ROUNDINGS)
        return as_probability(Bounded(value, of_lows - slack, of_lows + slack))

    def _check_is_a_law(self) -> None:
        if not isinstance(self, Variable):
            raise InputTypeError(
                "a density or the law of the word has no cdf: use position, species_position or "
                "current"
            )

    def to_pandas(self) -> DataFrame:
        """Return a table with the columns value, probability, low and high.

        Returns
        -------
        pandas.DataFrame
        """
        bounds = {"probability": self.probabilities, "low": self.low, "high": self.high}
        return data_frame({"value": self.keys(), **bounds})

    def plot(self, ax: Axes | None = None, **line: Any) -> Axes:
        """Draw the marginal, as `pushasep.plot.marginals` does.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, the axes of a new figure.
        **line
            Style arguments for `Axes.plot`.

        Returns
        -------
        matplotlib Axes
        """
        title = line.pop("title", None)
        return draw_marginals({"": self}, ax, title, line)

    def __repr__(self) -> str:
        keys = self.keys()
        peak = int(self.probabilities.argmax())
        return (
            f"<{type(self).__name__} on {len(keys):,} values from {keys[0]} to {keys[-1]}; the "
            f"likeliest is {keys[peak]}, at {float(self.probabilities[peak]):.6g}>"
        )

    def _repr_html_(self) -> str:
        items = self.items()
        likeliest = np.sort(np.argsort(-self.probabilities)[:_ROWS_IN_HTML])
        return html_table(repr(self), ["value", "probability"], (items[k] for k in likeliest))


@dataclass(frozen=True, eq=False, repr=False)
class Variable(Marginal):
    """The law of an integer observable, which also has moments."""

    _moments: Moments = field(repr=False)

    def moment(self, order: int, about: Number = 0) -> Bounded:
        """Return E[(value − about)^order]. The bound covers the lost mass, however far it went.

        Parameters
        ----------
        order : int
            From 1 up.
        about : number

        Returns
        -------
        Bounded
        """
        order = as_integer(order, "order", 1)
        centre = as_fraction(about, "about")
        with precision(_BITS + order.bit_length()):
            value, low, high = self._moments.about(centre, order)
            result = _outwards(value, low, high)
        if math.isinf(result.value):
            raise InputError(f"the moment of order {order} overflows: lower it, or move `about`")
        return result

    def mean(self) -> Bounded:
        """Return E[value].

        Returns
        -------
        Bounded
        """
        centre = self._mode()
        with precision(_BITS):
            value, low, high = self._moments.about(centre, 1)
            shift = ball(centre)
            return _outwards(shift + value, shift + low, shift + high)

    def variance(self) -> Bounded:
        """Return E[value²] − E[value]².

        Returns
        -------
        Bounded
        """
        centre = self._mode()
        with precision(_BITS):
            mean, least, most = self._moments.about(centre, 1)
            square, low, high = self._moments.about(centre, 2)
            if not high.is_finite():
                return Bounded(float(square - mean * mean), 0.0, math.inf)
            # These two bound the absolute value of the mean.
            smallest_mean = least.max(-most).max(0)
            largest_mean = most.max(-least)
            low = low - largest_mean * largest_mean
            high = high - smallest_mean * smallest_mean
            return _outwards(square - mean * mean, low.max(0), high)

    def std(self) -> Bounded:
        """Return the standard deviation, which is the square root of the `variance`.

        Returns
        -------
        Bounded
        """
        return self.variance().sqrt()

    def _mode(self) -> Fraction:
        """Return the likeliest value. Moments are taken about it, to keep their terms small."""
        return Fraction(int(self.values[self.probabilities.argmax()]))


def _half_difference(
    keys: list[Any], numbers: Floats, other_keys: list[Any], other_numbers: Floats
) -> float:
    """Return half of the ℓ¹ distance between two tables, in which a missing key stands for 0."""
    differences = dict(zip(keys, numbers.tolist(), strict=True))
    for key, number in zip(other_keys, other_numbers.tolist(), strict=True):
        differences[key] = differences.get(key, 0.0) - number
    return math.fsum(map(abs, differences.values())) / 2


def _outwards(value: arb, low: arb, high: arb) -> Bounded:
    """Round three balls to a value and an interval that holds `low` and `high`."""
    return Bounded(float(value), float_below(low), float_above(high))


def with_bounds(
    values: Integers, totals: Floats, error: ErrorBudget, roundings: int
) -> tuple[Integers, Floats, Floats, Floats, float]:
    """Return the fields of a `Marginal` whose `totals` took so many roundings beyond `error`."""
    low, high = enclose(error, totals, roundings)
    return values, totals, low, high, most_unlisted(error)


def variable_of(
    values: Integers, totals: Floats, error: ErrorBudget, roundings: int, travel: Travel | None
) -> Variable:
    """Return the law with the fields of `with_bounds`, of an observable that has this `travel`."""
    moments = OfTable(values, totals, error, roundings, travel)
    return Variable(*with_bounds(values, totals, error, roundings), moments)


def moments_of(variable: Variable) -> Moments:
    return variable._moments  # noqa: SLF001 (they are not public)


def covariance_from(first: Variable, second: Variable, difference: Variable) -> Bounded:
    """Return the covariance of two variables, given the law of their `difference`."""
    return (first.variance() + second.variance() - difference.variance()) / 2


def cumulative(marginal: Marginal, limits: int | Integers) -> tuple[Floats, Floats, Floats]:
    """Return P(value ≤ limit) for each limit, with a lower and an upper bound.

    The upper bound counts all the mass that is not sure to be above the limit.
    """
    values_up_to = np.searchsorted(marginal.values, limits, "right")
    totals = np.r_[0, np.cumsum(marginal.probabilities)][values_up_to]
    surely_below = np.r_[0, np.cumsum(marginal.low)][values_up_to]
    surely_above = np.r_[np.cumsum(marginal.low[::-1])[::-1], 0][values_up_to]
    shrink = 1 - gamma(len(marginal.low) + _SPARE_ROUNDINGS)
    low = surely_below * shrink
    high = np.minimum(1 - surely_above * shrink + gamma(2), 1)
    return totals, low, high
