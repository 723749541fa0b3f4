"""A request to evolve a start, checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal, TypeAlias, get_args

from pushasep.generator._memory import TooLargeError
from pushasep.generator._model import Model
from pushasep.generator._numbers import Floats, Integers, Number, exact, roughly
from pushasep.truncation._pilot import Leg

Method: TypeAlias = Literal["uniformization", "expm_multiply"]

MOST_STEPS = 10**7
SMALLEST_TOL = 1e-280


def as_tol(tol: Number) -> float:
    value = min(exact(tol, "tol"), Fraction(1))
    if value <= 0:
        raise ValueError(f"tol = {tol} is not positive: give the mass that may be lost, say 1e-12")
    if float(value) < SMALLEST_TOL:
        raise ValueError(f"tol = {tol} is too small to meet in floats: use {SMALLEST_TOL} or more")
    return float(value)


def check_method(method: object) -> None:
    if method not in get_args(Method):
        raise ValueError(f"unknown method {method!r}: use 'uniformization' or 'expm_multiply'")


def check_inside(first: int, last: int, window: tuple[int, int]) -> None:
    if first < window[0] or last > window[1]:
        raise ValueError(
            f"window = {window} misses the start, which spans {first}…{last}: widen the window"
        )


def check_steps(particles: int, t: Fraction) -> None:
    if particles * t > MOST_STEPS:
        raise TooLargeError(
            f"t = {roughly(t)} takes about {roughly(particles * t)} steps (N·t), and the limit is "
            f"{MOST_STEPS:,}. At most t = {MOST_STEPS // particles:,} would fit, memory allowing."
        )


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides which states are kept. The start has `masses` at `positions`."""

    model: Model
    positions: Integers
    masses: Floats
    words: Integers
    times: Sequence[Fraction]
    tol: float
    window: tuple[int, int] | None
    method: Method

    @property
    def particles(self) -> int:
        return int(self.positions.shape[1])

    @property
    def horizon(self) -> Fraction:
        return self.times[-1]

    @cached_property
    def legs(self) -> int:
        """How many stretches of time there are between the start and the times."""
        return sum(before < after for before, after in pairwise(chain([Fraction(0)], self.times)))

    def _budget(self, t: Fraction) -> float:
        """`tol`, times the chance of a jump by time t: short times keep their relative accuracy."""
        return max(min(self.tol, 0.5) * min(1.0, float(self.particles * t)), SMALLEST_TOL)

    def search_leg(self) -> Leg:
        """The whole time as one leg, to find the tuples. Several legs leave it a quarter of tol."""
        budget = self._budget(self.horizon) / (4 if self.legs > 1 else 1)
        return Leg.within(self.particles * self.horizon, budget)

    def leg(self, begin: Fraction, end: Fraction) -> Leg:
        """One of the legs. On a window, or for SciPy, every tuple is kept in every step."""
        budget = self._budget(end) * (0.75 / self.legs if self.legs > 1 else 1)
        if self.method == "expm_multiply":  # this series only counts the escaped mass
            budget = min(budget, 1e-20)
        leg = Leg.within(self.particles * (end - begin), budget)
        return leg if self.prunes else leg._replace(allowance=0.0)

    @property
    def prunes(self) -> bool:
        return self.window is None and self.method == "uniformization"
