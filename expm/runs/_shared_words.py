"""Words that are divided between MPI ranks. Every rank evolves all the positions.

A word pass goes in *rounds*. Before each, the driver returns to Python, which fetches what the
round reads, and hands over its tasks. So the kernels are the same as for one process.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep._core.mpi import MpiRanks
from pushasep._core.records import Records
from pushasep.expm.evolution import Evolution, embed
from pushasep.expm.runs._spread import AddressSpace, Exchange, SpreadVector
from pushasep.expm.runs._sum import Status
from pushasep.expm.runs._tasks import FILL, LAY_OUT, TaskTable
from pushasep.expm.runs._words import NO_VECTOR, Words
from pushasep.expm.runs.division import MOST_PIECES, Pieces, Read, rounds_of, word_tasks
from pushasep.expm.runs.sites import Sites
from pushasep.generator.q.by_moves.word_operators import WordOperators
from pushasep.generator.space import tuples_of

_VALUES_PER_ROUND = 2**22  # MPI moves messages only while it is called, so that must happen often.
_MOST_READY_ROUNDS = 16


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
        self._rounds: Generator[tuple[TaskTable, bool], None, None] | None = None
        self._depth_of_masses = 0
        self._held = 0
        """The bytes that are claimed for those vectors, and for what was fetched."""

    @property
    def first_row(self) -> int | None:
        return None if self._law is None else self._law.first // self.width

    def begin(self, job: Evolution, rows: Integers, count: int, words: Integers) -> None:
        if job.cuts is None:
            super().begin(job, rows, count, words)
            return

        # A piece ends where one of the first few sites changes, and where a rank's rows end.
        tuples = tuples_of(job.space)
        changes = np.zeros(len(tuples.firsts) - 1, bool)
        depth = 0
        while depth < job.particles - 1:
            finer = changes | (np.diff(tuples.firsts[:, depth]) != 0)
            if np.count_nonzero(finer) > MOST_PIECES:
                break
            changes = finer
            depth += 1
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

    def prepare_pass(
        self, status: Status, table: TaskTable, nodes: Records, ahead: Callable[[int], float]
    ) -> None:
        """Set the next round of the present step, or else the first round of a new step."""
        if self._rounds is None:
            self._depth_of_masses = int(status["depth"])
            turn = (status["steps_left"] - 1) % 2
            self.vectors[turn] = NO_VECTOR
            tasks, pieces = word_tasks(table, status, nodes, self.width, self._ranks.size)
            self.vectors[turn] = self._new_vector(pieces).whole
            self._rounds = self._rounds_of_step(tasks, pieces)
            status["depth"] = pieces.prefixes.shape[1]
        self.round, status["more_rounds"] = next(self._rounds)
        status["tasks"] = len(self.round.tasks)
        status["round_is_set"] = True

    def end_step(self, status: Status) -> None:
        """Finish the step's messages, and let the next mass pass find the depth of the last."""
        self.end_sum()
        status["depth"] = self._depth_of_masses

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

    def _rounds_of_step(
        self, tasks: TaskTable, pieces: Pieces
    ) -> Generator[tuple[TaskTable, bool], None, None]:
        """Yield the `tasks` of one round after another, each with whether more rounds follow.

        The tasks that need nothing from other ranks come first, while the first messages travel.
        """
        vectors = self._written[:-1]
        reads = [Read(old.pieces, after_a_jump=True) for old in vectors]
        if self._law is not None:
            vectors = [*vectors, self._law]
            reads.append(Read(self._law.pieces, after_a_jump=False))
        ready, rounds = rounds_of(pieces, reads, self._ranks.rank)
        fetched = max((each.fetched for each in rounds), default=0)
        self._hold(sum(len(vector.own) for vector in self._written) + fetched)

        # The first rounds lay out the tasks of the other ranks, and compute those that are ready.
        own = slice(*pieces.cuts[self._ranks.rank : self._ranks.rank + 2])
        of_others = np.delete(np.arange(len(tasks.tasks)), own)
        count = min(len(self._written[-1].own) // _VALUES_PER_ROUND + 1, _MOST_READY_ROUNDS)
        first_rounds = [tasks.chosen(of_others, LAY_OUT)]
        first_rounds += [tasks.chosen(some, FILL) for some in np.array_split(ready, count)]

        with Exchange(self._ranks, vectors, [each.wanted for each in rounds]) as exchange:
            for table in first_rounds:
                exchange.keep_moving()
                yield table, bool(rounds) or table is not first_rounds[-1]
            for each in rounds:
                exchange.wait_for_round()
                yield tasks.chosen(each.tasks, FILL), each is not rounds[-1]

    def end_sum(self) -> None:
        """Wait for the step's messages. Even after an error, the other ranks wait for them too."""
        self.round = None
        if self._rounds is not None:
            self._rounds.close()
            self._rounds = None

    def take_result(self, tuples: int) -> None:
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
