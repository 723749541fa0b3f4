"""The matrix-free `Chain` on Z, which finds its states as it evolves them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import cast

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger, TooLargeError
from pushasep._core.progress import Stage
from pushasep._core.text import roughly
from pushasep.expm.method import Loss, Truncation
from pushasep.generator.q.window import operator_bytes
from pushasep.generator.q.word_operators import WordOperators, roundings_per_step, word_operators
from pushasep.generator.reach import count_words
from pushasep.generator.space import Space, sorted_space, tuples_of, window_size
from pushasep.generator.tuples import Tuples
from pushasep.truncation.job import Job, embedded
from pushasep.truncation.runs._pruning import PLAIN_SUMS
from pushasep.truncation.runs._walk import MOST_PARTICLES, jump_table
from pushasep.truncation.runs.horner import QUOTA, Horner, Words
from pushasep.truncation.runs.sites import Sites
from pushasep.truncation.runs.tree import FAR, Tree


class RunChain:
    """It holds the present law and no earlier one. Without `words`, only the positions evolve.

    `bonds` are those at which particles will meet, and `widest` is as in `Words`.
    """

    def __init__(
        self,
        job: Job,
        memory: Ledger,
        words: Integers | None = None,
        bonds: Collection[int] = (),
        widest: Sequence[int] = (),
    ) -> None:
        self._job, self._memory, self._words, self._widest = job, memory, words, widest
        self.rate, self._summed = job.rate, job.space.shape[1] * bool(job.error.bound)
        tuples = tuples_of(job.space)
        self._sites = Sites(tuples, job.most_steps)
        if self._sites.size + 2 * job.most_steps >= FAR or job.particles > MOST_PARTICLES:
            raise TooLargeError(
                f"this job has {job.particles:,} particles that could reach over "
                f"{roughly(self._sites.size + 2 * job.most_steps)} sites, and the limits are "
                f"{MOST_PARTICLES:,} and {roughly(FAR)}: fewer particles or times would fit"
            )
        self._window = self._sites.window(job.window)
        self._table = jump_table(job.model, job.particles)
        tree, rows = Tree.of(self._sites.small(tuples.firsts), tuples.starts, job.masses, memory)
        self._trees, self._mass = [Tree(), Tree(), tree], float(job.masses.sum())
        self._has_holes, self._intervals_left = tree.tuples > len(tuples), len(job.intervals)
        self._operators: WordOperators | None = None
        if words is not None and _words_matter(job, words, bonds):
            self._operators = word_operators(job.model, words, bonds)
            memory.claim(operator_bytes(job.particles, len(words)) + 8 * len(words) * tree.tuples)
            places = np.repeat(rows - tuples.starts[:-1], tuples.lengths) if self._has_holes else 0
            self._values = embedded(job, places + np.arange(len(tuples)), tree.tuples, words)

    def roundings(self) -> tuple[int, int]:
        """Beside the steps: the weights, the sums of lost mass, and the start's sums over words."""
        per_step = roundings_per_step(self._job.model, self._job.particles)
        if self._operators is not None:
            per_step = self._operators.roundings
        return per_step, 16 + PLAIN_SUMS + self._summed

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        for horner in self.pauses(truncation, tick):
            loss = horner.loss()
        return loss

    def pauses(
        self, truncation: Truncation, tick: Callable[[], object], quota: int = QUOTA
    ) -> Iterator[Horner]:
        """`sum_series`, with a pause after each `quota` of work."""
        words = (
            None if self._operators is None else Words(self._operators, self._values, self._widest)
        )
        horner = Horner(
            self._table, self._window, self._trees, words, self._mass, truncation, self._memory
        )
        for steps in horner.run(quota):
            for _ in range(steps):
                tick()
            yield horner
        if words is not None:
            self._memory.release(self._values.nbytes)
            self._values = horner.values(self._values.shape[1])
            self._memory.claim(self._values.nbytes)
        self._mass = max(self._mass - sum(horner.loss()), 0.0) + self._mass * 1e-15
        self._intervals_left -= 1
        self._trees[0], self._trees[2] = self._trees[2], horner.newest()
        if not self._intervals_left:
            self._memory.release(self._trees[0].nbytes + self._trees[1].nbytes)
            self._trees[:2] = self._trees[2], self._trees[2]

    def all_pauses(self, stage: Stage, quota: int) -> Iterator[Horner]:
        """Through the whole job."""
        intervals = self._job.intervals
        for interval in intervals:
            truncation = self._job.truncation(*interval)
            yield from self.pauses(
                truncation, stage(len(truncation.series) * len(intervals)), quota
            )

    def tuples(self, tree: Tree) -> Tuples:
        firsts, starts, _ = tree.listed(self._job.particles, False)
        return self._sites.true(firsts, starts)

    def law(self) -> tuple[Space, Floats]:
        job, words = self._job, cast(Integers, self._words)
        firsts, starts, masses = self._trees[2].listed(job.particles, self._operators is None)
        tuples = self._sites.true(firsts, starts)
        values = masses[:, None] if self._operators is None else self._values
        if job.window is not None and len(tuples) < window_size(job.window, job.particles):
            kept, tuples = tuples, Tuples.of_window(job.window, job.particles)
            everywhere = np.zeros((len(tuples), len(words)))
            offsets = np.repeat(tuples.find(kept.firsts) - kept.starts[:-1], kept.lengths)
            everywhere[offsets + np.arange(len(kept))] = values
            values = everywhere
        elif job.window is None and (self._has_holes or self._sites.has_gaps):
            occupied = np.flatnonzero(values.any(axis=1))
            tuples, values = Tuples.of_rows(tuples.take(occupied)), values[occupied]
        return sorted_space(tuples, words), values


def _words_matter(job: Job, words: Integers, bonds: Collection[int]) -> bool:
    """False if the masses of the tuples are the law: one word, which nothing leaves."""
    if len(words) > 1 or job.error.relative is None or job.space.shape[1] > 1:
        return True
    return count_words(job.model, tuple(words[0].tolist()), bonds) > 1
