"""Carry a law through one leg of time on a chosen space."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pushasep._budget import UNDERFLOW, ErrorBudget
from pushasep._distribution import Distribution
from pushasep._progress import Progress
from pushasep.expm._assembled import expm_multiply, substeps
from pushasep.expm._uniformization import horner
from pushasep.generator._numbers import Floats
from pushasep.generator._operator import Generator, Rows
from pushasep.generator._space import Space
from pushasep.generator._threads import Team
from pushasep.truncation._job import Job
from pushasep.truncation._pilot import NOTHING, Leg, Pilot
from pushasep.truncation._pilot_kernels import RUN
from pushasep.truncation._plan import Plan


class Evolution:
    """The law of a job as time goes on. It holds the present law and no earlier one."""

    def __init__(self, job: Job, plan: Plan, start: Distribution) -> None:
        self._job, self._capacity = job, plan.rows
        self._generator = Generator(job.model, plan.space)
        same_story = start.model == job.model or start._time == 0
        self._start = start._start if same_story else None
        self._time, self._error = start._time, start.error
        self._vector = embed(start, plan.space)
        self._masses = job.masses

    def advance(self, duration: Fraction, leg: Leg, progress: Progress) -> None:
        tuples, width = self._generator.space.shape
        source = np.zeros(tuples)
        source[self._vector.tuples] = self._masses
        pilot = Pilot(self._job.model, self._generator._targets, source, leg)
        # Beside the steps: the weights, the sums of lost mass, and sums over the words of a source.
        fixed = 8 + RUN + (width if self._error.bound else 0)
        relative, rounding = leg.series.rounding(self._generator._roundings, fixed)
        by_scipy = self._job.method == "expm_multiply"
        if by_scipy:
            horner(pilot.step, NOTHING, leg.series.weights)
            rounding = self._by_scipy(float(duration), progress)
        else:
            self._uniformize(pilot, leg, progress.part(len(leg.series)))
        right, left, series = pilot.loss
        rounding += 2 * (relative + (self._error.relative or 0)) * (right + left + series)
        added = ErrorBudget(
            left, right, series, rounding + UNDERFLOW, None if by_scipy else relative
        )
        self._time, self._error = self._time + duration, self._error._then(added)

    def _uniformize(self, pilot: Pilot, leg: Leg, tick: Callable[[], object]) -> None:
        tuples, width = self._generator.space.shape
        if width == 1 and self._error.proven:  # the positions are all there is
            kept = horner(pilot.step, NOTHING, leg.series.weights, tick)
            self._masses = kept.values.copy()
            self._vector = Rows(kept.tuples.copy(), self._masses[:, None])
            return
        source_row, source = self._vector.lookup(tuples), self._vector.values
        buffers = [np.empty((0, width)), np.empty((0, width))]

        def step(kept: Rows, weight: float) -> Rows:
            old_row = kept.lookup(tuples)
            kept = pilot.step(kept, weight)  # while the team is still at the step before
            team.finish()
            if len(buffers[0]) < len(kept.tuples):
                del buffers[0]
                rows = min(tuples, max(len(kept.tuples), self._capacity) * 9 // 8)
                buffers.insert(0, _aligned(rows, width))
            new = Rows(kept.tuples.copy(), buffers[0])
            self._generator._advance(team, old_row, buffers[1], source_row, source, weight, new)
            buffers.reverse()
            return kept

        with Team() as team:
            kept = horner(step, NOTHING, leg.series.weights, tick)
        self._vector = Rows(kept.tuples.copy(), buffers[1][: len(kept.tuples)])
        self._masses = kept.values.copy()

    def _by_scipy(self, duration: float, progress: Progress) -> float:
        rate = self._job.particles
        tick = progress.part(substeps(rate, duration))
        vector, rounding = expm_multiply(
            self._generator.matrix, rate, self._everywhere().ravel(), duration, tick
        )
        values = vector.reshape(self._generator.space.shape)
        self._vector = Rows(np.arange(len(values), dtype=np.int32), values)
        self._masses = tuple_masses(values, signed=True)
        return rounding

    def _everywhere(self) -> Floats:
        shape = self._generator.space.shape
        if len(self._vector.tuples) == shape[0]:
            return self._vector.values
        values = np.zeros(shape)
        values[self._vector.tuples] = self._vector.values
        return values

    def law(self) -> Distribution:
        space = self._generator.space
        positions, values = space._positions, self._vector.values
        if self._job.window is not None:
            values = self._everywhere()
        elif len(values) < len(positions):
            positions = positions.take(self._vector.tuples, axis=0)
        kept = Space._of_sorted(positions, space._words)
        return Distribution(self._job.model, self._start, self._time, kept, values, self._error)


def _aligned(rows: int, width: int) -> Floats:
    """An empty array that starts on a cache line."""
    memory = np.empty(rows * width + 8)
    first = -memory.ctypes.data // 8 % 8
    return memory[first : first + rows * width].reshape(rows, width)


def tuple_masses(values: Floats, signed: bool) -> Floats:
    """The mass at each position tuple. SciPy's entries can be slightly negative."""
    return (np.abs(values) if signed else values).sum(axis=1)


def embed(law: Distribution, space: Space) -> Rows:
    """`law` as a vector on a space that contains it."""
    tuples = space._tuples.find(law._space._positions).astype(np.int32)
    if law._space.shape[1] == space.shape[1]:
        return Rows(tuples, law._values)
    values = np.zeros((len(tuples), space.shape[1]))
    values[:, space._spellings.find(law._space._words)] = law._values
    return Rows(tuples, values)
