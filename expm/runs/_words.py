"""The words of a law while it evolves: their values, and the two vectors that the steps write."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep._core.records import Records
from pushasep._core.simd import aligned
from pushasep.expm.evolution import Evolution, embedded
from pushasep.expm.runs._room import LEAST_ARRAY_BYTES
from pushasep.expm.runs._sum import Status
from pushasep.expm.runs._tasks import TaskTable
from pushasep.expm.runs._word_kernels import ALIGNMENT
from pushasep.generator.q.by_moves.word_operators import WordOperators

NO_VECTOR = np.empty(0)
_NO_VALUES = np.empty((0, 0))
_AMPLE_ROOM = 2**24  # Beside so many bytes, two small vectors do not matter.


class Words:
    """Words of which this process holds every value. `SharedWords` divides them between ranks.

    `widest` has the lengths that the two vectors will reach, or is empty if those are not known.
    Until `begin` is called there are no words, and only the positions evolve.
    """

    in_rounds = False
    """Whether `prepare_pass` must be called before every round of every word pass."""

    def __init__(self, operators: WordOperators, widest: Sequence[int], memory: Ledger) -> None:
        self.operators = operators
        self.widest = widest
        self._memory = memory
        self.values = _NO_VALUES
        """[tuple, word]: the rows of the present law that this process holds."""
        self.vectors = [NO_VECTOR, NO_VECTOR]
        self.round: TaskTable | None = None
        """The tasks of the round that is set, which take the place of those of the mass pass."""

    @property
    def width(self) -> int:
        """The number of words."""
        return self.values.shape[1]

    @property
    def first_row(self) -> int | None:
        """The row of the law with which `values` begins, or None if every rank has all the rows."""
        return None

    def begin(self, job: Evolution, rows: Integers, count: int, words: Integers) -> None:
        """Put the start of `job` on these `words`, and in these `rows` of `count` tuples."""
        self._memory.claim(8 * len(words) * count)
        self.values = embedded(job, rows, count, words)

    def source(self) -> Floats:
        """Return the present law as the kernels address it, with a row for every tuple."""
        return self.values

    def begin_sum(self) -> None:
        """Give the vectors a first size, unless theirs is known. Many sums need no more.

        If memory is short, each vector waits until a step says what it needs.
        """
        if self.width and not self.widest and self._memory.has_room(_AMPLE_ROOM):
            self._replace_vector(0, 1, LEAST_ARRAY_BYTES / 8)
            self._replace_vector(1, 1, LEAST_ARRAY_BYTES / 8)

    def prepare_pass(
        self, status: Status, table: TaskTable, nodes: Records, ahead: Callable[[int], float]
    ) -> None:
        """Enlarge the vector that the present step writes.

        The step's mass pass had this `table` of tasks, and has made a tree with these `nodes`.
        `ahead(size)` guesses by what factor an array of so many bytes will yet have to grow.
        """
        turn = (status["steps_left"] - 1) % 2
        size = int(status["needed"])
        factor = max(self.widest[turn] / size, 1) if self.widest else ahead(8 * size)
        self._replace_vector(turn, size, factor)

    def _replace_vector(self, turn: int, size: int, factor: float) -> None:
        """Give a vector `size` entries, or up to `factor` times as many if memory allows."""
        self._memory.release(self.vectors[turn].nbytes)
        self.vectors[turn] = NO_VECTOR
        granted = self._memory.claim(8 * size, factor)
        self.vectors[turn] = aligned(np.empty(granted // 8 + ALIGNMENT))

    def end_step(self, status: Status) -> None:
        """Finish a step whose word pass was `in_rounds`."""

    def end_sum(self) -> None:
        """Finish what the word passes have begun. This is called even after an error."""

    def take_result(self, tuples: int) -> None:
        """Make the result of a sum, which has so many `tuples`, the present law."""
        width = self.width
        self._memory.release(self.values.nbytes + sum(vector.nbytes for vector in self.vectors))
        self.values = self.vectors[0][: tuples * width].reshape(tuples, width)
        self.vectors = [NO_VECTOR, NO_VECTOR]
        self._memory.claim(self.values.nbytes)
