"""A request to evolve a start, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import TooLargeError
from pushasep._core.text import roughly
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.method import Method, Truncation
from pushasep.generator.models.model import Model, total_rate

MOST_STEPS = 10**7
SMALLEST_TOL = 1e-280


def as_tol(tol: Number) -> float:
    value = min(as_fraction(tol, "tol"), Fraction(1))
    if value <= 0:
        raise ValueError(f"tol = {tol} is not positive: give the mass that may be lost, say 1e-12")
    if float(value) < SMALLEST_TOL:
        raise ValueError(f"tol = {tol} is too small to meet in floats: use {SMALLEST_TOL} or more")
    return float(value)


def check_inside(first: int, last: int, window: tuple[int, int]) -> None:
    if first < window[0] or last > window[1]:
        raise ValueError(
            f"window = {window} misses the start, which spans {first}…{last}: widen the window"
        )


def check_steps(rate: Fraction, t: Fraction) -> None:
    if rate * t > MOST_STEPS:
        raise TooLargeError(
            f"t = {roughly(t)} takes about {roughly(rate * t)} steps (N·t), and the limit is "
            f"{MOST_STEPS:,}. At most t = {MOST_STEPS // rate:,} would fit, memory allowing."
        )


@dataclass(frozen=True, eq=False)
class Job:
    """A start, whose rows of `values` sum to `masses`, and all that decides what is kept."""

    model: Model
    positions: Integers
    masses: Floats
    words: Integers
    values: Floats
    error: ErrorBudget
    times: Sequence[Fraction]
    tol: float
    window: tuple[int, int] | None
    method: Method

    @property
    def particles(self) -> int:
        return int(self.positions.shape[1])

    @cached_property
    def rate(self) -> Fraction:
        return total_rate(self.model, self.particles)

    @property
    def horizon(self) -> Fraction:
        return self.times[-1]

    @cached_property
    def intervals(self) -> int:
        """How many stretches of time there are between the start and the times."""
        return sum(before < after for before, after in pairwise(chain([Fraction(0)], self.times)))

    def _budget(self, t: Fraction) -> float:
        """`tol`, times the chance of a jump by time t: short times keep their relative accuracy."""
        return max(min(self.tol, 0.5) * min(1.0, float(self.rate * t)), SMALLEST_TOL)

    def search_truncation(self) -> Truncation:
        """For the whole time, to find the tuples. Several intervals leave it a quarter of tol."""
        budget = self._budget(self.horizon) / (4 if self.intervals > 1 else 1)
        return Truncation.within(self.rate * self.horizon, budget)

    def truncation(self, begin: Fraction, end: Fraction) -> Truncation:
        """For one interval. On a window, or for SciPy, every tuple is kept in every step."""
        budget = self._budget(end) * (0.75 / self.intervals if self.intervals > 1 else 1)
        if self.method.assembles:  # this series only counts the escaped mass
            budget = min(budget, 1e-20)
        truncation = Truncation.within(self.rate * (end - begin), budget)
        return truncation if self.prunes else truncation._replace(allowance=0.0)

    @property
    def prunes(self) -> bool:
        return self.window is None and not self.method.assembles
