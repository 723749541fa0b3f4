"""The matrix-free `Chain` on Z, which finds its states as it evolves them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import cast

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.jit import kernel
from pushasep._core.memory import Ledger
from pushasep._core.mpi import MpiRanks
from pushasep._core.text import roughly
from pushasep.expm.evolution import Evolution, embed, embedded
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.runs._pruning import PLAIN_SUMS
from pushasep.expm.runs._rounds import Rounds
from pushasep.expm.runs._spread import Pages, SpreadVector
from pushasep.expm.runs._walk import MOST_PARTICLES, jump_table
from pushasep.expm.runs.horner import QUOTA, Horner, Words
from pushasep.expm.runs.sites import Sites
from pushasep.expm.runs.tree import FAR, Tree, listed_bytes
from pushasep.expm.runs.workspace import workspace_bytes
from pushasep.generator.q.by_moves.word_operators import (
    WordOperators,
    roundings_per_step,
    word_operators,
)
from pushasep.generator.q.window import operator_bytes
from pushasep.generator.reach import count_words
from pushasep.generator.space import Space, sorted_space, tuples_of, window_size
from pushasep.generator.tuples import Tuples


class RunChain:
    """It holds the present law and no earlier one. Without `words`, only the positions evolve.

    `most_steps` bounds the number of terms in all the series of the job.
    `bonds` are those at which particles will meet, and `widest` is as in `Words`.
    """

    def __init__(
        self,
        job: Evolution,
        most_steps: int,
        memory: Ledger,
        words: Integers | None = None,
        bonds: Collection[int] = (),
        widest: Sequence[int] = (),
    ) -> None:
        self._job, self._memory, self._words, self._widest = job, memory, words, widest
        self.rate, self._summed = job.rate, job.space.shape[1] * bool(job.error.bound)
        tuples = tuples_of(job.space)
        self._sites = Sites(tuples, most_steps)
        if self._sites.size + 2 * most_steps >= FAR or job.particles > MOST_PARTICLES:
            raise TooLargeError(
                f"this job has {job.particles:,} particles that could reach over "
                f"{roughly(self._sites.size + 2 * most_steps)} sites, and the limits are "
                f"{MOST_PARTICLES:,} and {roughly(FAR)}: fewer particles or times would fit"
            )
        self._window = self._sites.window(job.window)
        self._table = jump_table(job.model, job.particles)
        memory.claim(fixed_bytes(job))
        while_planting = memory.claim(tuples.firsts.nbytes + 24 * len(tuples.firsts))
        tree, rows = Tree.of(self._sites.small(tuples.firsts), tuples.starts, job.masses, memory)
        memory.release(while_planting)
        self._result_bytes = 0
        self._trees, self._mass = [Tree(), Tree(), tree], float(job.masses.sum())
        self._has_holes, self._intervals_left = tree.tuples > len(tuples), len(job.intervals)
        self._operators: WordOperators | None = None
        self._spread: SpreadVector | None = None
        if words is not None and _words_matter(job, words, bonds):
            self._operators = word_operators(job.model, words, bonds)
            memory.claim(operator_bytes(job.particles, len(words)))
            while_embedding = memory.claim(24 * len(tuples))
            places = np.repeat(rows - tuples.starts[:-1], tuples.lengths) if self._has_holes else 0
            self._embed(places + np.arange(len(tuples)), tree.tuples, words)
            memory.release(while_embedding)

    def _embed(self, rows: Integers, count: int, words: Integers) -> None:
        """Put the start's values in these of `count` rows. `_values` has only this rank's, if they
        are `_spread`."""
        job = self._job
        if job.cuts is None or not isinstance(job.ranks, MpiRanks):
            self._memory.claim(8 * len(words) * count)
            self._values = embedded(job, rows, count, words)
            return
        tuples, depth = tuples_of(job.space), min(job.particles - 1, 2)
        changes = np.diff(tuples.firsts[:, :depth], axis=0).any(axis=1)
        pieces = np.union1d(job.cuts, tuples.starts[1:-1][changes])
        prefixes = self._sites.small(tuples.take(pieces[:-1]))[:, :depth]
        offsets, cuts = np.r_[rows, count][pieces] * len(words), np.searchsorted(pieces, job.cuts)
        self._spread = SpreadVector(job.ranks, prefixes, offsets, cuts, Pages(count * len(words)))
        self._memory.claim(self._spread.own.nbytes)
        self._values = self._spread.own.reshape(-1, len(words))
        own = rows[job.cuts[job.ranks.rank] : job.cuts[job.ranks.rank + 1]]
        embed(job, own - self._spread.first // len(words), words, self._values)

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
        words, ranks, spread = None, self._job.ranks, self._spread
        if self._operators is not None:
            source = (
                self._values if spread is None else spread.whole.reshape(-1, self._values.shape[1])
            )
            rounds = (
                Rounds(ranks, spread, self._widest, self._memory)
                if isinstance(ranks, MpiRanks)
                else None
            )
            words = Words(self._operators, source, self._widest, rounds)
        horner = Horner(
            self._table, self._window, self._trees, words, self._mass, truncation, self._memory
        )
        for steps in horner.run(quota):
            for _ in range(steps):
                tick()
            yield horner
        if words is not None:
            self._memory.release(self._values.nbytes)
            if words.rounds is None:
                self._values = horner.values(self._values.shape[1])
            else:
                self._spread = words.rounds.result()
                self._values = self._spread.own.reshape(-1, self._values.shape[1])
                if spread is not None:
                    spread.drop_fetched()
            self._memory.claim(self._values.nbytes)
        self._mass = max(self._mass - sum(horner.loss()), 0.0) + self._mass * 1e-15
        self._intervals_left -= 1
        if not self._intervals_left:
            horner.shrink_newest()
        self._trees[0], self._trees[2] = self._trees[2], horner.newest()
        if not self._intervals_left:
            self._memory.release(self._trees[0].nbytes + self._trees[1].nbytes)
            self._trees[:2] = self._trees[2], self._trees[2]

    def tuples(self, tree: Tree) -> Tuples:
        firsts, starts, _ = tree.listed(self._job.particles, False)
        return self._sites.true(firsts, starts)

    def law(self) -> tuple[Space, Floats]:
        """The values are this rank's rows. The ranks' rows follow one another.

        The caller is taken to hold each law until it has the next.
        """
        with self._memory.for_a_while():
            tuples, values = self._listed_law()
        self._memory.release(self._result_bytes)
        own_values = 0 if self._operators and values is self._values else values.nbytes
        self._result_bytes = self._memory.claim(tuples.firsts.nbytes + own_values)
        return sorted_space(tuples, cast(Integers, self._words)), values

    def _listed_law(self) -> tuple[Tuples, Floats]:
        job = self._job
        tree = self._trees[2]
        has_words = self._operators is not None
        self._memory.claim(listed_bytes(job.particles, tree.runs) * (1 + self._sites.has_gaps))
        self._memory.claim(0 if has_words else 8 * tree.tuples)
        firsts, starts, masses = tree.listed(job.particles, not has_words)
        tuples = self._sites.true(firsts, starts)
        values = self._values if has_words else masses[:, None]

        first_row = 0
        if self._spread is not None:
            first_row = self._spread.first // values.shape[1]
        elif job.ranks.size > 1:
            share = job.ranks.even_share(len(values))
            self._memory.claim(values[share].nbytes)
            values = values[share].copy()
            first_row = share.start

        if job.window is not None and len(tuples) < window_size(job.window, job.particles):
            return self._on_whole_window(job.window, tuples, values, first_row)
        if job.window is None and (self._has_holes or self._sites.has_gaps):
            return self._without_empty_tuples(tuples, values)
        return tuples, values

    def _on_whole_window(
        self, window: tuple[int, int], kept: Tuples, values: Floats, first_row: int
    ) -> tuple[Tuples, Floats]:
        """Add the tuples that no step reached. A rank gets those that follow its own rows."""
        job = self._job
        runs = window_size((window[0], window[1] - 1), job.particles - 1)
        self._memory.claim(2 * listed_bytes(job.particles, runs))
        tuples = Tuples.of_window(window, job.particles)
        places = tuples.find(kept.firsts)  # where each run begins in the window

        def place_of(row: int) -> int:
            if row == len(kept):
                return len(tuples)
            run = np.searchsorted(kept.starts, row, side="right") - 1
            return int(places[run] + row - kept.starts[run])

        begin = 0 if job.ranks.rank == 0 else place_of(first_row)
        rows = place_of(first_row + len(values)) - begin
        self._memory.claim(8 * rows * values.shape[1])
        everywhere = np.zeros((rows, values.shape[1]))
        _copy_runs(values, kept.starts - first_row, everywhere, places - begin)
        return tuples, everywhere

    def _without_empty_tuples(self, tuples: Tuples, values: Floats) -> tuple[Tuples, Floats]:
        """Drop the tuples of mass 0 that joined distant runs."""
        self._memory.claim(3 * len(tuples))
        occupied = values.any(axis=1)
        of_all_ranks = np.concatenate(self._job.ranks.gather(occupied))
        if of_all_ranks.all():
            return tuples, values
        self._memory.claim(8 * values.shape[1] * int(np.count_nonzero(occupied)))
        self._memory.claim(listed_bytes(self._job.particles + 4, len(tuples.firsts)))
        # A mask of rows alone would be turned into an index, which is as large as the law.
        is_chosen = np.broadcast_to(np.reshape(occupied, (-1, 1)), values.shape)
        return tuples.selected(of_all_ranks), values[is_chosen].reshape(-1, values.shape[1])


def fixed_bytes(job: Evolution) -> int:
    """What a chain takes from beginning to end, however few tuples it keeps."""
    start_masses = 0 if np.may_share_memory(job.masses, job.values) else job.masses.nbytes
    return workspace_bytes(job.particles, int(job.rate * job.horizon)) + start_masses


@kernel
def _copy_runs(source: Floats, starts: Integers, target: Floats, places: Integers) -> None:
    """Copy the rows `starts[r]:starts[r + 1]` of `source` into `target`, from its row `places[r]`
    on. Rows that `source` does not have are passed over."""
    for r in range(len(places)):
        for row in range(max(starts[r], 0), min(starts[r + 1], len(source))):
            for column in range(source.shape[1]):
                target[places[r] + row - starts[r], column] = source[row, column]


def _words_matter(job: Evolution, words: Integers, bonds: Collection[int]) -> bool:
    """False if the masses of the tuples are the law: one word, which nothing leaves."""
    if len(words) > 1 or job.error.relative is None or job.space.shape[1] > 1:
        return True
    return count_words(job.model, tuple(words[0].tolist()), bonds) > 1
