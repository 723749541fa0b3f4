"""A request to evolve a start, checked."""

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


def as_tol(tol: Number) -> float:
    value = min(as_fraction(tol, "tol"), Fraction(1))
    if value <= 0:
        raise InputError(f"tol = {tol} is not positive: give the mass that may be lost, say 1e-12")
    if float(value) < SMALLEST_TOL:
        raise InputError(f"tol = {tol} is too small to meet in floats: use {SMALLEST_TOL} or more")
    return float(value)


def check_inside(first: int, last: int, window: tuple[int, int]) -> None:
    if first < window[0] or last > window[1]:
        raise InputError(
            f"window = {window} misses the start, which spans {first}…{last}: widen the window"
        )


def check_steps(rate: Fraction, t: Fraction) -> None:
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
    """On a finite lattice, whose states are then the `space`."""
    fastest: Fraction | None = None
    """The highest rate at which a kept state is left, if all the states have been listed."""

    @cached_property
    def rate(self) -> Fraction:
        return super().rate if self.fastest is None else self.fastest

    def budget(self, t: Fraction) -> float:
        """`tol`, times the chance of a jump by time t: short times keep their relative accuracy."""
        return max(min(self.tol, 0.5) * min(1.0, float(self.rate * t)), SMALLEST_TOL)

    def truncation(self, begin: Fraction, end: Fraction) -> Truncation:
        """For one interval. On a window, or for SciPy, every tuple is kept in every step."""
        budget, jumps = self.budget(end) / max(len(self.intervals), 1), self.rate * (end - begin)
        if self.method.assembles:  # this series only counts the escaped mass
            budget = min(budget, 1e-20)
        series, allowance = Truncation.within(jumps, budget)
        if self.terms is not None:
            series = poisson_series(jumps, budget, self.terms)
        return Truncation(series, 0.0 if self.window or self.method.assembles else allowance)

    @cached_property
    def most_steps(self) -> int:
        """At least the length of all its series, as P(Poisson(λ) ≥ k) ≤ exp((e − 1)λ − k)."""
        if not self.intervals:
            return 0
        least = min(self.budget(self.intervals[0][1]), 1e-20 if self.method.assembles else 1)
        depth = 6 + math.log(len(self.intervals)) - math.log(least)
        return max(
            int(1.72 * self.rate * self.horizon + len(self.intervals) * depth), self.terms or 0
        )

    def at_once(self) -> Job:
        """The same job as one interval of uniformization."""
        return replace(self, times=[self.horizon], method=as_method("uniformization"))
