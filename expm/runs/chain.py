"""The matrix-free `Chain` on Z, which finds its states as it evolves them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.mpi import MpiRanks
from pushasep._core.text import roughly
from pushasep._core.threads import Threads
from pushasep.expm.evolution import Evolution
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.runs._jumps import MOST_PARTICLES, jump_table
from pushasep.expm.runs._listing import Listed, even_share, on_whole_window, without_empty_tuples
from pushasep.expm.runs._pruning import PLAIN_SUMS
from pushasep.expm.runs._shared_words import SharedWords
from pushasep.expm.runs._sum import SOURCE
from pushasep.expm.runs._word_kernels import ALIGNMENT
from pushasep.expm.runs._words import Words
from pushasep.expm.runs.horner import EVERY_STEP, QUOTA, Dynamics, Horner
from pushasep.expm.runs.powers import RunPower
from pushasep.expm.runs.sites import Axis, Sites
from pushasep.expm.runs.tree import FAR, Tree, listed_bytes
from pushasep.expm.runs.workspace import workspace_bytes
from pushasep.generator.q.by_moves.word_operators import (
    NO_OPERATORS,
    roundings_per_step,
    word_operators,
)
from pushasep.generator.q.window import operator_bytes
from pushasep.generator.reach import count_words
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.generator.tuples import Tuples


class RunChain:
    """The law of a `job` on a tree of runs. The chain holds the present law, and no earlier one.

    `most_steps` bounds the number of terms in all the series of the job. `words` are those that the
    law will have, and without them only the positions evolve. `bonds` are those at which particles
    will meet, and `widest` is as in `Words`.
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
        self.rate = job.rate
        self._job = job
        self._memory = memory
        self._labels = words
        self._mass = float(job.masses.sum())
        self._intervals_left = len(job.intervals)
        self._result_bytes = 0

        # The kernels count sites and particles in 32 bits.
        tuples = tuples_of(job.space)
        self._sites = Sites(tuples, most_steps)
        reach = self._sites.size + 2 * most_steps
        if reach >= FAR or job.particles > MOST_PARTICLES:
            raise TooLargeError(
                f"this job has {job.particles:,} particles that could reach over "
                f"{roughly(reach)} sites, and the limits are "
                f"{MOST_PARTICLES:,} and {roughly(FAR)}: fewer particles or times would fit"
            )
        jumps = jump_table(job.model, job.particles)
        self._dynamics = Dynamics(job.particles, jumps, self._sites.window(job.window))
        memory.claim(fixed_bytes(job))

        # The start becomes the source of the first sum.
        while_planting = memory.claim(tuples.firsts.nbytes + 24 * len(tuples.firsts))
        tree, rows = Tree.of(self._sites.small(tuples.firsts), tuples.starts, job.masses, memory)
        memory.release(while_planting)
        self._trees = [Tree(), Tree(), tree]
        self._has_holes = tree.tuples > len(tuples)

        if words is None or not _words_matter(job, words, bonds):
            self._words = Words(NO_OPERATORS, (), memory)
            return
        operators = word_operators(job.model, words, bonds)
        memory.claim(operator_bytes(job.particles, len(words)))
        if isinstance(job.ranks, MpiRanks):
            self._words = SharedWords(operators, widest, memory, job.ranks, self._sites)
        else:
            self._words = Words(operators, widest, memory)
        while_embedding = memory.claim(24 * len(tuples))
        holes_before = (
            np.repeat(rows - tuples.starts[:-1], tuples.lengths) if self._has_holes else 0
        )
        self._words.begin(job, holes_before + np.arange(len(tuples)), tree.tuples, words)
        memory.release(while_embedding)

    def roundings(self) -> tuple[int, int]:
        """Return the roundings that a term meets in each step, and those that it meets once.

        The latter are in the weights, in the sums of lost mass, and in the start's sums over words.
        """
        job = self._job
        if self._words.width:
            per_step = self._words.operators.roundings
        else:
            per_step = roundings_per_step(job.model, job.particles)
        over_words = job.space.shape[1] if job.error.bound else 0
        return per_step, 16 + PLAIN_SUMS + over_words

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        for horner in self.pauses(truncation, tick):
            loss = horner.loss()
        return loss

    def pauses(
        self, truncation: Truncation, tick: Callable[[], object], quota: int = QUOTA
    ) -> Generator[Horner, None, None]:
        """Do what `sum_series` does, with a pause after each `quota` of work."""
        trees = self._trees
        horner = Horner(self._dynamics, trees, self._words, self._mass, truncation, self._memory)
        for steps in horner.pauses(quota):
            for _ in range(steps):
                tick()
            yield horner

        # The result becomes the source of the next sum, and the old source takes its place.
        result = horner.newest()
        self._words.take_result(result.tuples)
        self._mass = max(self._mass - sum(horner.loss()), 0.0) + self._mass * 1e-15
        self._intervals_left -= 1
        if self._intervals_left:
            trees[0] = trees[SOURCE]
            trees[SOURCE] = result
            return

        # After the last sum, only the result is kept.
        horner.shrink_newest()
        self._memory.release(trees[1].nbytes + trees[SOURCE].nbytes)
        trees[:] = [result] * len(trees)

    @property
    def words(self) -> Integers:
        assert self._labels is not None, "a chain of positions alone has no words"
        return self._labels

    def powers(
        self, truncation: Truncation, bonds: Sequence[int]
    ) -> Generator[tuple[RunPower | None, Floats], None, None]:
        """Yield a power Pᵏv for each term of a forward `truncation`, or None if it has no mass.

        Each comes with the `Loss` of its own step, as a row. Its tallies have the bonds that follow
        these true sites. Afterwards the chain has no law.

        These are the steps of Horner's rule for the one term Pᴷv: the first takes the source, and
        each further one applies P. `Horner` gets that from a truncation that `is_forward`.
        """
        axis = self.site_axis
        small_bonds = np.array([axis.small_bond(site) for site in bonds], np.int64)
        steps = self.pauses(truncation, lambda: None, EVERY_STEP)
        with closing(steps), Threads() as threads:
            for horner in islice(steps, len(truncation.series)):
                power = self._newest_power(horner, small_bonds, threads)
                yield power, np.array([horner.latest_loss()])

    @property
    def start_sites(self) -> int:
        """The number of small coordinates that the start spans."""
        return self._sites.size + 1

    @cached_property
    def site_axis(self) -> Axis:
        """The true sites of all the small coordinates that the particles can reach."""
        return self._sites.axis()

    def at_true_sites(self, runs: Tuples) -> Tuples:
        """Return the tuples of a power at their true sites."""
        return self._sites.true(runs.firsts.copy(), runs.starts)

    def _newest_power(self, horner: Horner, bonds: Integers, threads: Threads) -> RunPower | None:
        tree = horner.newest()
        if not tree.runs:
            return None
        particles = self._job.particles
        self._memory.require(listed_bytes(particles + 3, tree.runs))
        places = np.empty(tree.runs, np.int64)
        firsts, starts, _ = tree.listed(particles, False, places)
        runs = Tuples(firsts, starts)
        width = self._words.width
        if not width:  # The masses are the values.
            offsets = tree.nodes["at"][places].astype(np.int64)
            return RunPower(runs, tree.cells, offsets, 1, bonds, self._memory, threads)
        offsets = ALIGNMENT * tree.nodes["row"][places].astype(np.int64)
        return RunPower(runs, horner.newest_words(), offsets, width, bonds, self._memory, threads)

    def tuples(self, tree: Tree) -> Tuples:
        """Return the tuples of one of this chain's trees, at their true sites."""
        firsts, starts, _ = tree.listed(self._job.particles, with_masses=False)
        return self._sites.true(firsts, starts)

    def law(self) -> tuple[Space, Floats]:
        """Return the present law's space, and this rank's rows. The ranks' rows follow each other.

        The caller is taken to hold each law until it has the next.
        """
        with self._memory.for_a_while():
            tuples, values, _ = self._listed_law()
        self._memory.release(self._result_bytes)
        unclaimed = 0 if values is self._words.values else values.nbytes
        self._result_bytes = self._memory.claim(tuples.firsts.nbytes + unclaimed)
        return sorted_space(tuples, self.words), values

    def _listed_law(self) -> Listed:
        """List the present law, on the tuples that a result shows."""
        job = self._job
        memory = self._memory
        tree = self._trees[SOURCE]

        # With one word that nothing leaves, the masses are the values.
        by_masses = self._words.width == 0
        copies = 2 if self._sites.has_gaps else 1
        memory.claim(copies * listed_bytes(job.particles, tree.runs))
        memory.claim(8 * tree.tuples if by_masses else 0)
        firsts, starts, masses = tree.listed(job.particles, with_masses=by_masses)
        tuples = self._sites.true(firsts, starts)
        values = masses[:, None] if by_masses else self._words.values

        first_row = self._words.first_row
        if first_row is None:
            law = even_share(tuples, values, job.ranks, memory)
        else:
            law = Listed(tuples, values, first_row)

        if job.window is not None:
            return on_whole_window(law, job.window, job.ranks, memory)
        if self._has_holes or self._sites.has_gaps:
            return without_empty_tuples(law, job.ranks, memory)
        return law


def fixed_bytes(job: Evolution) -> int:
    """Return what a chain takes from beginning to end, however few tuples it keeps."""
    start_masses = 0 if np.may_share_memory(job.masses, job.values) else job.masses.nbytes
    return workspace_bytes(job.particles, int(job.rate * job.horizon)) + start_masses


def _words_matter(job: Evolution, words: Integers, bonds: Collection[int]) -> bool:
    """Return False if the tuples' masses are the law, as with one word that never changes."""
    if len(words) > 1 or job.error.relative is None or job.space.shape[1] > 1:
        return True
    return count_words(job.model, tuple(words[0].tolist()), bonds) > 1
