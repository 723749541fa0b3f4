"""A job is a checked request to evolve a start, with the error that the user allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import roughly
from pushasep.expm.evolution import Evolution
from pushasep.expm.method import Method, Truncation
from pushasep.expm.methods import as_method
from pushasep.expm.series import poisson_series
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.state import Word

MOST_STEPS = 10**7
SMALLEST_TOL = 1e-280
# A forward pass may drop this share of the budget. docs/proofs/engines.md says why.
_FORWARD_SHARE = 0.5
_ASSEMBLED_BUDGET = 1e-20  # With a method that assembles Q, the series only counts escaped mass.


def as_tol(tol: Number) -> float:
    """Check the user's `tol`, and return it as a float of at most 1."""
    value = min(as_fraction(tol, "tol"), Fraction(1))
    if value <= 0:
        raise InputError(f"tol = {tol} is not positive: give the mass that may be lost, say 1e-12")
    if float(value) < SMALLEST_TOL:
        raise InputError(f"tol = {tol} is too small to meet in floats: use {SMALLEST_TOL} or more")
    return float(value)


def check_inside(first: int, last: int, window: tuple[int, int]) -> None:
    """Refuse a window that does not hold a start on the sites from `first` to `last`."""
    if first < window[0] or last > window[1]:
        raise InputError(
            f"window = {window} misses the start, which spans {first}…{last}: widen the window"
        )


def check_steps(rate: Fraction, t: Fraction) -> None:
    """Refuse a time whose series would be too long, at this rate of jumps."""
    if rate * t > MOST_STEPS:
        raise TooLargeError(
            f"t = {Decimal(t.numerator) / t.denominator:.3g} takes about {roughly(rate * t)} "
            f"steps, and the limit is {MOST_STEPS:,}. At most t = "
            f"{float(MOST_STEPS / rate) * 0.995:.3g} would fit, memory allowing."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(Evolution):
    """An evolution, with what the user allows it to leave out."""

    tol: float
    method: Method
    end: Word | None = None
    """If given, only the words that can lead to this one are wanted."""
    terms: int | None = None
    """If given, the length of the series, whatever that loses."""
    sector: Sector | None = None
    """If given, the job is on a finite lattice, and this sector's states are the `space`."""
    is_forward: bool = False
    """Whether each power Pᵏv is wanted in turn, in place of the law. There is then one time."""
    fastest: Fraction | None = None
    """The highest rate at which a kept state is left, if all the states have been listed."""

    @cached_property
    def rate(self) -> Fraction:
        return super().rate if self.fastest is None else self.fastest

    def budget(self, t: Fraction) -> float:
        """Return the mass that may be lost by the time t."""
        return self.budget_for(float(self.rate * t))

    def budget_for(self, jumps: float) -> float:
        """Return the mass that may be lost by a time with this mean number of `jumps`.

        That is `tol` times about the chance of a jump, so short times keep their relative accuracy.
        """
        return max(min(self.tol, 0.5) * min(1.0, jumps), SMALLEST_TOL)

    def truncation(self, begin: Fraction, end: Fraction) -> Truncation:
        """Return the series of one interval of time, and the mass that its steps may drop."""
        budget = self.budget(end) / max(len(self.intervals), 1)
        if self.method.assembles:
            budget = min(budget, _ASSEMBLED_BUDGET)
        jumps = self.rate * (end - begin)
        series, allowance, _ = Truncation.within(jumps, budget)
        if self.terms is not None:
            series = poisson_series(jumps, budget, self.terms)
        if self.is_forward:
            allowance = _FORWARD_SHARE * budget
        keeps_every_tuple = self.window is not None or self.method.assembles
        return Truncation(series, 0.0 if keeps_every_tuple else allowance, self.is_forward)

    @cached_property
    def most_steps(self) -> int:
        """Bound the length of all the series together, by P(Poisson(λ) ≥ k) ≤ exp((e − 1)λ − k)."""
        if not self.intervals:
            return 0
        _, first_end = self.intervals[0]
        least_budget = self.budget(first_end)
        if self.method.assembles:
            least_budget = min(least_budget, _ASSEMBLED_BUDGET)

        # Each series may leave out a share of its interval's budget, and that share is over e⁻⁶.
        depth = 6 + math.log(len(self.intervals)) - math.log(least_budget)
        steps = int(1.72 * self.rate * self.horizon + len(self.intervals) * depth)
        return max(steps + self.is_forward, self.terms or 0)

    def at_once(self) -> Job:
        """Return the same job as one interval of uniformization."""
        return replace(self, times=[self.horizon], method=as_method("uniformization"))
