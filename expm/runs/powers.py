"""One power Pᵏv on the tree of runs, and the sums over it from which observables follow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.memory import Ledger
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.simd import Vector, add, load, short_loops, zeros
from pushasep._core.sums import LANES, add_lanes, add_term
from pushasep._core.threads import Threads
from pushasep.generator.tuples import Tuples

_MOST_SHARES = 16
_LEAST_SHARE = 2**17  # values
_VALUES_PER_ENTRY = 32  # of a share's table; with fewer, making the table would take too long
_PLAIN_TERMS = 64
TALLY_ROUNDINGS = _PLAIN_TERMS


class Tallies(NamedTuple):
    """The mass with each word, by the site of each particle and by the particles behind a bond."""

    first_sites: Integers
    """[particle]: the first site that it takes."""
    by_site: Floats
    """[particle, site − its first site, word]."""
    by_bond: Floats
    """[bond, particles on or before the bond's site, word]."""


@dataclass(frozen=True, eq=False)
class RunPower:
    """A power on some `runs`, in the small coordinates of the tree. The next step overwrites it."""

    runs: Tuples
    vector: Floats
    offsets: Integers
    """A run's values begin at this entry of `vector`, tuple by tuple, and are followed by zeros."""
    width: int
    """The number of words."""
    bonds: Integers
    """The sites before the bonds that the `tallies` are to have."""
    memory: Ledger
    threads: Threads

    @cached_property
    def tallies(self) -> Tallies:
        """An entry has as many roundings as a run has tuples, and `TALLY_ROUNDINGS` more."""
        firsts = self.runs.firsts
        starts = self.runs.starts
        particles = firsts.shape[1]
        lows = firsts[0].copy()
        sites = _widest_range(firsts, starts, lows)
        padded = -(-self.width // LANES) * LANES
        rows = particles * sites + len(self.bonds) * (particles + 1)

        # Each share of the runs has its own table. The shares do not depend on the threads.
        values = len(self.runs) * padded
        worthwhile = values // max(_LEAST_SHARE, _VALUES_PER_ENTRY * rows * padded)
        shares = min(max(worthwhile, 1), _MOST_SHARES)
        cuts = np.searchsorted(starts, np.arange(shares + 1) * len(self.runs) // shares)
        self.memory.require(8 * (2 * shares + 1) * rows * padded)
        tables, excesses = np.zeros((2, shares, rows, padded))

        def tally(low: int, high: int) -> None:
            for share in range(low, high):
                runs = firsts[: cuts[share + 1]], starts, self.offsets, self.vector, self.width
                _tally(cuts[share], *runs, self.bonds, lows, sites, tables[share], excesses[share])

        self.threads.start(tally, shares, values * (shares > 1))
        self.threads.finish()
        totals = tables[:, :, : self.width].sum(axis=0)
        by_site = totals[: particles * sites].reshape(particles, sites, self.width)
        by_bond = totals[particles * sites :].reshape(-1, particles + 1, self.width)
        return Tallies(lows, by_site, by_bond)

    def mass_where(self, first: int, end: int, is_chosen: NDArray[np.bool_]) -> float:
        """Return the mass of the chosen states of the runs `first:end`, by tuple and word.

        The sum has at most `TALLY_ROUNDINGS`.
        """
        marks = np.require(is_chosen, requirements=["C", "W"]).view(np.uint8)
        starts = self.runs.starts[first : end + 1]
        return _sum_marked(self.vector, self.offsets[first:end], starts, marks)


@kernel
def _widest_range(firsts: Integers, starts: Integers, lows: Integers) -> int:
    """Lower `lows` to each particle's first site, and return the widest range of any."""
    last = firsts.shape[1] - 1
    for run in range(len(firsts)):
        for i in range(last + 1):
            lows[i] = min(lows[i], firsts[run, i])
    widest = 0
    for run in range(len(firsts)):
        for i in range(last):
            widest = max(widest, firsts[run, i] + 1 - lows[i])
        widest = max(widest, firsts[run, last] + starts[run + 1] - starts[run] - lows[last])
    return widest


@kernel
def _tally(
    first_run: int,
    firsts: Integers,
    starts: Integers,
    offsets: Integers,
    vector: Floats,
    width: int,
    bonds: Integers,
    lows: Integers,
    sites: int,
    totals: Floats,
    excesses: Floats,
) -> None:
    """Add the runs from `first_run` on to the `totals`.

    Those have the rows of `by_site`, and then those of `by_bond`. The words go `LANES` at a time.
    Lanes beyond the last word land in columns that are not used.
    """
    short_loops()
    last = firsts.shape[1] - 1
    padded = totals.shape[1]
    for run in range(first_run, len(firsts)):
        first = shifted(address(firsts), run * (last + 1))
        length = starts[run + 1] - starts[run]
        for word in range(0, width, LANES):
            values = shifted(address(vector), offsets[run] + word)
            into = shifted(address(totals), word)
            excess = shifted(address(excesses), word)

            # The last particle has another site in each tuple, and the others share the whole run.
            row = last * sites + first[last] - address(lows)[last]
            whole = zeros(LANES)
            for m in range(length):
                terms = load(values, m * width, LANES)
                whole = add(terms, whole)
                add_lanes(terms, into, excess, (row + m) * padded)
            for i in range(last):
                add_lanes(whole, into, excess, (i * sites + first[i] - address(lows)[i]) * padded)

            # At a bond, the run is cut where its last particle passes.
            for bond in range(len(bonds)):
                row = (last + 1) * sites + bond * (last + 2)
                for i in range(last):
                    row += first[i] <= bonds[bond]
                cut = min(max(bonds[bond] + 1 - first[last], 0), length)
                if cut == 0 or cut == length:
                    add_lanes(whole, into, excess, (row + (cut > 0)) * padded)
                else:
                    add_lanes(_sum(values, width, 0, cut), into, excess, (row + 1) * padded)
                    add_lanes(_sum(values, width, cut, length), into, excess, row * padded)


@inline
def _sum(values: Pointer[float], width: int, first: int, end: int) -> Vector:
    """Return the sum of `LANES` words over the tuples `first:end` of a run."""
    short_loops()
    total = zeros(LANES)
    for m in range(first, end):
        total = add(load(values, m * width, LANES), total)
    return total


@kernel
def _sum_marked(vector: Floats, offsets: Integers, starts: Integers, marks: Integers) -> float:
    """Add up those values of some runs whose mark is 1. The marks have no gaps between the runs."""
    short_loops()
    width = marks.shape[1]
    total = 0.0
    excess = 0.0
    for run in range(len(offsets)):
        values = shifted(address(vector), offsets[run])
        of_run = shifted(address(marks), (starts[run] - starts[0]) * width)
        count = (starts[run + 1] - starts[run]) * width
        for first in range(0, count, _PLAIN_TERMS):
            # Two sums take turns, so that an addition need not wait for the one before.
            end = min(first + _PLAIN_TERMS, count)
            even = 0.0
            odd = values[end - 1] * of_run[end - 1] * (end % 2)
            for i in range(first, end - 1, 2):
                even += values[i] * of_run[i]
                odd += values[i + 1] * of_run[i + 1]
            total, excess = add_term(even + odd, total, excess)
    return total
