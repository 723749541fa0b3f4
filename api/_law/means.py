"""The probability of a user's event, and the mean of a user's function of the state."""

from __future__ import annotations

import math

import numpy as np

from pushasep._core.arguments import Number, as_float, as_sequence
from pushasep._core.errors import InputError, InputTypeError
from pushasep._law.bounded import Bounded
from pushasep._law.events import StateFunction, evaluate, evaluate_event
from pushasep._law.law import Law
from pushasep.expm.budget import enclose, lost_mass
from pushasep.expm.series import gamma

_MEAN_ROUNDINGS = 8
"""The roundings allowed for the products with the function, and for forming the interval."""


def probability_of(law: Law, event: StateFunction) -> Bounded:
    """Return the probability of the states at which `event` is true."""
    pieces = evaluate_event(law, event)
    sums = [math.fsum(block.sum(axis=1, where=holds)) for _, block, holds in pieces]
    return total_probability(law, sums)


def total_probability(law: Law, sums: list[float]) -> Bounded:
    """Return the probability of a set of states, from its mass in each of this rank's pieces."""
    value = math.fsum(law.ranks.gather(math.fsum(sums)))
    low, high = enclose(law.error, value, law.roundings)
    return Bounded(value, float(low), float(high))


def mean(law: Law, function: StateFunction, bounds: tuple[float, float] | None) -> Bounded:
    """Return the mean of `function`, which must lie within `bounds` on the lost states too."""
    least, most = (-math.inf, math.inf) if bounds is None else _as_bounds(bounds)
    sums = []
    for _, block, values in evaluate(law, function):
        if values.dtype.kind not in "biuf":
            raise InputTypeError(
                f"the function returned {values.dtype} values: return real numbers"
            )
        numbers = values.astype(float, copy=False)
        is_right = (least <= numbers) & (numbers <= most) & np.isfinite(numbers)
        if not is_right.all():
            raise InputError(
                f"the function takes the value {numbers[~is_right][0]}: it must be finite, and "
                f"within the bounds ({least}, {most})"
            )
        sums.append(math.fsum((block * numbers).sum(axis=1)))
    value = math.fsum(law.ranks.gather(math.fsum(sums)))
    if math.isinf(most - least):
        return Bounded(value, -math.inf, math.inf)

    rounding = law.error.rounding + gamma(law.roundings + _MEAN_ROUNDINGS)
    slack = rounding * max(-least, most)
    slack += len(law.whole_space) * math.ulp(0.0)  # each product may underflow
    lost = lost_mass(law.error)
    low = value + lost * min(least, 0) - slack
    high = value + lost * max(most, 0) + slack
    return Bounded(value, low, high)


def _as_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    """Check a user's (least, most), and return the two as floats."""
    ends = [_as_end(end) for end in as_sequence(bounds, "bounds")]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"bounds = {bounds!r} is not a range: give (least, most)")
    return ends[0], ends[1]


def _as_end(end: Number) -> float:
    is_infinite = str(end).lstrip("+-") == "inf"
    return float(end) if is_infinite else as_float(end, "each of the bounds")
