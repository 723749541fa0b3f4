"""The jumps on a ring or a segment, from the tables of a rule's moves and a compiled kernel."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import check_memory
from pushasep.generator.lattices.lattice import is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, moves
from pushasep.generator.q.by_moves._lattice_kernel import LatticeDynamics, list_jumps
from pushasep.generator.q.listed import NO_BOND, Listed, Watched
from pushasep.generator.q.plain.clusters import SMALLEST_SAFE_RATE

Fractions: TypeAlias = NDArray[np.object_]

_LOST_TO_UNDERFLOW = 1e-314  # over 10⁹ products, each of which loses 5e-324
_MOST_DECISIONS = 62  # the kernel keeps the decisions of one jump in the bits of an integer
_BYTES_PER_JUMP = 13  # for its target, its rate and its crossings


class _ExactTables(NamedTuple):
    """The tables of `LatticeDynamics`, in Fractions."""

    rates: Fractions
    shares: Fractions
    outcomes: Fractions
    reservoirs: Fractions


class CompiledLister:
    """A `Lister` for a rule that declares its moves."""

    scratch_bytes = 0

    def __init__(self, model: Model, sector: Sector) -> None:
        self._moves = moves(model)
        self._sector = sector
        self._lattice = sector.lattice

    @property
    def roundings(self) -> int:
        """A rate is a product of a site's rate, a share, and one entry of B for each meeting."""
        has_shares = any(move.fading for move in self._moves)
        has_table = any(move.exchange.table is not None for move in self._moves)
        return 1 + 2 * has_shares + 2 * len(self._sector.labels) * has_table

    @cached_property
    def underflow(self) -> float:
        """This is 0 unless a jump is so rare that floats lose digits of its rate, or all of it."""

        def log_of_least(table: Fractions) -> float:
            least = min([1, *filter(None, table.ravel())])
            return math.log(least.numerator) - math.log(least.denominator)

        exact = self._tables
        decisions = len(self._sector.labels) * log_of_least(exact.outcomes)
        rarest = log_of_least(exact.rates) + log_of_least(exact.shares) + decisions
        if rarest > math.log(SMALLEST_SAFE_RATE):
            return 0.0
        return _LOST_TO_UNDERFLOW * float(max(1, exact.rates.max()))

    def jumps_per_state(self) -> float:
        length = self._lattice.L
        labels = self._sector.labels
        n = len(labels)
        pushing = [move.pushes for move in self._moves if move.rate]
        if is_open(self._lattice):  # half the sites are taken, and half of those are blocked
            return 2 + sum(length / (2 if pushes else 4) for pushes in pushing)
        of_other_labels = sum(n - count for count in map(labels.count, labels)) / max(n, 1)
        unblocked = n * (length - n + of_other_labels / 2) / max(length - 1, 1)
        by_chance = any(move.exchange.is_random for move in self._moves)
        outcomes = 1 + n * n / length if by_chance else 1
        return outcomes * sum(n if pushes else unblocked for pushes in pushing)

    def in_floats(self, states: Integers, watched: Watched) -> Listed:
        return self._list(states, self._float_dynamics, watched)

    def possible(self, states: Integers) -> Listed:
        return self._list(states, self._possible_dynamics, NO_BOND)

    @cached_property
    def _tables(self) -> _ExactTables:
        coded = list(enumerate(self._sector.species, 1))
        outcomes = np.zeros((2, len(coded) + 1, len(coded) + 1, 2), object)
        for way, (i, a), (j, b) in itertools.product(range(2), coded, coded):
            swap = self._moves[way].exchange.swap(a, b) * (a != b)
            outcomes[way, i, j] = 1 - swap, swap
        longest = self._lattice.L if is_open(self._lattice) else len(self._sector.labels)
        if longest > _MOST_DECISIONS and np.any(outcomes % 1):
            raise TooLargeError(
                f"a B that decides by chance allows {_MOST_DECISIONS} particles: fewer would fit"
            )
        site_rates = self._lattice.site_rates or (1,) * self._lattice.L
        alpha, gamma, beta, delta = reservoirs(self._lattice)
        return _ExactTables(
            np.array([[move.rate * rate for rate in site_rates] for move in self._moves], object),
            np.array([move.shares(longest + 1) for move in self._moves], object),
            outcomes,
            np.array([[alpha, gamma], [delta, beta]], object),
        )

    def _dynamics(self, in_floats: Callable[[Fractions], Floats]) -> LatticeDynamics:
        right, left = self._moves
        return LatticeDynamics(
            self._lattice.is_periodic,
            is_open(self._lattice),
            (right.pushes, left.pushes),
            *map(in_floats, self._tables),
        )

    @cached_property
    def _float_dynamics(self) -> LatticeDynamics:
        return self._dynamics(lambda table: table.astype(float))

    @cached_property
    def _possible_dynamics(self) -> LatticeDynamics:
        """Every jump that can happen has the rate 1 here, so none is lost to underflow."""
        return self._dynamics(lambda table: (table > 0).astype(float))

    def _list(self, states: Integers, dynamics: LatticeDynamics, watched: Watched) -> Listed:
        rows = self._sector.rows(states)
        skipped, following = self._sector.automaton
        starts = np.zeros(len(states) + 1, np.int64)
        count = int(len(states) * self.jumps_per_state()) + 8
        room = -1
        while count > room:  # the first pass counts the jumps, so the second has room
            room = count
            check_memory(_BYTES_PER_JUMP * room, "the jumps of these states", "use fewer particles")
            listed = Listed(
                starts, np.empty(room, np.int32), np.empty(room), np.empty(room, np.int8)
            )
            count = list_jumps(rows, states, dynamics, skipped, following, watched, listed)
        return Listed(starts, *(array[:count].copy() for array in listed[1:]))
