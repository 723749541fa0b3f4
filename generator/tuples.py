"""A sorted set of position tuples, held as runs along the last coordinate."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.memory import check_memory
from pushasep.generator.rows import sorted_rows


class Tuples:
    """Run r is the tuples `starts[r]:starts[r + 1]`: `firsts[r]`, its last site counting up."""

    def __init__(self, firsts: Integers, starts: Integers) -> None:
        self.firsts, self.starts = firsts, starts

    @classmethod
    def of_rows(cls, rows: Integers) -> Tuples:
        """From distinct rows in lexicographic order."""
        starts = np.arange(2)
        if len(rows) > 1:
            goes_on = (rows[1:, :-1] == rows[:-1, :-1]).all(axis=1) & (
                rows[1:, -1] - 1 == rows[:-1, -1]
            )
            starts = np.flatnonzero(np.r_[True, ~goes_on, True])
        tuples = cls(rows[starts[:-1]], starts)
        tuples.rows = rows
        return tuples

    @classmethod
    def of_window(cls, window: tuple[int, int], particles: int) -> Tuples:
        """Every increasing tuple on the sites of a window."""
        low, high = window
        firsts = np.array([[low]])
        for placed in range(1, particles + 1):
            lengths = high - (particles - placed) + 1 - firsts[:, -1]
            tuples = cls(firsts, np.r_[0, np.cumsum(lengths)])
            if placed < particles:
                firsts = np.c_[tuples.rows, tuples.rows[:, -1] + 1]
        return tuples

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __reduce__(self) -> tuple[Any, ...]:
        return Tuples, (self.firsts, self.starts)

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    @property
    def span(self) -> tuple[int, int]:
        """The first site that is ever occupied, and the last."""
        ends = self.firsts[:, -1] + self.starts[1:] - self.starts[:-1]
        return int(self.firsts[0, 0]), int(ends.max()) - 1

    @cached_property
    def rows(self) -> Integers:
        """All of them, shape (M, N)."""
        need = 8 * len(self) * (self.firsts.shape[1] + 2)
        check_memory(need, "the array of positions", "use the observables, which do not need it")
        rows = np.repeat(self.firsts, self.lengths, axis=0)
        rows[:, -1] += np.arange(len(rows)) - np.repeat(self.starts[:-1], self.lengths)
        return rows

    def sites(self, particle: int) -> Integers:
        """Those that a particle takes, in order."""
        begins = self.firsts[:, particle]
        ends = begins + (self.lengths if particle == self.firsts.shape[1] - 1 else 1)
        low, high = int(begins.min()), int(ends.max())
        if high - low > len(self):
            starts = np.r_[0, np.cumsum(ends - begins)]
            return union([Tuples(begins[:, None], starts)]).rows[:, 0]
        opened, closed = (np.bincount(x - low, minlength=high - low + 1) for x in (begins, ends))
        return low + np.flatnonzero(np.cumsum(opened - closed))

    def take(self, indices: Any) -> Integers:
        runs = np.searchsorted(self.starts, indices, side="right") - 1
        rows: Integers = self.firsts.take(runs, axis=0)
        rows[..., -1] += indices - self.starts[runs]
        return rows

    def between(self, first: int, end: int) -> Tuples:
        """Those with these indices."""
        inner = self.starts[(self.starts > first) & (self.starts < end)]
        return Tuples(self.take(np.r_[first, inner]), np.r_[first, inner, end] - first)

    def selected(self, chosen: NDArray[np.bool_]) -> Tuples:
        """The tuples at which `chosen` is true. Its work arrays take one byte for each tuple."""
        breaks = np.flatnonzero(chosen[1:] != chosen[:-1]) + 1
        pieces = np.union1d(self.starts, breaks)
        kept = chosen[pieces[:-1]]
        return Tuples(self.take(pieces[:-1][kept]), np.r_[0, np.cumsum(np.diff(pieces)[kept])])

    def find(self, keys: Integers) -> Integers:
        """The index of each row of `keys`, or −1."""
        found = np.full(len(keys), -1)
        if keys.shape[1] == self.firsts.shape[1]:
            firsts, starts, keys = (
                np.require(x, np.int64, ["C", "W"]) for x in (self.firsts, self.starts, keys)
            )
            _find(firsts, starts, keys, found)
        return found

    def touching(self) -> list[int]:
        """The bonds l at which particles l and l + 1 are ever neighbours, counting from 0."""
        return np.flatnonzero((self.firsts[:, :-1] + 1 == self.firsts[:, 1:]).any(axis=0)).tolist()


def union(parts: list[Tuples]) -> Tuples:
    """All their tuples."""
    firsts = np.concatenate([part.firsts for part in parts])
    ends = firsts[:, -1] + np.concatenate([part.lengths for part in parts])
    runs = sorted_rows(np.c_[firsts, ends])
    count = _merge(runs)
    lengths = runs[:count, -1] - runs[:count, -2]
    return Tuples(runs[:count, :-1].copy(), np.r_[0, np.cumsum(lengths)])


@kernel
def _merge(runs: Integers) -> int:
    """Join sorted runs, given as their first tuple and their end, where they overlap or touch."""
    count, last = 1, runs.shape[1] - 2
    for r in range(1, len(runs)):
        if _shared(runs, count - 1, runs, r, last) == last and runs[r, last] <= runs[count - 1, -1]:
            runs[count - 1, -1] = max(runs[count - 1, -1], runs[r, -1])
        else:
            for i in range(last + 2):
                runs[count, i] = runs[r, i]
            count += 1
    return count


@inline
def _shared(rows: Integers, r: int, others: Integers, k: int, most: int) -> int:
    """How many leading entries two rows have in common."""
    i = 0
    while i < most and rows[r, i] == others[k, i]:
        i += 1
    return i


@kernel
def _find(firsts: Integers, starts: Integers, keys: Integers, found: Integers) -> None:
    last = firsts.shape[1] - 1
    for k in range(len(keys)):
        low, high = 0, len(firsts)  # the last run that does not begin after the key
        while high - low > 1:
            middle = (low + high) // 2
            i = _shared(firsts, middle, keys, k, last)
            low, high = (middle, high) if firsts[middle, i] <= keys[k, i] else (low, middle)
        first, length = firsts[low, last], starts[low + 1] - starts[low]
        if _shared(firsts, low, keys, k, last) == last and first <= keys[k, last] < first + length:
            found[k] = starts[low] + keys[k, last] - first
