"""A sorted set of position tuples, held as runs along the last coordinate."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.memory import check_memory
from pushasep.generator.rows import for_kernel, sorted_rows


class Tuples:
    """Position tuples in lexicographic order.

    Run r holds the tuples with the indices `starts[r]:starts[r + 1]`. Its first tuple is
    `firsts[r]`, and in each further tuple the last particle is one site further to the right.
    """

    def __init__(self, firsts: Integers, starts: Integers) -> None:
        self.firsts = firsts
        self.starts = starts

    @classmethod
    def of_rows(cls, rows: Integers) -> Tuples:
        """Make the set from distinct rows in lexicographic order."""
        starts = np.arange(2)
        if len(rows) > 1:
            same_prefix = (rows[1:, :-1] == rows[:-1, :-1]).all(axis=1)
            goes_on = same_prefix & (rows[1:, -1] - 1 == rows[:-1, -1])
            starts = np.flatnonzero(np.r_[True, ~goes_on, True])
        tuples = cls(rows[starts[:-1]], starts)
        tuples.rows = rows
        return tuples

    @classmethod
    def of_window(cls, window: tuple[int, int], particles: int) -> Tuples:
        """Make the set of all increasing tuples on the sites of a window."""
        low, high = window
        firsts = np.array([[low]])
        for placed in range(1, particles + 1):
            last_site = high - (particles - placed)  # the particles to come need room
            lengths = last_site + 1 - firsts[:, -1]
            tuples = cls(firsts, starts_of(lengths))
            if placed < particles:
                firsts = np.c_[tuples.rows, tuples.rows[:, -1] + 1]
        return tuples

    def __len__(self) -> int:
        return int(self.starts[-1])

    def __reduce__(self) -> tuple[type[Tuples], tuple[Integers, Integers]]:
        return Tuples, (self.firsts, self.starts)

    @property
    def lengths(self) -> Integers:
        """The number of tuples in each run."""
        return np.diff(self.starts)

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last site that some tuple occupies."""
        ends = self.firsts[:, -1] + self.starts[1:] - self.starts[:-1]
        return int(self.firsts[0, 0]), int(ends.max()) - 1

    @cached_property
    def rows(self) -> Integers:
        """All the tuples, as an array of shape (M, N)."""
        need = 8 * len(self) * (self.firsts.shape[1] + 2)  # the work takes two more columns
        check_memory(need, "the array of positions", "use the observables, which do not need it")
        return self.listed()

    def listed(self) -> Integers:
        """Return the `rows` without keeping them, for a set that is known to be small."""
        lengths = self.lengths
        rows = np.repeat(self.firsts, lengths, axis=0)
        rows[:, -1] += np.arange(len(rows)) - np.repeat(self.starts[:-1], lengths)
        return rows

    def sites(self, particle: int) -> Integers:
        """Return the sites that a particle takes in some tuple, in order."""
        is_last = particle == self.firsts.shape[1] - 1
        begins = self.firsts[:, particle]
        ends = begins + (self.lengths if is_last else 1)
        low = int(begins.min())
        high = int(ends.max())
        if high - low > len(self):  # a count for each site would be larger than the set
            intervals = Tuples(begins[:, None], starts_of(ends - begins))
            return union([intervals]).rows[:, 0]
        opened = np.bincount(begins - low, minlength=high - low + 1)
        closed = np.bincount(ends - low, minlength=high - low + 1)
        return low + np.flatnonzero(np.cumsum(opened - closed))

    def take(self, indices: Integers) -> Integers:
        """Return the tuples with these indices, as rows."""
        runs = np.searchsorted(self.starts, indices, side="right") - 1
        rows: Integers = self.firsts.take(runs, axis=0)
        rows[..., -1] += indices - self.starts[runs]
        return rows

    def between(self, first: int, end: int) -> Tuples:
        """Return the set of the tuples with the indices `first:end`."""
        low, high = np.searchsorted(self.starts, [first + 1, end])  # of the starts in between
        firsts = self.firsts[low - 1 : high].copy()
        firsts[0, -1] += first - self.starts[low - 1]
        return Tuples(firsts, self.starts[low - 1 : high + 1].clip(first, end) - first)

    def selected(self, chosen: NDArray[np.bool_]) -> Tuples:
        """Return the set of the tuples at which `chosen` is true.

        The work arrays take one byte for each tuple.
        """
        breaks = np.flatnonzero(chosen[1:] != chosen[:-1]) + 1
        pieces = np.union1d(self.starts, breaks)
        kept = chosen[pieces[:-1]]
        return Tuples(self.take(pieces[:-1][kept]), starts_of(np.diff(pieces)[kept]))

    def find(self, keys: Integers) -> Integers:
        """Return the index of each row of `keys`, or −1 for a row that is not in the set."""
        found = np.full(len(keys), -1)
        if keys.shape[1] == self.firsts.shape[1]:
            _find(for_kernel(self.firsts), for_kernel(self.starts), for_kernel(keys), found)
        return found

    def touching(self) -> list[int]:
        """Return each l, from 0, for which particles l and l + 1 are neighbours in some tuple."""
        are_neighbours = self.firsts[:, :-1] + 1 == self.firsts[:, 1:]
        return np.flatnonzero(are_neighbours.any(axis=0)).tolist()


def starts_of(lengths: Integers) -> Integers:
    """Return `Tuples.starts` for runs of these lengths."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def without_empty_runs(firsts: Integers, lengths: Integers) -> Tuples:
    """Return the set of the runs that begin with these tuples, and whose `lengths` are not 0."""
    kept = np.flatnonzero(lengths)
    return Tuples(firsts.take(kept, axis=0), starts_of(lengths[kept]))


def union(parts: list[Tuples]) -> Tuples:
    """Return the set of the tuples that are in any of the `parts`."""
    firsts = np.concatenate([part.firsts for part in parts])
    ends = firsts[:, -1] + np.concatenate([part.lengths for part in parts])
    runs = sorted_rows(np.c_[firsts, ends])
    count = _merge(runs)
    lengths = runs[:count, -1] - runs[:count, -2]
    return Tuples(runs[:count, :-1].copy(), starts_of(lengths))


@kernel
def _merge(runs: Integers) -> int:
    """Join the runs that overlap or touch, in place, and return how many runs remain.

    Each row of `runs` is a run's first tuple, followed by the site just beyond the run's end. The
    rows are sorted. The joined runs are left in the leading rows.
    """
    last = runs.shape[1] - 2  # this column has the last particle
    count = 1
    for r in range(1, len(runs)):
        previous = count - 1
        same_prefix = _shared(runs, previous, runs, r, last) == last
        if same_prefix and runs[r, last] <= runs[previous, -1]:
            # Lengthen the previous run.
            runs[previous, -1] = max(runs[previous, -1], runs[r, -1])
        else:
            # Keep run r as a run of its own.
            for i in range(last + 2):
                runs[count, i] = runs[r, i]
            count += 1
    return count


@inline
def _shared(rows: Integers, r: int, others: Integers, k: int, most: int) -> int:
    """Return how many leading entries `rows[r]` and `others[k]` have in common, up to `most`."""
    i = 0
    while i < most and rows[r, i] == others[k, i]:
        i += 1
    return i


@kernel
def _find(firsts: Integers, starts: Integers, keys: Integers, found: Integers) -> None:
    """Set `found[k]` to the index of the tuple `keys[k]`, or leave it if the tuple is absent.

    `firsts` and `starts` are the arrays of a `Tuples`.
    """
    last = firsts.shape[1] - 1
    for k in range(len(keys)):
        # Bisect for the last run that does not begin after the key.
        low, high = 0, len(firsts)
        while high - low > 1:
            middle = (low + high) // 2
            i = _shared(firsts, middle, keys, k, last)
            if firsts[middle, i] <= keys[k, i]:
                low = middle
            else:
                high = middle

        # Look for the key in that run.
        first = firsts[low, last]
        length = starts[low + 1] - starts[low]
        same_prefix = _shared(firsts, low, keys, k, last) == last
        if same_prefix and first <= keys[k, last] < first + length:
            found[k] = starts[low] + keys[k, last] - first
