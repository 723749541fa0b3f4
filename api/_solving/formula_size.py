"""Where the particles of a job for `method="bethe"` are looked for, and what the job takes."""

from __future__ import annotations

import math
from fractions import Fraction

from pushasep._core.pace import Work, each
from pushasep.bethe.factorised.whole_law import PaperProblem
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job
from pushasep.truncation.sizing.formula import free_reach, size_by_formula
from pushasep.truncation.sizing.size import Size

_BEYOND_RANGES = 0.01  # of an allowance, for each end of the sites that a particle may take

# The parts of a law take so many nanoseconds.
_PER_VALUE = 9
_PER_TUPLE = 12  # for its choice
_PER_SITE_OF_RUN = 35  # for the lists of runs, which one thread makes
_PER_UNIT_OF_TIME = 700  # for the series of the first integrals
_PER_EDGE = 2  # of a layer of the graph, each time that it is evaluated
_PER_NEW_EDGE = 3_000  # for making the graphs
_PER_INTEGRAL = 3_000
_PER_MIRRORED_SITE = 5  # of each tuple


class FormulaSize:
    """The size of a `job`, which is the `problem` at this `tol`."""

    def __init__(self, job: Job, problem: PaperProblem, tol: float) -> None:
        self._job = job
        self._problem = problem
        self._tol = tol

    def ranges(self, t: Fraction, allowance: float) -> list[range]:
        """Return the sites on which each particle of the paper's model is looked for.

        A particle goes left no faster than a free walk. Only the particles before it can take it
        further right, and they can share out those jumps in so many more `ways`.
        """
        problem = self._problem
        rightwards = float(problem.model.p * problem.clock * t)
        leftwards = float(problem.model.q * problem.clock * t)
        rarity = -math.log(_BEYOND_RANGES * allowance / self._job.particles)
        left = free_reach(leftwards, rightwards, rarity)
        width = left + free_reach(rightwards, leftwards, rarity)
        ranges = []
        for before, site in enumerate(problem.start.positions):
            ways = math.comb(width + 1 + before, before)
            right = free_reach(rightwards, leftwards, rarity + math.log(ways))
            ranges.append(range(site - left, site + right + 1))
        return ranges

    def rough(self, t: Fraction | None = None) -> Estimate:
        """Size the job by a formula. If `t` is given, that takes the place of its last time."""
        t = self._job.horizon if t is None else t
        problem = self._problem
        start = self._job.space.state(0)
        tuples, _ = size_by_formula(problem.model, start, float(t * problem.clock), self._tol)
        return self.of_tuples(t, tuples, Size.typical(self._job, tuples).runs, counted=False)

    def of_tuples(self, t: Fraction, tuples: int, runs: int, *, counted: bool) -> Estimate:
        """Size the job, if its law at the last time `t` has so many tuples and runs."""
        problem = self._problem
        particles = self._job.particles
        words = len(problem.words)
        sites = sum(map(len, self.ranges(t, self._tol)))
        alone = each(_PER_INTEGRAL, 2 * sites) + each(_PER_UNIT_OF_TIME, int(t * problem.clock))
        alone += each(_PER_SITE_OF_RUN, runs * particles)
        alone += each(_PER_MIRRORED_SITE, tuples * particles * problem.model.is_mirrored)
        alone += each(_PER_NEW_EDGE, problem.edges)
        shared = each(_PER_VALUE * words + _PER_TUPLE, tuples)
        shared += each(_PER_EDGE, self._edges_evaluated(t, runs))
        times = self._job.interval_count
        need = problem.law_bytes(tuples, runs) + (8 * words * tuples if times > 1 else 0)

        # The states grow like t to the power N/2, and the times are taken to be evenly spread.
        as_many_as = 1 + (times - 1) / (1 + particles / 2)
        work = Work(as_many_as * alone, as_many_as * shared)
        return Estimate(tuples, words, max(need, problem.table_bytes(sites)), counted, work)

    def _edges_evaluated(self, t: Fraction, runs: int) -> int:
        """Count the edges of the graph, once for each prefix of the tuples on which they depend."""
        problem = self._problem
        *inner, last = map(len, problem.expansion.layers)
        paper = Model(problem.model.p)
        evaluated = last * runs
        for placed, edges in enumerate(inner, 1):
            prefix = State(problem.start.positions[:placed])
            prefixes, _ = size_by_formula(paper, prefix, float(t * problem.clock), self._tol)
            evaluated += edges * min(prefixes, runs)
        # With one word, the choice of the tuples takes such graphs twice more.
        return evaluated * (3 if len(problem.words) == 1 else 1)
