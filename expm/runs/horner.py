"""One sum of the time series on the trees: its memory, its threads and its result."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.simd import aligned
from pushasep._core.threads import Threads, thread_count
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.runs._driver import (
    NEEDS_ROUND,
    NEEDS_TASKS,
    NEEDS_TREE,
    NEEDS_VECTOR,
    STATE,
    Scratch,
    Sum,
    scratch,
    take_part,
)
from pushasep.expm.runs._rounds import Rounds
from pushasep.expm.runs._spread import SpreadVector
from pushasep.expm.runs._tasks import LOSSES, RUNNING, TOUCHED, USED_CELLS, USED_NODES
from pushasep.expm.runs._word_kernels import ALIGNMENT
from pushasep.expm.runs.tree import MOST_CELLS, NODE, Tree
from pushasep.expm.runs.workspace import most_threads, task_bytes, task_width
from pushasep.generator.q.by_moves.word_operators import WordOperators

QUOTA = 30_000_000  # of work between two looks at Ctrl-C and the progress bar
_NO_VECTOR, _NO_WORDS = np.empty(0), np.empty((0, 0))
_NO_OPERATORS = WordOperators(
    np.empty((0, 0, 0), np.int32),
    np.empty(0, np.int64),
    np.empty((0, 2), np.int32),
    np.empty((0, 0)),
    0,
)


class Words(NamedTuple):
    operators: WordOperators
    values: Floats
    """One row for each tuple of the source."""
    widest: Sequence[int]
    """The size of the two vectors, if it is known."""
    rounds: Rounds | None = None
    """If ranks share the words."""


class _Room(NamedTuple):
    """The size of a tree's two arrays."""

    nodes: int
    cells: int

    @property
    def nbytes(self) -> int:
        return 4 * NODE * self.nodes + 8 * self.cells

    def times(self, factor: float) -> _Room:
        return _Room(int(self.nodes * factor), int(self.cells * factor))


@dataclass
class _Attempts:
    """What the attempts at one step have shown."""

    step: int
    read: _Room
    """What is in use of the tree that the step reads."""
    need: _Room
    """The most that any attempt has asked for."""
    took_all_memory: bool = False


class Horner:
    """x ← P·x + weight·source for each weight from the last, on the third of `trees`.

    Each step drops the tuples under a threshold, which is steered so that the loss ends just
    under what the truncation allows. The early steps carry only the far tail of the series, so
    they keep few tuples. Mass that is dropped is exactly mass missing at the end.
    """

    def __init__(
        self,
        table: Floats,
        window: tuple[int, int],
        trees: list[Tree],
        words: Words | None,
        mass: float,
        truncation: Truncation,
        memory: Ledger,
    ) -> None:
        self._trees, self._words, self._memory = trees, words, memory
        self._tail, self._particles = truncation.series.tail * mass, len(table) // 6
        weights, allowance = truncation.series.weights, truncation.allowance * mass
        trees[len(weights) % 2].clear()
        self._state = np.zeros(1, STATE)
        self.state = state = self._state[0]
        state["steps_left"], state["threads"], state["allowance"] = (
            len(weights),
            min(thread_count(), most_threads(self._particles)),
            allowance,
        )
        state["threshold"], state["growth"] = max(allowance / (16 * len(weights)), 1e-305), 1.0
        self._counters, self._lost = np.zeros(TOUCHED + self._particles, np.int64), np.zeros(LOSSES)
        self._fixed = self._state, self._counters, self._lost, weights, table, window
        self._vectors = [_NO_VECTOR, _NO_VECTOR]
        self._attempts: _Attempts | None = None
        self._task_bytes = 0
        self._make_tasks(64)
        state["has_ranks"] = words is not None and words.rounds is not None
        self._rounds: Generator[bool, None, None] | None = None

    def run(self, quota: int = QUOTA) -> Iterator[int]:
        """Pauses after each `quota` of work, with the number of steps that it took."""
        state, own = self.state, scratch(self._particles)
        with Threads() as threads, ExitStack() as messages:
            messages.callback(self._end_rounds)
            while before := int(state["steps_left"]):
                request = self._lead(threads, own, quota)
                if request == NEEDS_TASKS:
                    self._make_tasks(2 * int(state["tasks"]))
                elif request == NEEDS_TREE:
                    self._enlarge_tree()
                elif request == NEEDS_VECTOR:
                    self._enlarge_vector()
                elif request == NEEDS_ROUND:
                    self._set_round()
                if taken := before - int(state["steps_left"]):
                    yield taken
        self._memory.release(self._task_bytes)

    def _lead(self, threads: Threads, own: Scratch, quota: int) -> int:
        (a, b, source), words = self._trees, self._words
        trees = (a.nodes, b.nodes, source.nodes), (a.cells, b.cells, source.cells)
        values = (_NO_WORDS, _NO_OPERATORS) if words is None else (words.values, words.operators)
        job = Sum(*self._fixed, *self._tasks, *trees, (self._vectors[0], self._vectors[1]), *values)
        self._counters[RUNNING] = 1
        try:
            if helpers := int(self.state["helpers_wanted"]):
                threads.lend(helpers, lambda: take_part(job, scratch(self._particles), False, 0))
            return take_part(job, own, True, quota)
        finally:
            self._counters[RUNNING] = 0
            threads.finish()

    def _set_round(self) -> None:
        state, rounds = self.state, cast(Rounds, cast(Words, self._words).rounds)
        more = None if self._rounds is None else next(self._rounds, None)
        if more is None:
            tasks, turn = self._tasks[0][: state["tasks"]], (state["steps_left"] - 1) % 2
            self._vectors[turn] = _NO_VECTOR
            self._rounds = rounds.of_step(tasks, int(state["depth"]), int(state["needed"]))
            more = next(self._rounds)
            self._vectors[turn] = cast(SpreadVector, rounds.new).whole
        state["round_is_set"], state["more_rounds"] = True, more

    def _end_rounds(self) -> None:
        """Even after an error, the other ranks wait for this step's messages."""
        if self._rounds is not None:
            self._rounds.close()

    def newest(self) -> Tree:
        """After a pause with a quota of 1, or at the end."""
        tree = self._trees[self.state["steps_left"] % 2]
        tree.tuples, tree.runs = int(self.state["tuples"]), int(self.state["runs"])
        return tree

    def shrink_newest(self) -> None:
        """At the end, give back the room that the last tree did not use."""
        self._shrink(self.newest(), self._used_room())

    def _used_room(self) -> _Room:
        """What the last finished step used of its tree. `_enlarge_tree` overwrites both figures
        with a forecast, so they must be read before that."""
        return _Room(int(self.state["used_nodes"]), int(self.state["used_cells"]))

    def touching(self) -> set[int]:
        """The bonds at which two particles have been kept as neighbours."""
        return set(np.flatnonzero(self._counters[TOUCHED + 1 :]).tolist())

    def loss(self) -> Loss:
        right, left, series = self._lost[:6:2].tolist()
        return Loss(right, left, series + self._tail)

    def values(self, width: int) -> Floats:
        """The words of the result. The other vector is freed."""
        self._memory.release(sum(vector.nbytes for vector in self._vectors))
        result, self._vectors = self._vectors[0], []
        return result[: self.state["tuples"] * width].reshape(-1, width)

    def _make_tasks(self, room: int) -> None:
        width = task_width(self._particles)
        earlier = self._task_bytes
        self._task_bytes = self._memory.claim(task_bytes(self._particles, room))
        self._tasks = np.empty((room, width), np.int64), np.empty((room, LOSSES))
        self._memory.release(earlier)

    def _ahead(self, need: int) -> float:
        """By what factor to make room beyond `need`, for the steps to come."""
        growth, steps = float(self.state["growth"]), int(self.state["steps_left"])
        # Small arrays are cheaper to oversize than to replace, unless the words dwarf that cost.
        generous = 2**23 / need if self._words is None or not self._words.widest else 0
        expected = 1.1 * math.exp(min(math.log(growth) * (steps - 1) * 0.7, 2.5))
        return max(min(expected, max(generous, 3)), min(generous / 4, 2), 2**17 / need)

    def _enlarge_tree(self) -> None:
        """Replace the tree that the step writes by one with more room.

        An attempt stops at the first array that is full, and then knows too little of the other.
        So each array gets the most that any attempt at this step has asked for. Every call thus
        enlarges the array that was full, and the step cannot return to a need that it has met.
        """
        state = self.state
        step = int(state["steps_left"])
        if self._attempts is None or self._attempts.step != step:
            read = self._used_room()
            self._attempts = _Attempts(step, read, read)
        attempts = self._attempts
        attempts.need = _Room(
            max(attempts.need.nodes, int(self._counters[USED_NODES])),
            max(attempts.need.cells, int(self._counters[USED_CELLS])),
        )

        turn = (step - 1) % 2
        self._memory.release(self._trees[turn].nbytes)
        self._trees[turn] = Tree()
        room = self._affordable(attempts)
        granted = self._memory.claim(room.nbytes + room.nbytes // 16, self._ahead(room.nbytes))
        nodes, cells = room.times(min(granted / room.nbytes, MOST_CELLS / max(room)))
        self._trees[turn] = Tree(nodes + 64, cells + 64)

        # The driver forecasts a step's need from these two, and must now find that it is met.
        state["used_nodes"], state["used_cells"] = room.times(1 / state["growth"] / 1.05)

    def _affordable(self, attempts: _Attempts) -> _Room:
        """The room for the next attempt: the need, or else once, all the memory that is left.

        A need is a generous guess, so a job is refused only after that attempt has failed too.
        """
        need = attempts.need
        if max(need) > MOST_CELLS:
            raise OutgrownError(need.nbytes)
        if attempts.took_all_memory:
            raise OutgrownError(self._memory.limit)
        wanted = need.nbytes * 9 // 8
        if not self._memory.has_room(wanted):
            self._shrink(self._trees[attempts.step % 2], attempts.read)
        if self._memory.has_room(wanted):
            return need
        attempts.took_all_memory = True
        proportions = attempts.read if attempts.read.nbytes else need
        room = proportions.times(self._memory.spare * 8 / 9 / proportions.nbytes)
        if not 0 < min(room) <= max(room) <= MOST_CELLS:
            raise OutgrownError(self._memory.limit)
        return room

    def _shrink(self, tree: Tree, used: _Room) -> None:
        before = tree.nbytes
        tree.shrink(used.nodes + 64, used.cells + 64)
        self._memory.release(before - tree.nbytes)

    def _enlarge_vector(self) -> None:
        turn, size = (self.state["steps_left"] - 1) % 2, int(self.state["needed"])
        self._memory.release(self._vectors[turn].nbytes)
        self._vectors[turn] = _NO_VECTOR
        widest = cast(Words, self._words).widest
        ahead = max(widest[turn] / size, 1) if widest else self._ahead(8 * size)
        memory = np.empty(self._memory.claim(8 * size, ahead) // 8 + ALIGNMENT)
        self._vectors[turn] = aligned(memory)
