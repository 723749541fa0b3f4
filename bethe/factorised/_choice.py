"""Choose the position tuples that hold nearly all of a law, from the formula alone.

In the paper's model no particle is moved or hindered by those to its right. So the first i
particles have the law that they would have alone, and that law tells which prefixes of i sites
matter. The choice only has to be good: the mass that it misses is counted afterwards.

As in `_table_kernels`, a site is its column in the table of integrals.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.memory import Ledger
from pushasep._core.threads import Threads
from pushasep.bethe.factorised._expansion import expand
from pushasep.bethe.factorised._table_kernels import NO_ROWS, NOT_WANTED, Output, Table
from pushasep.bethe.factorised._walk import Walk
from pushasep.generator.tuples import Tuples, starts_of, without_empty_runs

_SHARE_OF_LAST = 0.8
"""The last particle may drop this share of the allowance. What the others drop only spares work."""
_CANDIDATES_AT_A_TIME = 2**16
_CANDIDATES_PER_UPDATE = 3  # So many take as long as an update, by which threads measure work.
_COPIES_OF_RUNS = 3  # The prefixes, the candidates and the runs that are kept exist together.


def likely_tuples(
    table: Table, ranges: Sequence[range], allowance: float, memory: Ledger
) -> Tuples:
    """Return tuples within the particles' `ranges` that leave out at most about `allowance`."""
    particles = len(ranges)
    prefixes: Integers = np.empty((1, 0), np.int64)
    for placed, sites in enumerate(ranges, 1):
        is_last = placed == particles
        share = _SHARE_OF_LAST if is_last else (1 - _SHARE_OF_LAST) / (particles - 1)
        word = (1,) * placed
        walk = Walk(expand(word), table, particles, [word])
        tuples = _with_next_particle(walk, prefixes, sites, share * allowance)
        if not is_last:
            memory.require(choice_bytes(placed + 1, len(tuples)))
            prefixes = tuples.rows
    return tuples


def choice_bytes(particles: int, runs: int) -> int:
    """Return the peak memory of choosing so many runs."""
    return _COPIES_OF_RUNS * 8 * (particles + 1) * runs


def _with_next_particle(walk: Walk, prefixes: Integers, sites: range, allowance: float) -> Tuples:
    """Give each prefix a run of those `sites` that matter. Its two ends drop equal shares."""
    runs, placed = prefixes.shape
    begins = np.maximum(prefixes[:, -1] + 1, sites.start) if placed else np.array([sites.start])
    firsts = np.column_stack([prefixes, begins])
    lengths = sites.stop - begins
    spare = allowance / (2 * runs)
    at_a_time = _CANDIDATES_AT_A_TIME // len(sites) + 1

    def shorten(low: int, high: int) -> None:
        for first in range(low, high, at_a_time):
            part = slice(first, min(first + at_a_time, high))
            candidates = Tuples(firsts[part], starts_of(lengths[part]))
            masses = np.empty((len(candidates), 1))
            output = Output(masses, NO_ROWS, NOT_WANTED, NOT_WANTED, NOT_WANTED)
            walk.evaluate(0, len(candidates.firsts), candidates, output)
            _trim(masses.ravel(), spare, candidates.firsts, lengths[part])

    with Threads() as threads:
        threads.start(shorten, runs, int(lengths.sum()) // _CANDIDATES_PER_UPDATE)
    return without_empty_runs(firsts, lengths)


@kernel
def _trim(masses: Floats, spare: float, firsts: Integers, lengths: Integers) -> None:
    """Shorten the runs, whose `masses` follow each other, by up to the mass `spare` at each end."""
    end_of_run = 0
    for run in range(len(lengths)):
        begin_of_run = end_of_run
        end_of_run += lengths[run]

        low = begin_of_run
        dropped = 0.0
        while low < end_of_run and dropped + abs(masses[low]) <= spare:
            dropped += abs(masses[low])
            low += 1

        high = end_of_run
        dropped = 0.0
        while high > low and dropped + abs(masses[high - 1]) <= spare:
            dropped += abs(masses[high - 1])
            high -= 1
        firsts[run, -1] += low - begin_of_run
        lengths[run] = high - low
