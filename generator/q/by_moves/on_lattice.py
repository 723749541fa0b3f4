"""The jumps on a ring or a segment, from the tables of a rule's moves and a compiled kernel."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.memory import check_memory
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.by_moves._lattice_kernel import list_jumps
from pushasep.generator.q.by_moves.dynamics import LatticeDynamics, MoveTables
from pushasep.generator.q.listed import NO_BOND, Listed, Watched

_BYTES_PER_JUMP = 13  # for its target, its rate and its crossings


class CompiledLister:
    """A `Lister` for a model that `has_move_tables`."""

    scratch_bytes = 0

    def __init__(self, model: Model, sector: Sector) -> None:
        self._tables = MoveTables(model, sector)
        self._sector = sector

    @property
    def roundings(self) -> int:
        return self._tables.roundings

    @property
    def underflow(self) -> float:
        return self._tables.underflow

    def jumps_per_state(self) -> float:
        return self._tables.jumps_per_state()

    def in_floats(self, states: Integers, watched: Watched) -> Listed:
        return self._list(states, self._tables.in_floats, watched)

    def near_bond(self, states: Integers, watched: Watched) -> Listed:
        return self._list(states, self._tables.in_floats, watched, only_near_bond=True)

    def possible(self, states: Integers) -> Listed:
        return self._list(states, self._tables.possible, NO_BOND)

    def _list(
        self,
        states: Integers,
        dynamics: LatticeDynamics,
        watched: Watched,
        only_near_bond: bool = False,
    ) -> Listed:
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
            count = list_jumps(
                rows, states, dynamics, skipped, following, watched, only_near_bond, listed
            )
        return Listed(starts, *(array[:count].copy() for array in listed[1:]))
