"""Small coordinates for a start that may lie far out, or in parts that are far apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.expm.runs.tree import FAR
from pushasep.generator.tuples import Tuples


class Axis(NamedTuple):
    """The small coordinates from `first` on, as their true `sites`."""

    first: int
    sites: Integers

    def small_bond(self, site: int) -> int:
        """Return the small coordinate that has the same sites on or before it as a true `site`."""
        near_site = min(max(site, int(self.sites[0]) - 1), int(self.sites[-1]))  # fits 64 bits
        return self.first + int(np.searchsorted(self.sites, near_site, side="right")) - 1


class Sites:
    """A map from the sites within `reach` of some `tuples` to small integers.

    The map keeps their order. It keeps all distances too, except across the *gaps* that no particle
    can cross. The sites between two gaps are a *part*, and each part moves as a whole.
    """

    def __init__(self, tuples: Tuples, reach: int) -> None:
        self._first, self._last = tuples.span
        self._reach = reach
        self._origins = np.zeros(1, np.int64)
        """The first occupied site of each part, counted from the first of all."""
        self._images = self._origins
        """The small coordinate of that site."""
        self.size = self._last - self._first
        """The small coordinate of the last occupied site."""
        least_gap = 2 * reach + 2
        if self.size > least_gap:
            self._close_gaps(tuples, least_gap)

    def _close_gaps(self, tuples: Tuples, least_gap: int) -> None:
        """Find the parts of `tuples`, and shorten each gap between two parts to `least_gap`."""
        # Each run occupies an interval with its last particle, and single sites with the others.
        singles = np.unique(tuples.firsts[:, :-1])
        begins = np.r_[singles, tuples.firsts[:, -1]] - self._first
        ends = np.r_[singles, tuples.firsts[:, -1] + tuples.lengths - 1] - self._first
        ends = np.maximum.accumulate(ends[np.argsort(begins)])
        begins = np.sort(begins)

        before_gaps = np.flatnonzero(begins[1:] - ends[:-1] > least_gap)
        self._origins = np.r_[0, begins[before_gaps + 1]]
        self._images = np.r_[0, np.cumsum(ends[before_gaps] - self._origins[:-1] + least_gap)]
        self.size += int(self._images[-1] - self._origins[-1])

    @property
    def has_gaps(self) -> bool:
        return len(self._images) > 1

    def small(self, sites: Integers) -> Integers:
        """Return the small coordinates of sites that the start occupies."""
        return _moved(sites - self._first, self._origins, self._images, 0)

    def true(self, firsts: Integers, starts: Integers) -> Tuples:
        """Return some runs at their true sites. This overwrites `firsts`, and cuts runs at gaps."""
        if self.has_gaps and len(firsts):
            small = Tuples(firsts, starts)
            margin = self._reach + 1

            # A run is cut at the middle of each gap that it spans.
            middles = self._images[1:] - margin
            first_cut = np.searchsorted(middles, firsts[:, -1])
            counts = np.searchsorted(middles, firsts[:, -1] + small.lengths) - first_cut
            run_of_cut = np.repeat(np.arange(len(firsts)), counts)
            within_run = np.arange(len(run_of_cut)) - np.searchsorted(run_of_cut, run_of_cut)
            sites = middles[first_cut[run_of_cut] + within_run]
            starts = np.union1d(starts, starts[run_of_cut] + sites - firsts[run_of_cut, -1])

            firsts = _moved(small.take(starts[:-1]), self._images, self._origins, margin)
        firsts += self._first
        return Tuples(firsts, starts)

    def axis(self) -> Axis:
        """Return the true sites of all the small coordinates that are within reach."""
        first = -self._reach
        everywhere = np.array([0, self.size + 2 * self._reach + 1])
        return Axis(first, self.true(np.array([[first]]), everywhere).rows[:, 0])

    def window(self, window: tuple[int, int] | None) -> tuple[int, int]:
        """Return a window in small coordinates. An end that is out of reach is brought nearer."""
        if window is None:
            return -FAR, FAR
        low, high = window
        beyond = self._reach + 1
        return -min(self._first - low, beyond), self.size + min(high - self._last, beyond)


def _moved(sites: Integers, before: Integers, after: Integers, margin: int) -> Integers:
    """Move `sites` in place, so that the site `before[k]` of each part k comes to `after[k]`.

    Part k begins `margin` sites to the left of `before[k]`.
    """
    if len(before) > 1:
        for column in sites.T:
            part = np.searchsorted(before[1:] - margin, column, side="right")
            column += (after - before)[part]
    return sites
