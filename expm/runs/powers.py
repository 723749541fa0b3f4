"""One power Pᵏv on the tree of runs, and the sums over it from which observables follow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.memory import Ledger
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.simd import Vector, add, load, short_loops, zeros
from pushasep._core.sums import LANES, add_lanes
from pushasep.generator.tuples import Tuples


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

    @cached_property
    def tallies(self) -> Tallies:
        """An entry has as many roundings as a run has tuples, and four more."""
        firsts = self.runs.firsts
        starts = self.runs.starts
        particles = firsts.shape[1]
        lows = firsts[0].copy()
        sites = _widest_range(firsts, starts, lows)
        padded = -(-self.width // LANES) * LANES
        rows = particles * sites + len(self.bonds) * (particles + 1)
        self.memory.require(2 * 8 * rows * padded)
        totals, excesses = np.zeros((2, rows, padded))
        arrays = self.vector, self.offsets, self.bonds, lows, totals, excesses
        _tally(firsts, starts, *arrays, self.width, sites)

        by_site, by_bond = np.split(totals[:, : self.width], [particles * sites])
        return Tallies(
            lows,
            by_site.reshape(particles, sites, self.width),
            by_bond.reshape(len(self.bonds), particles + 1, self.width),
        )

    def values(self, first: int, end: int) -> Floats:
        """Return the values of the runs `first:end`, as an array of tuples by words."""
        starts = self.runs.starts[first : end + 1]
        values = np.empty((starts[-1] - starts[0], self.width))
        _gather(self.vector, self.offsets[first:end], starts, values)
        return values


@kernel
def _widest_range(firsts: Integers, starts: Integers, lows: Integers) -> int:
    """Lower `lows` to each particle's first site, and return the most sites that one ranges over."""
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
    firsts: Integers,
    starts: Integers,
    vector: Floats,
    offsets: Integers,
    bonds: Integers,
    lows: Integers,
    totals: Floats,
    excesses: Floats,
    width: int,
    sites: int,
) -> None:
    """Add the runs to the `totals`, which have the rows of `by_site` and then those of `by_bond`.

    The words go `LANES` at a time. Lanes beyond the last word land in columns that are not used.
    """
    short_loops()
    last = firsts.shape[1] - 1
    padded = totals.shape[1]
    for run in range(len(firsts)):
        first = shifted(address(firsts), run * (last + 1))
        length = starts[run + 1] - starts[run]
        for word in range(0, width, LANES):
            values = shifted(address(vector), offsets[run] + word)
            into = shifted(address(totals), word)
            of_into = shifted(address(excesses), word)

            # The last particle has another site in each tuple, and the others share the whole run.
            row = last * sites + first[last] - address(lows)[last]
            whole = zeros(LANES)
            for m in range(length):
                terms = load(values, m * width, LANES)
                whole = add(terms, whole)
                add_lanes(terms, into, of_into, (row + m) * padded)
            for i in range(last):
                add_lanes(whole, into, of_into, (i * sites + first[i] - address(lows)[i]) * padded)

            # At a bond, the run is cut where its last particle passes.
            for bond in range(len(bonds)):
                row = (last + 1) * sites + bond * (last + 2)
                for i in range(last):
                    row += first[i] <= bonds[bond]
                cut = min(max(bonds[bond] + 1 - first[last], 0), length)
                add_lanes(_sum(values, width, 0, cut), into, of_into, (row + 1) * padded)
                add_lanes(_sum(values, width, cut, length), into, of_into, row * padded)


@inline
def _sum(values: Pointer[float], width: int, first: int, end: int) -> Vector:
    """Return the sum of `LANES` words over the tuples `first:end` of a run."""
    short_loops()
    total = zeros(LANES)
    for m in range(first, end):
        total = add(load(values, m * width, LANES), total)
    return total


@kernel
def _gather(vector: Floats, offsets: Integers, starts: Integers, values: Floats) -> None:
    """Copy the runs that begin at these `offsets` of the `vector` to `values`, without the gaps."""
    width = values.shape[1]
    for run in range(len(offsets)):
        source = shifted(address(vector), offsets[run])
        target = shifted(address(values), (starts[run] - starts[0]) * width)
        for i in range((starts[run + 1] - starts[run]) * width):
            target[i] = source[i]
