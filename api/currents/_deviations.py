"""The large deviations of the current: its generating function, and the Legendre transform."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import cache

from pushasep._core.arguments import Number, as_fraction, as_sequence
from pushasep._core.calls import called_as
from pushasep._core.errors import ConvergenceError, InputError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Progress
from pushasep._core.text import show
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.flux import watched_in
from pushasep._solving.stationary import recurrent_marks, recurrent_states
from pushasep.currents._setting import jumps_in_floats
from pushasep.expm.currents.perron import BeyondFloatsError, Perron
from pushasep.expm.currents.tilted import AssembledTilted, DenseTilted, Tilted
from pushasep.expm.stationary.candidate import WORST_BOUND
from pushasep.generator.lattices.lattice import Lattice, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, declares_moves, moves
from pushasep.generator.models.rule import LEFT, RIGHT
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.tables import Count
from pushasep.generator.q.lattice_size import check_sector, lattice_bytes
from pushasep.truncation.job import as_tol
from pushasep.truncation.stationary import (
    checked_table_bytes,
    iteration_effort,
    least_bytes,
    stationary_halves,
)

_BYTES_PER_JUMP = 70  # for the list of the jumps, and the tilted matrix
_LARGEST = 10**300

_FIRST_STEP = 0.25  # in s, while the supremum is being bracketed
_LEAST_SPACING = 1e-6  # of the three points that prove where it is
_WIDER = 3  # the factor by which that spacing grows


class _Deviations:
    """The generating function λ of one current. The arguments are a user's."""

    def __init__(
        self,
        model: Model,
        lattice: Lattice,
        labels: Iterable[int] | None,
        bond: int,
        species: int | None,
        tol: Number,
        max_memory: Number | None,
    ) -> None:
        sector = Sector.of(model, lattice, labels, "labels")
        watched = watched_in(model, sector, bond, species)
        goal = as_tol(tol)
        memory = Ledger(max_memory)
        check_sector(model, sector, memory, _least_bytes)
        jumps = jumps_in_floats(model, sector)

        self._tilted: Tilted
        if halves := stationary_halves(model, sector):
            held = checked_table_bytes(model, halves, memory)
            in_class = recurrent_marks(halves)
            self._tilted = DenseTilted(Count(Halves(model, sector)), watched.code, in_class)
        else:
            held = _matrix_bytes(model, sector)
            recurrent = recurrent_states(jumps.off_diagonal(), jumps)
            counted = jumps.counted(recurrent, watched)
            self._tilted = AssembledTilted(counted, len(recurrent), jumps.roundings)
        basis = iteration_effort(model, sector, memory, held).basis
        self._perron = Perron(self._tilted, basis)
        self._ways = _ways_of_the_current(model, lattice, self._tilted.crossings)
        self._tol = goal * min(1.0, self._tilted.rate)
        self._worst = max(WORST_BOUND, goal)

    def generating_function(self, s: Fraction) -> Bounded:
        try:
            value = self._enclosed(s)
        except BeyondFloatsError:
            raise InputError(
                f"s = {show(s)} is too large for floats, because it sets the weights of the states "
                "too far apart: use an s nearer to 0, or fewer particles"
            ) from None
        if not value.high - value.low <= self._worst * max(self._tilted.rate, abs(value.value)):
            raise ConvergenceError(
                f"at s = {show(s)} the generating function is only proven to be between "
                f"{value.low:.6g} and {value.high:.6g}: use a looser tol, an s nearer to 0, or "
                "rates that are less far apart"
            )
        return value

    def _enclosed(self, s: Fraction) -> Bounded:
        if not self._ways:
            return exactly(0.0)
        low, high = self._perron.enclose(s, self._tol)
        return Bounded((low + high) / 2, low, high)

    def rate_function(self, j: Fraction) -> Bounded:
        """Return the supremum of the concave function s·j − λ(s)."""
        if j and (RIGHT if j > 0 else LEFT) not in self._ways:
            return exactly(math.inf)
        if not self._ways:
            return exactly(0.0)
        seen = [exactly(0.0)]

        @cache
        def gain(s: float) -> Bounded:
            seen.append(exactly(Fraction(s) * j) - self._enclosed(Fraction(s)))
            return seen[-1]

        # To stay in one state gives no current, and costs no more than its rate of leaving.
        high = math.inf if j else self._tilted.slowest()
        with suppress(BeyondFloatsError):
            if j or len(self._ways) > 1:
                high = min(high, _bound_on_concave(gain))
            else:  # The supremum is the limit against the current's way.
                s = -float(*self._ways)
                while gain(2 * s).low > gain(s).high + self._tol:
                    s *= 2
        value = max(float(each) for each in seen)
        return Bounded(min(value, high), max(each.low for each in seen), high)


def _ways_of_the_current(model: Model, lattice: Lattice, crossings: range) -> set[int]:
    """Return the ways in which the current may grow without end. It surely cannot in another."""
    ways = {way for way in (RIGHT, LEFT) if way in crossings}
    if lattice.is_periodic:
        return ways

    # On a segment, particles must enter at one end, and leave or be pushed out at the other.
    alpha, gamma, beta, delta = reservoirs(lattice)
    pushes_right, pushes_left = True, True  # for all that is known of a rule without moves
    if declares_moves(model):
        pushes_right, pushes_left = (move.pushes and move.rate > 0 for move in moves(model))
    passes = {RIGHT: alpha and (beta or pushes_right), LEFT: delta and (gamma or pushes_left)}
    return {way for way in ways if passes[way]}


def _least_bytes(model: Model, sector: Sector) -> int:
    """Return the peak memory with the smallest basis."""
    if stationary_halves(model, sector):
        return least_bytes(model, sector)
    return least_bytes(model, sector) + _matrix_bytes(model, sector)


def _matrix_bytes(model: Model, sector: Sector) -> int:
    return lattice_bytes(model, sector, per_jump=_BYTES_PER_JUMP)


def _bound_on_concave(function: Callable[[float], Bounded]) -> float:
    """Find the top of a concave function, and return a number above it.

    The search goes outwards from 0 for as long as it must, or until the function raises.
    """
    from scipy.optimize import minimize_scalar

    # Double the step until the function falls on both sides.
    top = 0.0
    ends = [-_FIRST_STEP, _FIRST_STEP]
    for side in range(2):
        while function(ends[side]).value > function(top).value:
            ends[1 - side] = top
            top = ends[side]
            ends[side] *= 2
    options = {"xatol": _LEAST_SPACING / 2}
    found = minimize_scalar(lambda s: -function(s).value, bounds=ends, options=options)

    # If it is surely lower on both sides, it rises above the middle by no more than it falls there.
    middle = float(found.x)
    spacing = _LEAST_SPACING
    while True:
        places = [middle - spacing, middle + spacing]
        sides = list(map(function, places))
        if all(side.high < function(middle).low for side in sides):
            break
        spacing *= _WIDER
    left, right = (abs(Fraction(place) - Fraction(middle)) for place in places)
    unevenness = exactly(max(left / right, right / left))
    return max((function(middle) + (function(middle) - side) * unevenness).high for side in sides)


def _at_each(
    function: Callable[[Fraction], Bounded], numbers: list[Fraction], progress: bool | None
) -> list[Bounded]:
    """Call `function` on the numbers in increasing order, so that each starts from the last."""
    found = {}
    with Progress(progress, "iterating") as bar:
        tick = bar.part(len(set(numbers)))
        for number in sorted(set(numbers)):
            found[number] = function(number)
            tick()
    return [found[number] for number in numbers]


def _as_numbers(given: Number | Iterable[Number], name: str) -> tuple[list[Fraction], bool]:
    """Check one number or many, and say whether it was one."""
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    is_one = is_one or getattr(given, "ndim", 1) == 0
    numbers = [
        as_fraction(each, name) for each in ([given] if is_one else as_sequence(given, name))
    ]
    if any(abs(number) > _LARGEST for number in numbers):
        raise InputError(f"{name} is too large for floats: keep it within ±1e300")
    return numbers, is_one


@called_as("currents.generating_function(model, Ring(6), s=0.5, labels=(1, 1, 2))")
def generating_function(
    model: Model,
    lattice: Lattice,
    s: Number | Iterable[Number],
    labels: Iterable[int] | None = None,
    *,
    bond: int = 0,
    species: int | None = None,
    tol: Number = 1e-12,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Bounded | list[Bounded]:
    """Return the limit of log E[exp(sJ)]/t, where J is the current through a bond up to the time t.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    s : number, or several
    labels : sequence of int
        The labels of the particles, in any order. Left out if there are reservoirs.
    bond : int
        Every bond gives the same.
    species : int, optional
        The one label to count; by default, all particles.
    tol : number
        The search stops once an interval is within this, or once rounding keeps it wider. If every
        state's total rate of jumps is under 1, it is relative to the highest such rate.
    max_memory, progress
        As in `solve`.

    Returns
    -------
    Bounded, or a list with one for each s

    Raises
    ------
    InputError
        If the stationary law is not unique, or an s is too large for floats.
    ArithmeticError
        If no interval under 1e-3, or under a looser `tol`, can be proven.

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> round(generating_function(Model.tasep(), Ring(6), 1, (1, 1, 1)), 10)
    0.3328389735
    """
    numbers, is_one = _as_numbers(s, "s")
    deviations = _Deviations(model, lattice, labels, bond, species, tol, max_memory)
    found = _at_each(deviations.generating_function, numbers, progress)
    return found[0] if is_one else found


@called_as("currents.rate_function(model, Ring(6), j=0.1, labels=(1, 1, 2))")
def rate_function(
    model: Model,
    lattice: Lattice,
    j: Number | Iterable[Number],
    labels: Iterable[int] | None = None,
    *,
    bond: int = 0,
    species: int | None = None,
    tol: Number = 1e-12,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Bounded | list[Bounded]:
    """Return I(j), for which the chance of a current near j·t falls like exp(−t·I(j)).

    It is the supremum of s·j less the `generating_function`. If that lies beyond the s that floats
    allow, the `value` is only a lower bound, and the interval reaches up to infinity.

    Parameters
    ----------
    model : Model
    lattice : Ring or Segment
    j : number, or several
        The current per unit time.
    labels, bond, species, tol, max_memory, progress
        As in `generating_function`. An interval is usually some ten times as wide as one of those.

    Returns
    -------
    Bounded, or a list with one for each j

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> round(rate_function(Model.tasep(), Ring(6), 0.5, (1, 1, 1)), 6)
    0.281309
    """
    numbers, is_one = _as_numbers(j, "j")
    deviations = _Deviations(model, lattice, labels, bond, species, tol, max_memory)
    found = _at_each(deviations.rate_function, numbers, progress)
    return found[0] if is_one else found
