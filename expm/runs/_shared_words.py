"""Words that are divided between MPI ranks. Every rank evolves all the positions.

A word pass goes in *rounds*. Before each, the driver returns to Python, which gives each task its
role on this rank. So the kernels are the same as for one process.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep._core.mpi import MpiRanks, mpi
from pushasep._core.mpi_types import Request
from pushasep._core.records import Records
from pushasep.expm.evolution import Evolution, embed
from pushasep.expm.runs._spread import AddressSpace, Pieces, SpreadVector
from pushasep.expm.runs._sum import Status
from pushasep.expm.runs._tasks import FILL, LAY_OUT, SKIP, TaskTable
from pushasep.expm.runs._words import NO_VECTOR, Words
from pushasep.expm.runs.sites import Sites
from pushasep.generator.q.by_moves.word_operators import WordOperators
from pushasep.generator.space import tuples_of

_VALUES_PER_ROUND = 2**22  # MPI moves messages only while it is called, so that must happen often.
_MOST_ROUNDS = 16


class SharedWords(Words):
    """Each of the `ranks` holds the words of a range of tuples. `sites` are those of the trees."""

    in_rounds = True

    def __init__(
        self,
        operators: WordOperators,
        widest: Sequence[int],
        memory: Ledger,
        ranks: MpiRanks,
        sites: Sites,
    ) -> None:
        super().__init__(operators, widest, memory)
        self._ranks = ranks
        self._sites = sites
        self._law: SpreadVector | None = None
        """The present law, or None while that is a start of which every rank has the whole."""
        self._written: list[SpreadVector] = []
        """The vectors that the last two steps have written. The newer one comes last."""
        self._rounds: Generator[bool, None, None] | None = None
        self._held = 0
        """The bytes that are claimed for those vectors, and for what was fetched."""

    @property
    def first_row(self) -> int | None:
        return None if self._law is None else self._law.first // self.width

    def begin(self, job: Evolution, rows: Integers, count: int, words: Integers) -> None:
        if job.cuts is None:
            super().begin(job, rows, count, words)
            return

        # A piece ends where one of the first two sites changes, and where a rank's rows end.
        tuples = tuples_of(job.space)
        depth = min(job.particles - 1, 2)
        changes = np.diff(tuples.firsts[:, :depth], axis=0).any(axis=1)
        edges = np.union1d(job.cuts, tuples.starts[1:-1][changes])
        pieces = Pieces(
            prefixes=self._sites.small(tuples.take(edges[:-1]))[:, :depth],
            offsets=np.r_[rows, count][edges] * len(words),
            cuts=np.searchsorted(edges, job.cuts),
        )
        self._law = SpreadVector(self._ranks, pieces, AddressSpace(count * len(words)))
        self._memory.claim(self._law.own.nbytes)
        self.values = self._law.own.reshape(-1, len(words))
        own_rows = rows[job.cuts[self._ranks.rank] : job.cuts[self._ranks.rank + 1]]
        embed(job, own_rows - self._law.first // len(words), words, self.values)

    def source(self) -> Floats:
        return self.values if self._law is None else self._law.whole.reshape(-1, self.width)

    def begin_sum(self) -> None:
        """Do nothing, since each step makes its own vector."""

    def prepare_pass(self, status: Status, table: TaskTable, ahead: Callable[[int], float]) -> None:
        """Set the next round of the present step, or else the first round of a new step."""
        more = None if self._rounds is None else next(self._rounds, None)
        if more is None:
            tasks = table.tasks[: status["tasks"]]
            prefixes = table.prefixes[: status["tasks"], : status["depth"]].copy()
            turn = (status["steps_left"] - 1) % 2
            self.vectors[turn] = NO_VECTOR
            pieces = self._divided(tasks, prefixes, int(status["needed"]))
            self.vectors[turn] = self._new_vector(pieces).whole
            self._rounds = self._rounds_of_step(tasks, pieces)
            more = next(self._rounds)
        status["round_is_set"] = True
        status["more_rounds"] = more

    def _divided(self, tasks: Records, prefixes: Integers, size: int) -> Pieces:
        """Give each rank a range of `tasks`, with about an equal part of the `size` values."""
        offsets = np.r_[tasks["offset"], size]
        middles = (offsets[:-1] + offsets[1:]) / 2
        cuts = np.searchsorted(middles, np.linspace(0, size, self._ranks.size + 1))
        return Pieces(prefixes, offsets, cuts)

    def _new_vector(self, pieces: Pieces) -> SpreadVector:
        """Make the vector that the step writes, if possible where the last but one was."""
        size = int(pieces.offsets[-1])
        if len(self._written) == 2 and self._written[0].space.size >= size:
            space = self._written[0].space
        else:
            space = AddressSpace(max([*self.widest, 2 * size]))
        new = SpreadVector(self._ranks, pieces, space)
        self._written = [*self._written[-1:], new]
        new.drop_fetched()
        return new

    def _rounds_of_step(self, tasks: Records, pieces: Pieces) -> Generator[bool, None, None]:
        """Set the roles of the `tasks` for one round after another, and yield whether more follow.

        The tasks that need nothing from other ranks come first, while the messages travel.
        """
        rank = self._ranks.rank
        own = np.arange(pieces.cuts[rank], pieces.cuts[rank + 1])

        # A task reads the old vector within one site of its tuples, and the source at its tuples.
        inputs = [(old, 1) for old in self._written[:-1]]
        if self._law is not None:
            inputs.append((self._law, 0))

        # Find what this rank's tasks need from the others, and start the messages.
        waits = np.zeros(len(own), bool)
        wanted = []
        for vector, reach in inputs:
            remote = vector.remote(pieces.prefixes[own], reach)
            waits |= remote.any(axis=1)
            wanted.append(vector.stretches(np.logical_or.reduce(remote)))
        fetched = sum(end - first for stretches in wanted for _, first, end in stretches)
        self._hold(sum(len(vector.own) for vector in self._written) + fetched)
        wanted_by_all = self._ranks.gather(wanted)
        requests: list[Request] = []
        for k, (vector, _) in enumerate(inputs):
            requests += vector.exchange([theirs[k] for theirs in wanted_by_all])

        # The first round also lays out the tasks of the other ranks.
        roles = tasks["role"]
        try:
            roles[:] = LAY_OUT
            roles[own] = SKIP
            count = min(len(self._written[-1].own) // _VALUES_PER_ROUND + 1, _MOST_ROUNDS)
            for ready in np.array_split(own[~waits], count):
                mpi().Request.Testall(requests)
                roles[ready] = FILL
                yield True
                roles[:] = SKIP
        finally:
            mpi().Request.Waitall(requests)

        # The last round has the tasks that waited for messages.
        roles[own[waits]] = FILL
        yield False
        if self._law is not None:
            self._law.drop_fetched()

    def end_sum(self) -> None:
        """Wait for the step's messages. Even after an error, the other ranks wait for them too."""
        if self._rounds is not None:
            self._rounds.close()
            self._rounds = None

    def take_result(self, tuples: int) -> None:
        if self._law is not None:
            self._law.drop_fetched()
        self._memory.release(self.values.nbytes)
        self._hold(0)
        self._law = self._written[-1]
        self._written = []
        self.vectors = [NO_VECTOR, NO_VECTOR]
        self.values = self._law.own.reshape(-1, self.width)
        self._memory.claim(self.values.nbytes)

    def _hold(self, values: int) -> None:
        """Claim memory for so many values, in place of the claim of the step before."""
        self._memory.release(self._held)
        self._held = self._memory.claim(8 * values)
