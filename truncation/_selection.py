"""Find the position tuples that matter, growing outwards from the start."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.expm.method import Truncation, horner
from pushasep.generator.models.model import Model
from pushasep.generator.q.jumps import SparseRows
from pushasep.generator.rows import MOST_ROWS, Table, sorted_rows
from pushasep.truncation._position_chain import PositionChain


class Selection(NamedTuple):
    """The tuples that any step keeps, and what the steps will cost."""

    positions: Integers
    final: int
    """Tuples kept by the last step: those of the result."""
    widest: tuple[int, int]
    """The most tuples that each of Horner's two vectors holds."""
    search_bytes: int


class Outgrown(Exception):
    """The search was given up, having found at least `tuples`."""

    def __init__(self, tuples: int) -> None:
        self.tuples = tuples


def search_bytes(particles: int, rows: int) -> int:
    """The memory of a search whose table, the tuples' neighbours included, has this many rows."""
    return rows * (16 * particles + 29) + 4 * Table.slot_count(rows)


class _Explorer(PositionChain):
    """A chain that links each tuple to its neighbours when it first keeps it."""

    def __init__(
        self,
        model: Model,
        start: SparseRows,
        truncation: Truncation,
        fits: Callable[[int, int], bool],
    ) -> None:
        count, particles = start.tuples.shape
        self._model, self._fits = model, fits
        self.table = Table(start.tuples)
        self.linked = np.zeros(count, bool)
        self.widest = [0, 0]
        self.peak_bytes = 0
        super().__init__(model, np.empty((count, 2, particles), np.int32), start.values, truncation)

    def step(self, weight: float) -> None:
        vector = self.vector
        fresh = vector.tuples.compress(~self.linked.take(vector.tuples))
        self.linked[fresh] = True
        neighbours = self._targets[0].size
        while len(fresh):
            room = (len(self._targets) - self.table.count) // neighbours
            if room < min(len(fresh), len(self._targets) // (8 * neighbours) + 1):
                self._grow(len(vector.tuples))
            else:
                self.table.extend(self._model, fresh[:room], self._targets)
                fresh = fresh[room:]
        super().step(weight)
        vector = self.vector
        parity = self._steps % 2
        self.widest[parity] = max(self.widest[parity], len(vector.tuples))
        self._require(len(vector.tuples), self.table.count)

    def _require(self, kept: int, rows: int) -> None:
        need = search_bytes(self._targets.shape[2], rows)
        self.peak_bytes = max(self.peak_bytes, need)
        if rows > MOST_ROWS or not self._fits(kept, need):
            raise Outgrown(kept)

    def _grow(self, kept: int) -> None:
        """Double the table, one array at a time. Memory that is never written costs nothing."""
        count = self.table.count
        self._require(kept, count * 5 // 4)
        capacity = min(max(2 * len(self._targets), 1024), MOST_ROWS)
        if capacity == len(self._targets):
            raise Outgrown(kept)
        self._use(_enlarged(self._targets, count, capacity))
        self.linked = _enlarged(self.linked, count, capacity)
        self.table = Table(_enlarged(self.table.rows, count, capacity), count)


def _enlarged(array: Integers, count: int, capacity: int) -> Integers:
    larger = np.zeros((capacity, *array.shape[1:]), array.dtype)
    larger[:count] = array[:count]
    return larger


def select(
    model: Model,
    positions: Integers,
    masses: Floats,
    truncation: Truncation,
    fits: Callable[[int, int], bool],
    tick: Callable[[], object],
) -> Selection:
    """The tuples that a start with these `masses` at `positions` needs for one interval.

    The chance that a path ever leaves them is at most what the interval may lose. Raises `Outgrown`
    once `fits(tuples kept in a step, bytes of the search)` is false.
    """
    explorer = _Explorer(model, SparseRows(np.array(positions), masses), truncation, fits)
    horner(explorer, truncation, tick)
    last = explorer.vector
    kept = explorer.linked
    kept[last.tuples] = True
    kept[: len(positions)] = True
    rows, final = explorer.table.rows[kept], len(last.tuples)
    widest, peak = (explorer.widest[0], explorer.widest[1]), explorer.peak_bytes
    del explorer, last
    return Selection(sorted_rows(rows), final, widest, peak)
