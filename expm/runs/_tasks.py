"""A step makes the new tree in *tasks*: one subtree for each prefix of some depth.

A task's result and its losses do not depend on which thread made it, and the tasks depend on the
trees alone. So the threads change no bit.
"""

from __future__ import annotations

from pushasep._core.arrays import Integers
from pushasep._core.jit import helper
from pushasep._core.simd import Pointer, address, shifted, short_loops, widened
from pushasep.expm.runs._walk import FROM, NEXT, SITE, TO, Walk, descend, enter_root, frame_at
from pushasep.expm.runs.tree import NODE, ROOT, lay_out_levels, set_empty

TUPLES, RUNS, NODES, PLACE, OFFSET, ROLE, PREFIX = range(NODE, NODE + 7)
"""A task is a row of integers: the root of its subtree, the subtree's size, the root's place in the
tree, where its words begin, its role, and its prefix."""
SKIP, LAY_OUT, FILL = range(3)
"""The roles, if ranks share the words. Another rank's task is only laid out: its ROW are set."""
LOST_RIGHT, LOST_LEFT, LOST_SOURCE, LOSSES = 0, 2, 4, 8
"""And a row of losses, each with a second place for Kahan's summation."""
USED_NODES, USED_CELLS, TICKETS, FINISHED, RUNNING, TOUCHED = range(0, 96, 16)
"""The counters that threads share. [TOUCHED + k] is set if particle k is kept next to k − 1."""


@helper
def list_tasks(walk: Walk, depth: int, tasks: Integers) -> int:
    """List the prefixes that the step can reach, as far as there is room. Returns how many."""
    short_loops()
    enter_root(walk)
    count, k = 0, widened(0)
    frame_at(walk, 0)[NEXT] = frame_at(walk, 0)[FROM]
    while k >= 0:
        frame = frame_at(walk, k)
        if k < depth and frame[NEXT] < frame[TO]:
            descend(walk, k, widened(frame[NEXT]))
            frame[NEXT] += 1
            k += 1
            frame_at(walk, k)[NEXT] = frame_at(walk, k)[FROM]
            continue
        if k == depth and frame[FROM] < frame[TO]:
            for i in range(depth if count < len(tasks) else 0):
                tasks[count, PREFIX + i] = frame_at(walk, i + 1)[SITE]
            count += 1
        k -= 1
    return count


@helper
def join_tasks(count: int, depth: int, tasks: Integers, counters: Pointer, nodes: Integers) -> int:
    """Keep only the tasks that have tuples, and put the top of the tree on them, if it has room.
    Returns how many they are."""
    short_loops()
    kept = 0
    for task in range(count):
        if tasks[task, TUPLES]:
            for i in range(PREFIX + depth):
                tasks[kept, i] = tasks[task, i]
            for k in range(1, depth):
                counters[TOUCHED + k] |= tasks[kept, PREFIX + k] == tasks[kept, PREFIX + k - 1] + 1
            kept += 1
    set_empty(shifted(address(nodes), NODE * ROOT))
    prefixes, places = tasks[:kept, PREFIX : PREFIX + depth], tasks[:kept, PLACE]
    counters[USED_NODES] = lay_out_levels(prefixes, places, nodes, counters[USED_NODES])
    for task in range(kept if NODE * counters[USED_NODES] <= len(nodes) else 0):
        for i in range(NODE):
            address(nodes)[NODE * tasks[task, PLACE] + i] = tasks[task, i]
    return kept
