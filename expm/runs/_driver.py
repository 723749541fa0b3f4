"""Horner's rule on the trees, in compiled code, since a step may take only microseconds.

One thread leads. It plans each step, shares out the tasks, and joins their results; it returns to
Python for memory, for helpers, for other ranks, or to let it show progress and see Ctrl-C. The
helpers wait for tickets, each of which is some tasks. The leader never waits for one to arrive.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.atomics import fetch_add, give_way, observe, publish
from pushasep._core.jit import helper, inline, kernel
from pushasep._core.simd import Pointer, add_compensated, address, shifted, short_loops
from pushasep.expm.runs._mass_kernels import advance_masses
from pushasep.expm.runs._pruning import MassStep
from pushasep.expm.runs._tasks import (
    FILL,
    FINISHED,
    LOSSES,
    LOST_LEFT,
    LOST_RIGHT,
    LOST_SOURCE,
    NODES,
    OFFSET,
    ROLE,
    RUNNING,
    RUNS,
    SKIP,
    TICKETS,
    TUPLES,
    USED_CELLS,
    USED_NODES,
    join_tasks,
    list_tasks,
)
from pushasep.expm.runs._walk import Walk, frames_size, start_walk
from pushasep.expm.runs._word_kernels import WordStep, advance_words, task_size
from pushasep.expm.runs.tree import FAR, NODE, PAD, ROOT
from pushasep.generator.q.by_moves.word_operators import WordOperators

PAUSED, NEEDS_TASKS, NEEDS_TREE, NEEDS_VECTOR, NEEDS_HELP, NEEDS_ROUND = range(6)
WORK_PER_THREAD = 12_000
"""Work is in about nanoseconds. A step is divided, and shared, once it has two such parts."""
_WORK_TO_START_THREADS = 1_000_000
_SMALLEST_KEPT = 1e-305
_FEWEST_TASKS, _MOST_TASKS = 64, 4096
_TICKETS_PER_THREAD = 24
_FIELD = 2**20

_OF_THE_STEP = ["steps_left", "on_words", "attempt", "depth", "tasks", "per_ticket", "needed"]
_OF_THE_THREADS = ["threads", "helpers_wanted", "has_ranks", "round_is_set", "more_rounds"]
_OF_THE_NEWEST_TREE = ["tuples", "runs", "nodes", "used_nodes", "used_cells", "step_work"]
_OF_ALL_STEPS = ["work", "widest_last", "widest_other", "most_runs", "most_nodes"]
STATE = np.dtype(
    [(name, int) for name in _OF_THE_STEP + _OF_THE_THREADS + _OF_THE_NEWEST_TREE + _OF_ALL_STEPS]
    + [(name, float) for name in ("allowance", "threshold", "loss_per_threshold", "growth")]
)


class Sum(NamedTuple):
    """The arrays of one sum. Two trees and vectors take turns; the last step writes the first."""

    state: Any
    counters: Integers
    lost: Floats
    weights: Floats
    table: Floats
    window: tuple[int, int]
    tasks: Integers
    losses: Floats
    nodes: tuple[Integers, Integers, Integers]
    cells: tuple[Floats, Floats, Floats]
    """The third tree is the source."""
    vectors: tuple[Floats, Floats]
    source: Floats
    """It has no columns if only the positions evolve."""
    operators: WordOperators


Scratch: TypeAlias = tuple[Integers, Floats, Integers]


def scratch(particles: int) -> Scratch:
    """What one thread needs for its frames, its chances, and its pages and streams."""
    frames = np.empty(frames_size(particles), np.int32)
    return frames, np.empty(6 * particles + 64), np.empty(12 * particles + 64, np.int64)


@inline
def _walk(job: Sum, scratch: Scratch) -> Walk:
    old = job.nodes[job.state[0].steps_left % 2]
    return start_walk(
        job.table,
        job.state[0].on_words > 0,
        job.operators.of_kind,
        old,
        job.nodes[2],
        scratch[0],
        scratch[1],
    )


@inline
def _take_ticket(counter: Pointer, from_front: bool) -> int:
    """−1 if none is left. The leader takes them from the front and the helpers from the back, so
    that each finds much the same tuples in its cache as in the step before.

    The counter has three fields: the tickets, and how many were taken from the front and the back.
    """
    ticket = -1
    for attempt in range(2):  # only look at first, so that those who wait do not count on and on
        word = fetch_add(counter, _FIELD if from_front else 1) if attempt else observe(counter)
        tickets, front, back = word // _FIELD**2, word // _FIELD % _FIELD, word % _FIELD
        if front + back >= tickets:
            return -1
        ticket = front if from_front else tickets - 1 - back
    return ticket


@helper
def _serve(job: Sum, scratch: Scratch, leads: bool) -> None:
    """Do the tasks of one ticket after another, until none is left."""
    short_loops()
    state, counters, own = job.state[0], address(job.counters), address(scratch[2])
    while True:
        ticket = _take_ticket(shifted(counters, TICKETS), leads)
        if ticket < 0:
            return
        if own[0] != state.attempt:  # its pages are of another tree
            own[0], own[1], own[2], own[3], own[4] = state.attempt, 0, 0, 0, 0
        walk, new, weight = (
            _walk(job, scratch),
            (state.steps_left - 1) % 2,
            job.weights[state.steps_left - 1],
        )
        cells = address(job.cells[1 - new]), address(job.cells[2]), job.nodes[new], job.cells[new]
        masses = MassStep(
            *cells,
            weight,
            state.threshold,
            job.window,
            job.window != (-FAR, FAR),
            counters,
            shifted(own, 1),
        )
        values = address(job.vectors[1 - new]), address(job.source), address(job.vectors[new])
        words = WordStep(
            job.operators,
            job.source.shape[1],
            *values,
            address(job.nodes[new]),
            weight,
            state.steps_left == 1,
            shifted(own, 8),
        )
        for k in range(
            ticket * state.per_ticket, min((ticket + 1) * state.per_ticket, state.tasks)
        ):
            task = shifted(address(job.tasks), k * job.tasks.shape[1])
            if state.on_words:
                role = task[ROLE] if state.has_ranks else FILL
                if role != SKIP:
                    advance_words(walk, words, state.depth, task, role == FILL)
            else:
                advance_masses(
                    walk, masses, state.depth, task, shifted(address(job.losses), k * LOSSES)
                )
        fetch_add(shifted(counters, FINISHED), 1)


@inline
def _work(tuples: int, runs: int, nodes: int, particles: int) -> int:
    return 2 * tuples + (runs + nodes) * 7 * min(particles, 12) + 500


@inline
def _plan_tasks(job: Sum, scratch: Scratch) -> bool:
    """Choose the depth of the prefixes, and list them. False if they have no room."""
    state, walk = job.state[0], _walk(job, scratch)
    state.depth, state.tasks = state.depth * (state.step_work >= 2 * WORK_PER_THREAD), 1
    went_deeper = False
    while state.step_work >= 2 * WORK_PER_THREAD:
        state.tasks = list_tasks(walk, state.depth, job.tasks)
        few = min(_FEWEST_TASKS, state.step_work // WORK_PER_THREAD)
        if state.tasks < few and state.depth < walk.particles - 1:
            state.depth, went_deeper = state.depth + 1, True
        elif state.tasks > _MOST_TASKS and state.depth > 1 and not went_deeper:
            state.depth -= 1
        else:
            break
    return state.tasks < len(job.tasks)


@inline
def _next_threshold(job: Sum, spare: float) -> float:
    """One threshold for all the steps to come would spend `spare` best. So it is set for a loss in
    proportion to itself and to a power of the step, and rises only gently, to avoid a burst."""
    state, particles = job.state[0], len(job.table) // 6
    done, power = len(job.weights) - state.steps_left + 0.5, 1 + 0.4 * min(particles, 8)
    to_come = done / power * ((1 + state.steps_left / done) ** power - 1)
    wanted = 0.9 * spare / (state.loss_per_threshold * state.growth * to_come)
    return max(min(wanted, state.threshold * 1.5), _SMALLEST_KEPT)


@inline
def _accept_masses(job: Sum) -> int:
    """Join the tasks, and go on to the words or the next step; or prepare to try again."""
    short_loops()
    state, counters, lost = job.state[0], address(job.counters), address(job.lost)
    new, total = (state.steps_left - 1) % 2, shifted(address(job.losses), LOSSES * state.tasks)
    nodes, under_top = job.nodes[new], counters[USED_NODES]
    if NODE * under_top > len(nodes) or counters[USED_CELLS] > len(job.cells[new]):
        counters[USED_NODES] += under_top // 2  # the tasks gave up, so they need more than this
        counters[USED_CELLS] += counters[USED_CELLS] // 2
        return NEEDS_TREE
    for i in range(LOSSES):
        total[i] = 0.0
    for task in range(state.tasks):
        for i in (LOST_RIGHT, LOST_LEFT, LOST_SOURCE):
            add_compensated(shifted(total, i), job.losses[task, i])
    loss = total[LOST_RIGHT] + total[LOST_LEFT] + total[LOST_SOURCE]
    spare = state.allowance - lost[LOST_RIGHT] - lost[LOST_LEFT] - lost[LOST_SOURCE]
    most = spare * min(1.0, 1.5 / math.sqrt(state.steps_left + 1.25))
    if loss > most and state.threshold > _SMALLEST_KEPT:
        state.threshold = max(
            state.threshold * 0.8 * most / loss / min(state.steps_left, 3), _SMALLEST_KEPT
        )
        return PAUSED
    state.tasks = join_tasks(state.tasks, state.depth, job.tasks, counters, nodes)
    if NODE * counters[USED_NODES] > len(nodes):
        return NEEDS_TREE
    for i in (LOST_RIGHT, LOST_LEFT, LOST_SOURCE):
        add_compensated(shifted(lost, i), total[i])
    _record_tree(job, counters[USED_NODES] - under_top)
    measured = max(loss / state.threshold, 0.1 * state.runs + 1)
    state.loss_per_threshold = max(measured, (state.loss_per_threshold + measured) / 2)
    state.on_words = True
    return PAUSED


@inline
def _record_tree(job: Sum, top: int) -> None:
    short_loops()
    state, width, before = job.state[0], job.source.shape[1], job.state[0].tuples
    state.tuples, state.runs, state.nodes, state.needed = 0, 0, top, 0
    for k in range(state.tasks):
        task = shifted(address(job.tasks), k * job.tasks.shape[1])
        state.tuples, state.runs = state.tuples + task[TUPLES], state.runs + task[RUNS]
        task[OFFSET], state.nodes = state.needed, state.nodes + task[NODES]
        state.needed += task_size(task, width, state.steps_left == 1)
    state.used_nodes, state.used_cells = job.counters[USED_NODES], job.counters[USED_CELLS]
    state.growth = min(max((state.tuples + 1) / (before + 1), 1.0), 4.0)
    state.step_work = _work(state.tuples, state.runs, state.nodes, len(job.table) // 6)
    state.work += state.step_work
    state.most_runs, state.most_nodes = (
        max(state.most_runs, state.runs),
        max(state.most_nodes, state.nodes),
    )
    if state.steps_left % 2:
        state.widest_last = max(state.widest_last, state.tuples)
    else:
        state.widest_other = max(state.widest_other, state.tuples)


@inline
def _lead(job: Sum, scratch: Scratch, quota: int) -> int:
    """Advance until the tasks are ready to be done, which gives −1, or until Python is needed."""
    state, counters, width = job.state[0], address(job.counters), job.source.shape[1]
    new = (state.steps_left - 1) % 2
    if state.steps_left == 0 or (quota <= 0 and not state.on_words):
        return PAUSED
    wanted = (state.step_work + state.tuples * width) // WORK_PER_THREAD
    lasts = wanted * WORK_PER_THREAD * state.steps_left > _WORK_TO_START_THREADS
    if lasts and min(wanted, state.threads) > 2 * state.helpers_wanted + 1:
        state.helpers_wanted = min(wanted, state.threads) - 1
        return NEEDS_HELP
    if state.on_words and state.has_ranks:
        return -1 if state.round_is_set else NEEDS_ROUND
    if state.on_words:
        return NEEDS_VECTOR if state.needed > len(job.vectors[new]) else -1
    counters[USED_NODES] = int(state.used_nodes * state.growth * 1.05)
    counters[USED_CELLS] = int(state.used_cells * state.growth * 1.05)
    if NODE * counters[USED_NODES] > len(job.nodes[new]) or counters[USED_CELLS] > len(
        job.cells[new]
    ):
        return NEEDS_TREE
    if not _plan_tasks(job, scratch):
        return NEEDS_TASKS
    counters[USED_NODES], counters[USED_CELLS] = ROOT + 1, PAD
    state.attempt += 1
    return -1


@kernel
def take_part(job: Sum, scratch: Scratch, leads: bool, quota: int) -> int:
    """Lead for about `quota` of work, and return what is needed next; or help for as long."""
    short_loops()
    state, counters, width = job.state[0], address(job.counters), job.source.shape[1]
    scratch[2][0], request = -1, -1
    while observe(shifted(counters, RUNNING)):
        tickets = 0
        if leads:
            request = _lead(job, scratch, quota)
            if request >= 0:
                break
            state.per_ticket = state.tasks // (_TICKETS_PER_THREAD * (state.helpers_wanted + 1)) + 1
            tickets, counters[FINISHED] = -(-state.tasks // state.per_ticket), 0
            publish(shifted(counters, TICKETS), tickets * _FIELD**2)
        _serve(job, scratch, leads)
        if not leads:
            give_way()
            continue
        while observe(shifted(counters, FINISHED)) < tickets:
            give_way()
        words_done = state.on_words
        if not words_done:
            request = _accept_masses(job)
            if request != PAUSED:
                break
        state.round_is_set = False
        if state.on_words and ((words_done and not state.more_rounds) or not width):
            state.on_words, state.steps_left = False, state.steps_left - 1
            quota -= state.step_work + state.tuples * width
            lost = job.lost[LOST_RIGHT] + job.lost[LOST_LEFT] + job.lost[LOST_SOURCE]
            if state.steps_left:
                state.threshold = _next_threshold(job, state.allowance - lost)
    return request
