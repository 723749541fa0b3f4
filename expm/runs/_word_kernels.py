"""The word pass: one step of Horner's rule for every word, on the tuples that the mass pass kept.

The values of a run lie tuple by tuple, each with all its W words. In a vector that the next step
will read, they begin at the entry ALIGNMENT·`row` of the run's node, and have WORD_PAD zeros on
either side. In the source and in the result, they begin at W·`row`, and have no gaps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import helper, inline, widened
from pushasep._core.pointers import Pointer, shifted
from pushasep._core.records import Record, Records
from pushasep._core.simd import add_product, load, prefetch, short_loops, store, zeros
from pushasep.expm.runs._jumps import LEFT, MET, RIGHT
from pushasep.expm.runs._tasks import FILL, Task
from pushasep.expm.runs._walk import (
    Edge,
    Frame,
    Walk,
    blocked_kind,
    chances_of,
    descend,
    enter_root,
    operator_of,
    pushed_from,
)
from pushasep.expm.runs.tree import FAR, Node
from pushasep.generator.q.by_moves.word_operators import WordOperators, add_images, add_multiple

WORD_PAD = 16
ALIGNMENT = 8
_AHEAD = 128
"""A stream is fetched so many values ahead, since the hardware does not follow a dozen at once."""


class Stream(Record):
    """An old run whose values reach the new run with their words unchanged."""

    factor: float
    first: int
    """The entry of the old vector that goes to the new run's first value."""
    lowest: int
    highest: int
    """A load is moved to within these entries. At either of them, it reads only padding."""


class WordStep(NamedTuple):
    """What the word pass needs to make P·old + weight·source, beside its `Walk`."""

    operators: WordOperators
    width: int
    """The number of words, W."""
    old: Pointer[float]
    source: Pointer[float]
    new: Pointer[float]
    weight: float
    nodes: Pointer[Node]
    """The nodes of the new tree."""
    is_result: bool
    """Whether this is the last step."""
    streams: Pointer[Stream]
    spill: Pointer[float]
    """These two are the thread's own. `spill` has room for WORD_PAD values."""


@inline
def task_size(task: Task, width: int, is_result: bool) -> int:
    """Return the entries that a task takes in the new vector, with `width` words to a tuple."""
    values = task.tuples * width
    if is_result:
        return values
    padding = (task.runs + 1) * (WORD_PAD + ALIGNMENT)
    return (values + padding) & -ALIGNMENT


def task_sizes(tasks: Records, width: int, is_result: bool) -> Integers:
    """Return the `task_size` of each of some `tasks`, in Python."""
    in_python = vars(task_size)["py_func"]
    return in_python(tasks.view(np.recarray), width, is_result)


@helper
def advance_words(
    walk: Walk, step: WordStep, task: Task, prefix: Pointer[int], depth: int, place: int
) -> None:
    """Give each run of a task its `row`. If the task's role is FILL, compute the run's values too.

    The task's subtree lies under the `depth` sites of `prefix`, and its root is the node `place`.
    """
    short_loops()
    last = walk.particles - 1
    fills = task.role == FILL
    at = task.offset  # This is the next free entry of the new vector.
    end = at + task_size(task, step.width, step.is_result)
    if not step.is_result:
        if fills:
            store(step.new, at, zeros(WORD_PAD))
        at += WORD_PAD

    enter_root(walk)
    walk.frames[depth].place = place
    k = widened(0)
    entering = True  # This is false when the walk has come back up from a child.
    while k >= depth or entering:
        frame = walk.frames[k]
        if k < depth:
            site = prefix[k]
        else:
            node = step.nodes[frame.place]
            site = node.low if entering else frame.next_site
            entering = False

            # At the bottom, write a run. After that, or after a node's last child, go back up.
            if k == last:
                if fills:
                    _fill_run(walk, step, node, shifted(step.new, at), end - at)
                at = _close_run(step, node, at, fills)
            if k == last or site >= node.high:
                k -= 1
                continue

            # Choose the next child, and pass over it if it is empty.
            frame.next_site = site + 1
            child = node.at + site - node.low
            if step.nodes[child].low == FAR:
                continue
            walk.frames[k + 1].place = child

        descend(walk, k, site)
        k += 1
        entering = True


@inline
def _close_run(step: WordStep, run: Node, at: int, fills: bool) -> int:
    """Record that the values of `run` begin `at` this entry, and return where the next run's do.

    The padding between the two is written if the task `fills` its runs.
    """
    end = at + (run.high - run.low) * step.width
    if step.is_result:
        run.row = at // step.width
        return end
    run.row = at // ALIGNMENT
    gap = -end & (ALIGNMENT - 1)
    if fills:
        store(step.new, end, zeros(WORD_PAD))
        store(step.new, end + gap, zeros(WORD_PAD))
    return end + gap + WORD_PAD


@inline
def _fill_run(walk: Walk, step: WordStep, run: Node, target: Pointer[float], room: int) -> None:
    """Write the values of `run`, at which the walk stands, to `target`.

    The task owns `room` entries from `target` on, and those beyond the run may be overwritten.
    """
    short_loops()
    frame = walk.frames[walk.particles - 1]
    width = step.width
    low = widened(run.low)
    high = widened(run.high)

    # Sum the jumps that change no word: the last particle's, those that are blocked, and others.
    count = _add_stream(step, widened(0), frame.own, low - 1, walk.jumps[RIGHT].chance)
    count = _add_stream(step, count, frame.own, low + 1, walk.jumps[LEFT].chance)
    count = _add_stream(step, count, frame.own, low, frame.stay_right + frame.stay_left)
    changes_words = False
    for e in range(frame.first_edge, frame.end_edge):
        kind = widened(walk.edges[e].kind)
        if operator_of(walk, kind) < 0:
            count = _add_stream(step, count, walk.edges[e], low, chances_of(walk, kind).chance)
        else:
            changes_words = True
    _sum_streams(step, count, target, (high - low) * width, room)

    # Add the jumps of the other particles that change words.
    if changes_words:
        for e in range(frame.first_edge, frame.end_edge):
            edge = walk.edges[e]
            operator = operator_of(walk, widened(edge.kind))
            first = max(low, edge.low)
            end = min(high, edge.high)
            if operator >= 0 and first < end:
                chance = chances_of(walk, widened(edge.kind)).chance
                values = _old_values(step, edge, first)
                into = shifted(target, (first - low) * width)
                add_images(step.operators, operator, chance, values, into, end - first, width)

    if low == frame.site + 1:
        _add_contact(walk, step, frame, target)

    # Add the source.
    source = frame.source
    first = max(low, source.low)
    end = min(high, source.high)
    if first < end:
        values = shifted(step.source, (source.at + first - source.low) * width)
        into = shifted(target, (first - low) * width)
        add_multiple(step.weight, values, into, (end - first) * width)


@inline
def _add_contact(walk: Walk, step: WordStep, frame: Frame, target: Pointer[float]) -> None:
    """Add the jumps that need the last two particles to end as neighbours.

    `frame` is the last one, and `target` has the words of the tuple in which the two are so.
    """
    short_loops()
    site = frame.site + 1

    # One of the two is blocked.
    if frame.own.low <= site < frame.own.high:
        values = _old_values(step, frame.own, site)
        for direction in range(LEFT, RIGHT - 1, -1):
            chance = walk.jumps[direction + MET * frame.cluster].idle
            if chance > 0:
                operator = operator_of(walk, blocked_kind(direction, walk.particles - 1))
                add_images(step.operators, operator, chance, values, target, widened(1), step.width)

    # The two move together.
    for e in range(frame.first_mover, frame.end_edge):
        edge = walk.edges[e]
        origin, kind = pushed_from(walk, edge, site)
        chance = chances_of(walk, kind).chance
        if chance > 0 and edge.low <= origin < edge.high:
            operator = operator_of(walk, kind)
            values = _old_values(step, edge, origin)
            add_images(step.operators, operator, chance, values, target, widened(1), step.width)


@inline
def _old_values(step: WordStep, run: Edge, site: int) -> Pointer[float]:
    """Return the place of the words that an old run has at `site`."""
    return shifted(step.old, ALIGNMENT * widened(run.at) + (site - run.low) * step.width)


@inline
def _add_stream(step: WordStep, count: int, run: Edge, site: int, factor: float) -> int:
    """Add `factor` times an old run, from `site` on, to `count` streams. Return the new count."""
    if factor == 0 or run.low == FAR:
        return count
    begin = ALIGNMENT * widened(run.at)
    stream = step.streams[count]
    stream.factor = factor
    stream.first = begin + (site - run.low) * step.width
    stream.lowest = begin - WORD_PAD
    stream.highest = begin + (run.high - run.low) * step.width
    return count + 1


@inline
def _sum_streams(step: WordStep, count: int, target: Pointer[float], size: int, room: int) -> None:
    """Write the sum of the first `count` streams to the first `size` entries of `target`.

    Entries beyond those may be overwritten, but none beyond the first `room`.
    """
    short_loops()
    for i in range(0, size, WORD_PAD):
        total = zeros(WORD_PAD)
        for s in range(count):
            stream = step.streams[s]
            at = max(min(stream.first + i, stream.highest), stream.lowest)
            total = add_product(stream.factor, load(step.old, at, WORD_PAD), total)
            if size > _AHEAD:
                prefetch(step.old, at + _AHEAD)
                prefetch(step.old, at + _AHEAD + ALIGNMENT)

        if i + WORD_PAD <= room:
            store(target, i, total)
        else:  # A whole vector would reach into the entries of another task.
            store(step.spill, 0, total)
            for j in range(size - i):
                target[i + j] = step.spill[j]
