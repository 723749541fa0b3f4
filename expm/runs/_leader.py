"""What the leading thread does between the passes: it prepares each one, and takes in its result.

The functions here return a *request*. All requests but READY send the leader back to Python.
"""

from __future__ import annotations

from pushasep._core.jit import inline
from pushasep._core.pointers import Pointer, address
from pushasep._core.simd import short_loops
from pushasep.expm.runs._losses import add_losses, clear_losses
from pushasep.expm.runs._sum import Scratch, Sum, start_walk
from pushasep.expm.runs._tasks import FILL, Task, join_tasks, list_tasks
from pushasep.expm.runs._threshold import learn_from_loss, loses_too_much
from pushasep.expm.runs._word_kernels import task_size
from pushasep.expm.runs.tree import PAD, ROOT

READY = 0
"""The leader can go on."""
PAUSED = 1
"""The sum is finished, or the leader has used its quota of work."""
NEEDS_TASKS = 2
"""The table of tasks is too small."""
NEEDS_TREE = 3
"""The new tree is too small. The counters say how many nodes and cells it should have."""
NEEDS_WORDS = 4
"""The new vector of words is too small, or the next round of the word pass is not set."""
NEEDS_HELP = 5
"""More threads should take part."""

FORECAST_MARGIN = 1.05
"""A new tree is expected to need this much more than the old tree times its growth."""
_WORK_PER_THREAD = 12_000
"""Work is in about nanoseconds. A step is divided, and shared, once it has two such parts."""
_WORK_TO_START_THREADS = 1_000_000
_FEWEST_TASKS = 64
_MOST_TASKS = 4096


@inline
def prepare_pass(shared: Sum, scratch: Scratch, quota: int) -> int:
    """Make the next pass of `shared` READY, or return what it needs first.

    `scratch` is the leader's own, and `quota` is the work that it may still do before it pauses.
    """
    status = shared.status
    counters = shared.counters
    new = (status.steps_left - 1) % 2
    if status.steps_left == 0 or (quota <= 0 and not status.on_words):
        return PAUSED

    # Ask for threads if the remaining steps repay their start, and if that doubles their number.
    parts = (status.step_work + status.tuples * shared.source.shape[1]) // _WORK_PER_THREAD
    threads = min(parts, status.threads)
    lasts = parts * _WORK_PER_THREAD * status.steps_left > _WORK_TO_START_THREADS
    if lasts and threads >= 2 * (status.helpers_wanted + 1):
        status.helpers_wanted = threads - 1
        return NEEDS_HELP

    # A word pass has its tasks already, and needs only a place for the words.
    if status.on_words:
        if status.in_rounds:
            return READY if status.round_is_set else NEEDS_WORDS
        return READY if status.needed <= len(shared.vectors[new]) else NEEDS_WORDS

    # A mass pass does not begin in a tree that is likely to be too small.
    counters.nodes.value = int(status.used_nodes * status.growth * FORECAST_MARGIN)
    counters.cells.value = int(status.used_cells * status.growth * FORECAST_MARGIN)
    if counters.nodes.value > len(shared.nodes[new]) or counters.cells.value > len(
        shared.cells[new]
    ):
        return NEEDS_TREE
    _plan_tasks(shared, scratch)
    if status.tasks >= len(shared.table.tasks):
        return NEEDS_TASKS
    counters.nodes.value = ROOT + 1
    counters.cells.value = PAD
    status.attempt += 1
    return READY


@inline
def _plan_tasks(shared: Sum, scratch: Scratch) -> None:
    """Choose the depth of the step's tasks, count them, and list them as far as there is room."""
    status = shared.status
    worth_dividing = status.step_work >= 2 * _WORK_PER_THREAD
    if not worth_dividing:
        status.depth = 0
        status.tasks = 1
        return

    # Begin at the depth of the step before. Go deeper for more tasks, or else higher for fewer.
    walk = start_walk(shared, scratch)
    fewest = min(_FEWEST_TASKS, status.step_work // _WORK_PER_THREAD)
    went_deeper = False
    while True:
        status.tasks = list_tasks(walk, status.depth, shared.table.prefixes)
        if status.tasks < fewest and status.depth < shared.particles - 1:
            status.depth += 1
            went_deeper = True
        elif status.tasks > _MOST_TASKS and status.depth > 1 and not went_deeper:
            status.depth -= 1
        else:
            return


@inline
def accept_masses(shared: Sum) -> int:
    """Take in the mass pass that the threads have finished, and return READY or NEEDS_TREE.

    If the new tree is good, this joins it and sets `on_words`. Otherwise the pass is made again.
    """
    short_loops()
    status = shared.status
    counters = shared.counters
    tasks: Pointer[Task] = address(shared.table.tasks)
    new = (status.steps_left - 1) % 2
    nodes = shared.nodes[new]

    # If an array was full, some tasks gave up. So they need more than they have claimed.
    if counters.nodes.value > len(nodes) or counters.cells.value > len(shared.cells[new]):
        counters.nodes.value += counters.nodes.value // 2
        counters.cells.value += counters.cells.value // 2
        return NEEDS_TREE

    # Add up the losses, in the order of the tasks.
    step = status.step_losses
    clear_losses(step)
    for k in range(status.tasks):
        losses = tasks[k].losses
        add_losses(step, losses.right.total, losses.left.total, losses.source.total)
    stake = shared.stakes[status.steps_left - 1]
    loss = stake * (step.right.total + step.left.total + step.source.total)
    if loses_too_much(status, loss):
        return READY

    # Put the top of the tree on the subtrees.
    in_subtrees = counters.nodes.value
    status.tasks, counters.nodes.value = join_tasks(
        shared.table, status.tasks, status.depth, nodes, in_subtrees, address(shared.touches)
    )
    if counters.nodes.value > len(nodes):
        return NEEDS_TREE

    add_losses(
        status.lost, stake * step.right.total, stake * step.left.total, stake * step.source.total
    )
    _record_tree(shared, counters.nodes.value - in_subtrees)
    learn_from_loss(status, loss)
    status.on_words = True
    return READY


@inline
def _record_tree(shared: Sum, top_nodes: int) -> None:
    """Record the size of the new tree, and give each task its place in the new vector.

    The tree has `top_nodes` nodes above the subtrees of the tasks.
    """
    short_loops()
    status = shared.status
    tasks: Pointer[Task] = address(shared.table.tasks)
    tuples_before = status.tuples

    # Add up the tasks.
    status.tuples = status.runs = status.needed = 0
    status.nodes = top_nodes
    for k in range(status.tasks):
        task = tasks[k]
        status.tuples += task.tuples
        status.runs += task.runs
        status.nodes += task.nodes
        task.role = FILL
        task.offset = status.needed
        status.needed += task_size(task, shared.source.shape[1], status.steps_left == 1)

    # The next step is forecast from these.
    status.used_nodes = shared.counters.nodes.value
    status.used_cells = shared.counters.cells.value
    status.growth = min(max((status.tuples + 1) / (tuples_before + 1), 1.0), 4.0)
    work_per_node = 7 * min(shared.particles, 12)
    status.step_work = 2 * status.tuples + (status.runs + status.nodes) * work_per_node + 500

    # A job is sized from these.
    status.work += status.step_work
    status.updates += status.tuples
    status.most_runs = max(status.most_runs, status.runs)
    status.most_nodes = max(status.most_nodes, status.nodes)
    if status.steps_left % 2:
        status.widest_last = max(status.widest_last, status.tuples)
    else:
        status.widest_other = max(status.widest_other, status.tuples)
