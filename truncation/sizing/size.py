"""The figures that describe how large the tree of runs of a job grows."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from pushasep.truncation.job import Job

LARGEST_EXPONENT = 600
"""An exponent is cut off here, so that its exponential stays a float."""
_GROWTH_OF_RUNS = 0.92
"""Runs lengthen as a law spreads, so their number grows like this power of the tuples."""


class Size(NamedTuple):
    """The most that the tree of a job holds. Each tuple stands for all the words on it."""

    tuples: int
    """The position tuples of the result."""
    widest: tuple[int, int]
    """The most tuples in each of Horner's two vectors. The last step writes the first of them."""
    runs: int
    """The most runs in a tree. A run is a row of tuples along the last coordinate."""
    nodes: int
    """The most nodes in a tree."""
    work: int
    """The work of a full count, in units of about a nanosecond."""
    updates: int
    """The tuples of all the steps, added up."""
    bonds: frozenset[int] | None = None
    """The bonds at which particles meet, if a count has found them."""

    @classmethod
    def typical(cls, job: Job, tuples: int) -> Size:
        """Fill in the other figures from the number of tuples, by fits to measured solves."""
        n = job.particles

        # A law that spreads alike in n coordinates has runs of about the n-th root of its tuples.
        # Exclusion keeps the runs shorter than that when there are many particles.
        log_tuples = min(math.log(tuples), LARGEST_EXPONENT)
        runs_if_spread = round(math.exp(log_tuples * (1 - 1 / n)))
        runs_if_crowded = tuples * min(n, 9) // 26
        runs = max(runs_if_spread, runs_if_crowded)
        runs = min(runs, tuples)

        # The early steps keep few tuples, so the mean step takes a third of the work of the last.
        steps = int(job.rate * job.horizon) + 2 * n
        last_step = step_work(n, tuples, min(runs, n * runs_if_spread))
        return cls(
            tuples=tuples,
            widest=(tuples, tuples),
            runs=runs,
            nodes=3 * runs // 2,
            work=last_step * steps // 3,
            updates=tuples * steps // 3,
        )

    @classmethod
    def of_window(cls, job: Job, sites: int) -> Size:
        """Return the size of all the tuples on so many sites."""
        n = job.particles
        tuples = max(math.comb(sites, n), 1)
        runs = math.comb(max(sites - 1, 0), n - 1)
        return cls.typical(job, tuples)._replace(runs=runs, nodes=math.comb(sites, n - 1))

    def times(self, factor: float) -> Size:
        """Return the size of a like job with `factor` times the tuples, and with unknown bonds."""
        of_tuples = Fraction(factor)  # The figures can be too large for floats.
        of_runs = Fraction(factor**_GROWTH_OF_RUNS)
        last, other = self.widest
        return Size(
            tuples=int(self.tuples * of_tuples),
            widest=(int(last * of_tuples), int(other * of_tuples)),
            runs=int(self.runs * of_runs),
            nodes=int(self.nodes * of_runs),
            work=int(self.work * of_tuples),
            updates=int(self.updates * of_tuples),
        )


def step_work(particles: int, tuples: int, runs: int) -> int:
    """Return the work of a step that keeps so many tuples, in so many runs."""
    return 2 * tuples + 21 * runs * min(particles, 12)


def all_bonds(job: Job) -> range:
    """Return every bond of the job. The bond i lies between the particles i and i + 1."""
    return range(job.particles - 1)


def meeting_bonds(job: Job, size: Size) -> Collection[int]:
    """Return the bonds at which labels may swap: those that were counted, or else all of them.

    A window keeps all its tuples, so its particles meet at every bond.
    """
    if job.window is not None or size.bonds is None:
        return all_bonds(job)
    return size.bonds
