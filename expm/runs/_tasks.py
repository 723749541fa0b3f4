"""A step makes the new tree in *tasks*: one subtree for each prefix of some depth.

A task's result and its losses do not depend on which thread made it, and the tasks depend on the
trees alone. So the threads change no bit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import helper, widened
from pushasep._core.pointers import Pointer, address
from pushasep._core.records import Record, Records
from pushasep._core.simd import short_loops
from pushasep.expm.runs._losses import Losses
from pushasep.expm.runs._walk import Walk, descend, enter_root
from pushasep.expm.runs.tree import ROOT, Node, lay_out_levels, set_empty

# These are the roles that a task can have in a word pass. One process always has the first.
FILL = 0
"""Set the `row` of the task's runs, and compute their words."""
LAY_OUT = 1
"""Only set the `row` of the task's runs, since another rank computes their words."""


class Task(Record, size=128):
    """One subtree. The record is padded to whole cache lines, since threads write to theirs."""

    root: Node
    tuples: int
    runs: int
    nodes: int
    losses: Losses
    offset: int
    """The task's words begin at this entry of the new vector."""
    role: int


class TaskTable(NamedTuple):
    """Room for the tasks of a step. Each array has one entry for each task."""

    tasks: Records
    prefixes: Integers
    """[task, k]: the site of particle k, for each k under the depth of the step's tasks."""
    places: Integers
    """The index that the root of the task's subtree has in the new tree."""

    @classmethod
    def with_room(cls, count: int, particles: int) -> TaskTable:
        prefixes = np.empty((count, particles), np.int64)
        return cls(Task.array(count), prefixes, np.empty(count, np.int64))

    def chosen(self, tasks: Integers, role: int) -> TaskTable:
        """Return a copy that has only some `tasks`, all with this `role`."""
        table = TaskTable(self.tasks[tasks], self.prefixes[tasks], self.places[tasks])
        table.tasks["role"] = role
        return table


@helper
def list_tasks(walk: Walk, depth: int, prefixes: Integers) -> int:
    """List the prefixes of `depth` sites that the step can reach, and return how many they are.

    Those for which `prefixes` has no row are only counted.
    """
    short_loops()
    frames = walk.frames
    enter_root(walk)
    frames[0].next_site = frames[0].low
    count = 0
    k = widened(0)
    while k >= 0:
        frame = frames[k]

        # Go down to the next child.
        if k < depth and frame.next_site < frame.high:
            descend(walk, k, widened(frame.next_site))
            frame.next_site += 1
            k += 1
            frames[k].next_site = frames[k].low
            continue

        # List a prefix, if the next particle has a site to go to. Then go back up.
        if k == depth and frame.low < frame.high:
            if count < len(prefixes):
                for i in range(depth):
                    prefixes[count, i] = frames[i + 1].site
            count += 1
        k -= 1
    return count


@helper
def join_tasks(
    table: TaskTable, count: int, depth: int, nodes: Records, used: int, touches: Pointer[bool]
) -> tuple[int, int]:
    """Join the subtrees of the first `count` tasks into one tree, if its `nodes` have room.

    The prefixes have `depth` sites, and the subtrees have `used` so many of the nodes. `touches[k]`
    is set if a prefix has particle k next to the one before. The tasks that kept no tuple are
    removed from the table. The result is the number of tasks left, and of nodes that are needed.
    """
    short_loops()
    tasks: Pointer[Task] = address(table.tasks)
    prefixes = table.prefixes

    # Close the gaps that the empty tasks leave.
    kept = 0
    for task in range(count):
        if tasks[task].tuples:
            tasks[kept] = tasks[task]
            for k in range(depth):
                prefixes[kept, k] = prefixes[task, k]
            for k in range(1, depth):
                touches[k] |= prefixes[kept, k] == prefixes[kept, k - 1] + 1
            kept += 1

    # Make the levels above the subtrees, and hang each subtree in its place.
    set_empty(address(nodes)[ROOT])
    used = lay_out_levels(prefixes[:kept, :depth], table.places, nodes, used)
    if used <= len(nodes):
        for task in range(kept):
            address(nodes)[table.places[task]] = tasks[task].root
    return kept, used
