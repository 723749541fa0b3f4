"""A rule's two `Move`s on a ring or a segment, as the tables that the compiled kernels read.

A *code* is 0 for a hole, and k for the k-th species of the sector. A *way* is 0 for a jump to the
right, and 1 for a jump to the left.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep._core.errors import TooLargeError
from pushasep._core.jit import inline
from pushasep.generator.lattices.lattice import is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, at_fastest_rates, declares_moves, moves, rates_of
from pushasep.generator.q.plain.clusters import SMALLEST_SAFE_RATE

Fractions: TypeAlias = NDArray[np.object_]

STAYS = 0
SWAPS = 1
NO_MORE_CHOICES = -1

_LOST_TO_UNDERFLOW = 1e-314  # over 10⁹ products, each of which loses 5e-324
_MOST_DECISIONS = 62  # the kernels keep the decisions of one jump in the bits of an integer


class LatticeDynamics(NamedTuple):
    periodic: bool
    is_open: bool
    pushes: tuple[bool, bool]
    """[way]: whether a jump pushes the particles ahead, or is blocked by them."""
    rates: Floats
    """[way, site]: how often a particle of the fastest species tries to jump from there."""
    speeds: Floats
    """[way, code]: the share of those tries that this species makes."""
    shares: Floats
    """[way, met]: the chance that a push succeeds if it meets so many particles."""
    outcomes: Floats
    """[way, a, b, STAYS or SWAPS]: the chance of that outcome when the codes (a, b) meet."""
    reservoirs: Floats
    """[side, code]: the rate at which the left (0) or right (1) end site changes from that code."""


class ExactTables(NamedTuple):
    """The tables of `LatticeDynamics`, in Fractions."""

    rates: Fractions
    """If all the sites are alike, this has only one of them."""
    speeds: Fractions
    shares: Fractions
    outcomes: Fractions
    reservoirs: Fractions


def has_move_tables(model: Model, sector: Sector) -> bool:
    """Say whether the rule declares its moves. Here each species may have its own rates.

    With such rates, very many particles are left to the plain engine, which has no limit on them.
    """
    if len(sector.labels) <= _MOST_DECISIONS:
        model = at_fastest_rates(model)
    return declares_moves(model)


class MoveTables:
    """The moves of a model that `has_move_tables`, between the states of one sector."""

    def __init__(self, model: Model, sector: Sector) -> None:
        self._model = model
        self.moves = moves(at_fastest_rates(model))
        self.sector = sector
        self._lattice = sector.lattice

    @property
    def pushes(self) -> tuple[bool, bool]:
        """For each way, whether there are jumps in it that push."""
        right, left = (move.pushes and move.rate > 0 for move in self.moves)
        return right, left

    @property
    def has_speeds(self) -> bool:
        """Whether the species differ in their rates."""
        return not declares_moves(self._model)

    @property
    def fades(self) -> bool:
        """Whether a push may fail because of its length."""
        return any(move.fading for move in self.moves)

    @property
    def roundings(self) -> int:
        """A rate multiplies a site's rate, a speed, a share, and an entry of B for each meeting."""
        has_table = any(move.exchange.table is not None for move in self.moves)
        return 1 + 2 * (self.has_speeds + self.fades + len(self.sector.labels) * has_table)

    @property
    def fit_floats(self) -> bool:
        """Whether the kernels can list these jumps, and floats hold the rarest over the fastest."""
        if self._has_too_many_decisions:
            return False
        fastest = max(1, self.exact.rates.max() * self._lattice.L, self.exact.reservoirs.max())
        return self._log_of_rarest - math.log(fastest) > math.log(SMALLEST_SAFE_RATE)

    @property
    def _most_met(self) -> int:
        """A jump meets no more particles than this."""
        return self._lattice.L if is_open(self._lattice) else len(self.sector.labels)

    @property
    def _has_too_many_decisions(self) -> bool:
        pairs = itertools.permutations(self.sector.species, 2)
        chances = (move.exchange.swap(*pair) for pair in pairs for move in self.moves)
        return self._most_met > _MOST_DECISIONS and any(chance % 1 for chance in chances)

    @cached_property
    def _log_of_rarest(self) -> float:
        """The logarithm of a rate under that of any jump of a particle."""

        def log_of_least(table: Fractions) -> float:
            least = min([1, *filter(None, table.ravel())])
            return math.log(least.numerator) - math.log(least.denominator)

        exact = self.exact
        decisions = len(self.sector.labels) * log_of_least(exact.outcomes)
        return sum(map(log_of_least, (exact.rates, exact.speeds, exact.shares))) + decisions

    @property
    def underflow(self) -> float:
        """This is 0 unless a jump is so rare that floats lose digits of its rate, or all of it."""
        if self._log_of_rarest > math.log(SMALLEST_SAFE_RATE):
            return 0.0
        return _LOST_TO_UNDERFLOW * float(max(1, self.exact.rates.max()))

    def jumps_per_state(self) -> float:
        """Guess how many jumps a state has on average."""
        length = self._lattice.L
        labels = self.sector.labels
        n = len(labels)
        pushing = [move.pushes for move in self.moves if move.rate]
        if is_open(self._lattice):  # half the sites are taken, and half of those are blocked
            return 2 + sum(length / (2 if pushes else 4) for pushes in pushing)
        of_other_labels = (n * n - sum(labels.count(label) ** 2 for label in set(labels))) / max(
            n, 1
        )
        unblocked = n * (length - n + of_other_labels / 2) / max(length - 1, 1)
        by_chance = any(move.exchange.is_random for move in self.moves)
        outcomes = 1 + n * n / length if by_chance else 1
        return outcomes * sum(n if pushes else unblocked for pushes in pushing)

    @cached_property
    def exact(self) -> ExactTables:
        coded = list(enumerate(self.sector.species, 1))
        outcomes = np.zeros((2, len(coded) + 1, len(coded) + 1, 2), object)
        for way, (i, a), (j, b) in itertools.product(range(2), coded, coded):
            swap = self.moves[way].exchange.swap(a, b) if a != b else 0
            outcomes[way, i, j] = 1 - swap, swap
        if self._has_too_many_decisions:
            raise TooLargeError(
                f"a B that decides by chance allows {_MOST_DECISIONS} particles: fewer would fit"
            )
        speeds = np.zeros((2, len(coded) + 1), object)
        for (way, move), (code, label) in itertools.product(enumerate(self.moves), coded):
            if move.rate:
                speeds[way, code] = rates_of(self._model, label)[way] / move.rate
        site_rates = self._lattice.site_rates or (1,)
        alpha, gamma, beta, delta = reservoirs(self._lattice)
        return ExactTables(
            np.array([[move.rate * rate for rate in site_rates] for move in self.moves], object),
            speeds,
            np.array([move.shares(self._most_met + 1) for move in self.moves], object),
            outcomes,
            np.array([[alpha, gamma], [delta, beta]], object),
        )

    @cached_property
    def in_floats(self) -> LatticeDynamics:
        return self._dynamics(lambda table: table.astype(float))

    @cached_property
    def possible(self) -> LatticeDynamics:
        """Every jump that can happen has the rate 1 here, so none is lost to underflow."""
        return self._dynamics(lambda table: (table > 0).astype(float))

    def _dynamics(self, in_floats: Callable[[Fractions], Floats]) -> LatticeDynamics:
        rates, *other_tables = map(in_floats, self.exact)
        return LatticeDynamics(
            self._lattice.is_periodic,
            is_open(self._lattice),
            self.pushes,
            np.broadcast_to(rates, (2, self._lattice.L)).copy(),
            *other_tables,
        )


@inline
def decide(
    dynamics: LatticeDynamics, way: int, a: int, b: int, choices: int, decisions: int
) -> tuple[int, float, int]:
    """Decide whether the codes (a, b) swap when they meet, after so many earlier `decisions`.

    Where chance decides, the k-th such decision of a jump is bit k of `choices`. Returns STAYS or
    SWAPS, the chance of that, and the number of decisions so far.
    """
    may_swap = dynamics.outcomes[way, a, b, SWAPS] > 0
    if not (may_swap and dynamics.outcomes[way, a, b, STAYS] > 0):
        return int(may_swap), 1.0, decisions
    outcome = choices >> decisions & 1
    return outcome, dynamics.outcomes[way, a, b, outcome], decisions + 1


@inline
def next_choices(choices: int, decisions: int) -> int:
    """Return the next way to make the `decisions` of a jump, after the way `choices`.

    The last decision that was 0 becomes 1, and those after it are dropped.
    """
    while decisions and choices >> (decisions - 1) & 1:
        decisions -= 1
    last = 1 << decisions >> 1
    return choices & (last - 1) | last if last else NO_MORE_CHOICES
