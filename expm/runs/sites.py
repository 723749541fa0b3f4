"""Small coordinates for a start that may lie far out, or in parts that are far apart."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.expm.runs.tree import FAR
from pushasep.generator.tuples import Tuples


class Sites:
    """A map from the sites within `reach` of some `tuples` to small integers.

    It keeps their order, and all distances except across the gaps that no particle can cross.
    """

    def __init__(self, tuples: Tuples, reach: int) -> None:
        self._first, self._last = tuples.span
        self._reach, gap = reach, 2 * reach + 2
        self._origins = self._images = np.zeros(1, np.int64)
        self.size = self._last - self._first
        if self.size > gap:
            ends = tuples.firsts[:, -1] + tuples.lengths - 1
            begins = np.r_[np.unique(tuples.firsts[:, :-1]), tuples.firsts[:, -1]] - self._first
            ends = np.r_[begins[: -len(ends)], ends - self._first][np.argsort(begins)]
            begins, ends = np.sort(begins), np.maximum.accumulate(ends)
            cuts = np.flatnonzero(begins[1:] - ends[:-1] > gap)
            self._origins = np.r_[0, begins[cuts + 1]]
            self._images = np.r_[0, np.cumsum(ends[cuts] - self._origins[:-1] + gap)]
            self.size += int(self._images[-1] - self._origins[-1])

    def small(self, sites: Integers) -> Integers:
        """For sites that the start occupies."""
        return _moved(sites - self._first, self._origins, self._images, 0)

    @property
    def has_gaps(self) -> bool:
        return len(self._images) > 1

    def true(self, firsts: Integers, starts: Integers) -> Tuples:
        """The inverse of `small` for some runs, which it takes over. A run is cut at each gap."""
        if self.has_gaps and len(firsts):
            small = Tuples(firsts, starts)
            cuts = self._images[1:] - self._reach - 1
            first_cut = np.searchsorted(cuts, firsts[:, -1])
            counts = np.searchsorted(cuts, firsts[:, -1] + small.lengths) - first_cut
            runs = np.repeat(np.arange(len(firsts)), counts)  # one entry for each cut in a run
            within_run = np.arange(len(runs)) - np.searchsorted(runs, runs)
            sites = cuts[first_cut[runs] + within_run]
            starts = np.union1d(starts, starts[runs] + sites - firsts[runs, -1])
            firsts = _moved(small.take(starts[:-1]), self._images, self._origins, self._reach + 1)
        firsts += self._first
        return Tuples(firsts, starts)

    def window(self, window: tuple[int, int] | None) -> tuple[int, int]:
        if window is None:
            return -FAR, FAR
        low, high = window
        beyond = self._reach + 1
        return -min(self._first - low, beyond), self.size + min(high - self._last, beyond)


def _moved(sites: Integers, before: Integers, after: Integers, margin: int) -> Integers:
    """Each part begins at `before`, less the margin, and moves so that this becomes `after`."""
    if len(before) > 1:
        for column in sites.T:
            column += (after - before)[np.searchsorted(before[1:] - margin, column, side="right")]
    return sites
