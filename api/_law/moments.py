"""The moments of an integer observable, with bounds. docs/proofs/observables.md has the proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

from flint import arb

from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.balls import ball
from pushasep._law.travel import Travel
from pushasep.expm.budget import UNDERFLOW, ErrorBudget, most_unlisted
from pushasep.expm.series import gamma


class Moment(NamedTuple):
    """The moment of the computed law, and a ball below and a ball above the true moment."""

    value: arb
    low: arb
    high: arb


class Moments(Protocol):
    """What a `Variable` takes its moments from."""

    def about(self, centre: Fraction, order: int) -> Moment:
        """Return E[(value − centre)^order]. The caller sets the working precision."""


@dataclass(frozen=True, eq=False)
class OfTable(FrozenArrays):
    """The moments of one table of probabilities, which come from a law with this `error`."""

    values: Integers
    probabilities: Floats
    error: ErrorBudget
    roundings: int
    """The roundings of each probability, beside the `error`."""
    travel: Travel | None
    """How far the observable can have moved; None if its start is not known."""

    def about(self, centre: Fraction, order: int) -> Moment:
        value = arb(0)
        absolute_sum = arb(0)
        largest_power = arb(0)
        sites = self.values.tolist()
        for site, probability in zip(sites, self.probabilities.tolist(), strict=True):
            power = ball(site - centre) ** order
            value = value + power * probability
            absolute_sum = absolute_sum + abs(power * probability)
            largest_power = largest_power.max(abs(power))

        error = self.error
        if not error.bound:
            return Moment(value, value, value)
        relative = (error.relative or 0) + gamma(self.roundings)
        absolute = error.rounding if error.relative is None else UNDERFLOW
        slack = absolute_sum * 2 * relative + largest_power * absolute
        outside = self._outside(centre, order)
        is_odd = order % 2 == 1  # only then can the lost mass lower the moment
        low = value - slack - outside if is_odd else (value - slack).max(0)
        return Moment(value, low, value + slack + outside)

    def _outside(self, centre: Fraction, order: int) -> arb:
        """Return the most that the lost mass adds to E|value − centre|^order."""
        if self.travel is None:
            return arb.pos_inf()
        return self.travel.lost_moment(most_unlisted(self.error), order, centre)


@dataclass(frozen=True, eq=False)
class OfMixture:
    """The moments of a mixture, which are the weighted sums of those of its `parts`."""

    parts: Sequence[tuple[Fraction, Moments]]

    def about(self, centre: Fraction, order: int) -> Moment:
        value = arb(0)
        low = arb(0)
        high = arb(0)
        for weight, part in self.parts:
            moment = part.about(centre, order)
            value += ball(weight) * moment.value
            low += ball(weight) * moment.low
            high += ball(weight) * moment.high
        return Moment(value, low, high)
