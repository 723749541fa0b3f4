"""One sum of the time series on the trees. This is the Python side of the compiled driver."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.memory import Ledger
from pushasep._core.records import Records
from pushasep._core.threads import Threads, thread_count
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.runs._driver import take_part
from pushasep.expm.runs._leader import FORECAST_MARGIN, NEEDS_TASKS, NEEDS_TREE, NEEDS_WORDS
from pushasep.expm.runs._room import LEAST_ARRAY_BYTES, SLACK, Attempts, Room, shrink
from pushasep.expm.runs._sum import Counters, Scratch, Status, Sum
from pushasep.expm.runs._tasks import TaskTable
from pushasep.expm.runs._threshold import first_threshold
from pushasep.expm.runs._words import Words
from pushasep.expm.runs.tree import MOST_CELLS, Tree
from pushasep.expm.runs.workspace import most_threads, task_bytes
from pushasep.expm.series import only_power

QUOTA = 30_000_000
"""The work between two looks at Ctrl-C and at the progress bar, in about nanoseconds."""
EVERY_STEP = 1
"""With this quota, there is a pause after each step."""
_WORK_TO_WAKE_HELPERS = 100_000  # If a pause comes sooner, they would cost more than they give.
_FIRST_TASKS = 64


class Dynamics(NamedTuple):
    """What the steps need to know of the model."""

    particles: int
    jumps: Records
    """The `jump_table`."""
    window: tuple[int, int]
    """The first and the last site that a particle may reach, in the coordinates of the trees."""


def _weights_and_stakes(truncation: Truncation) -> tuple[Floats, Floats]:
    """Return those two arrays of a `Sum`.

    A forward pass takes the source once, and then only applies P. The pass has one step more than
    the series has terms, because the last step of a sum lays out its words as a result.
    """
    series = truncation.series
    if not truncation.is_forward:
        return series.weights, np.ones(len(series))
    chances = np.maximum(np.r_[series.at_least(), series.tail], UNDERFLOW)
    return only_power(len(series)), np.minimum(chances[::-1], 1.0)


class Horner:
    """Computes x ← P·x + weight·source for each weight of a series, from the last to the first.

    The source is the third of the `trees`, with the present values of `words`, and has this `mass`.
    The other two trees take turns as x.

    Each step drops the tuples under a threshold, which is steered so that the loss ends just
    under what the `truncation` allows. The early steps carry only the far tail of the series, so
    they keep few tuples. Mass that is dropped is exactly mass missing at the end.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        trees: list[Tree],
        words: Words,
        mass: float,
        truncation: Truncation,
        memory: Ledger,
    ) -> None:
        self._dynamics = dynamics
        self._trees = trees
        self._words = words
        self._memory = memory
        self._weights, self._stakes = _weights_and_stakes(truncation)
        self._tail = truncation.series.tail * mass
        steps = len(self._weights)
        trees[steps % 2].clear()  # The first step reads x = 0.

        allowance = truncation.allowance * mass
        self.status = status = Status.zeroed()
        status["steps_left"] = steps
        status["threads"] = min(thread_count(), most_threads(dynamics.particles))
        status["in_rounds"] = words.in_rounds
        status["growth"] = 1.0
        status["allowance"] = allowance
        status["threshold"] = first_threshold(allowance, steps)

        self._counters = Counters.zeroed()
        self._touches = np.zeros(dynamics.particles, np.bool_)
        self._attempts: Attempts | None = None
        self._task_bytes = 0
        self._make_tasks(_FIRST_TASKS)

    def pauses(self, quota: int = QUOTA) -> Iterator[int]:
        """Do all the steps. After each `quota` of work, yield the number of steps that it took."""
        status = self.status
        if self._words.in_rounds:  # The next mass pass must not begin with the tasks of a round.
            quota = EVERY_STEP
        scratch = Scratch.for_particles(self._dynamics.particles)
        with Threads() as threads, ExitStack() as at_the_end:
            self._words.begin_sum()
            at_the_end.callback(self._words.end_sum)
            while before := int(status["steps_left"]):
                request = self._lead(threads, scratch, quota)
                if request == NEEDS_TASKS:
                    self._make_tasks(2 * int(status["tasks"]))
                elif request == NEEDS_TREE:
                    self._enlarge_tree()
                elif request == NEEDS_WORDS:
                    nodes = self._trees[(before - 1) % 2].nodes
                    self._words.prepare_pass(status, self.table, nodes, self._ahead)
                if taken := before - int(status["steps_left"]):
                    self._words.end_step(status)
                    yield taken
        self._memory.release(self._task_bytes)

    def _lead(self, threads: Threads, scratch: Scratch, quota: int) -> int:
        """Call the driver in this thread, and in as many others as it wants. Return its request."""
        shared = self._sum()
        active = self._counters["active"]

        def assist() -> None:
            try:
                take_part(shared, Scratch.for_particles(shared.particles), False, 0)
            finally:
                active["value"] = 0  # After an error here, the leader must not wait.

        status = self.status
        step_work = status["step_work"] + status["tuples"] * self._words.width
        active["value"] = 1
        try:
            helpers = int(status["helpers_wanted"])
            if helpers and max(quota, step_work) >= _WORK_TO_WAKE_HELPERS:
                threads.lend(helpers, assist)
            return take_part(shared, scratch, True, quota)
        finally:
            active["value"] = 0
            threads.finish()

    def _sum(self) -> Sum:
        """Return the arrays of the sum, as they are now."""
        even, odd, source = self._trees
        return Sum(
            status=self.status,
            counters=self._counters,
            touches=self._touches,
            weights=self._weights,
            stakes=self._stakes,
            particles=self._dynamics.particles,
            jumps=self._dynamics.jumps,
            window=self._dynamics.window,
            table=self._words.round or self.table,
            nodes=(even.nodes, odd.nodes, source.nodes),
            cells=(even.cells, odd.cells, source.cells),
            vectors=(self._words.vectors[0], self._words.vectors[1]),
            source=self._words.source(),
            operators=self._words.operators,
        )

    def newest(self) -> Tree:
        """Return the tree of the latest step. Call this at the end, or with a quota of 1."""
        tree = self._trees[self.status["steps_left"] % 2]
        tree.tuples = int(self.status["tuples"])
        tree.runs = int(self.status["runs"])
        return tree

    def shrink_newest(self) -> None:
        """At the end, give back the room that the last tree did not use."""
        shrink(self.newest(), self._used_room(), self._memory)

    def touching(self) -> set[int]:
        """Return the bonds at which two particles have been kept as neighbours."""
        return set(np.flatnonzero(self._touches[1:]).tolist())

    def loss(self) -> Loss:
        """Return the mass that the steps so far have dropped, with the tail of the series."""
        right, left, source = (total for total, _ in self.status["lost"].item())
        return Loss(right, left, source + self._tail)

    def latest_loss(self) -> Loss:
        """Return the mass that the latest step has dropped, whatever its stake."""
        return Loss(*(total for total, _ in self.status["step_losses"].item()))

    def newest_words(self) -> Floats:
        """Return the vector of words that belongs to the `newest` tree."""
        return self._words.vectors[self.status["steps_left"] % 2]

    def _make_tasks(self, count: int) -> None:
        """Replace the table of tasks by one with room for `count`."""
        particles = self._dynamics.particles
        earlier = self._task_bytes
        self._task_bytes = self._memory.claim(task_bytes(particles, count))
        self.table = TaskTable.with_room(count, particles)
        self._memory.release(earlier)

    def _used_room(self) -> Room:
        """Return what the last finished step used of its tree.

        `_enlarge_tree` overwrites both figures with a forecast, so they must be read before that.
        """
        return Room(int(self.status["used_nodes"]), int(self.status["used_cells"]))

    def _enlarge_tree(self) -> None:
        """Replace the tree that the step writes by one with more room."""
        status = self.status
        step = int(status["steps_left"])
        if self._attempts is None or self._attempts.step != step:
            read = self._used_room()
            self._attempts = Attempts(step, read, need=read)
        counters = self._counters
        self._attempts.ask_for(
            Room(int(counters["nodes"]["value"]), int(counters["cells"]["value"]))
        )

        # The small tree is freed before the large one is claimed.
        new = (step - 1) % 2
        self._memory.release(self._trees[new].nbytes)
        self._trees[new] = Tree()
        room = self._attempts.affordable(self._memory, old_tree=self._trees[step % 2])
        granted = self._memory.claim(room.nbytes + room.nbytes // 16, self._ahead(room.nbytes))
        nodes, cells = room.times(min(granted / room.nbytes, MOST_CELLS / max(room)))
        self._trees[new] = Tree(nodes + SLACK, cells + SLACK)

        # The leader forecasts a step's need from these two, and must now find that it is met.
        as_if_used = room.times(1 / status["growth"] / FORECAST_MARGIN)
        status["used_nodes"] = as_if_used.nodes
        status["used_cells"] = as_if_used.cells

    def _ahead(self, need: int) -> float:
        """Return by what factor to enlarge an array of `need` bytes, for the steps to come."""
        # The present growth is expected to slow down, but to go on.
        growth = float(self.status["growth"])
        steps = int(self.status["steps_left"])
        expected = 1.1 * math.exp(min(math.log(growth) * (steps - 1) * 0.7, 2.5))

        # Small arrays are cheaper to oversize than to replace, unless the words dwarf that cost.
        generous = 0 if self._words.widest else 2**23 / need
        most = max(generous, 3)
        least = max(min(generous / 4, 2), LEAST_ARRAY_BYTES / need)
        return max(min(expected, most), least)
