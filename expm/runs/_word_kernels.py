"""One step of Horner's rule for every word, on the tuples that the positions have kept.

A run's values lie tuple by tuple, each with all its words, from ALIGNMENT·ROW on and between
WORD_PAD zeros. In a result, and in the start, they lie without gaps, from W·ROW on.
"""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.jit import helper, inline
from pushasep._core.simd import (
    Pointer,
    add_product,
    load,
    prefetch,
    shifted,
    short_loops,
    store,
    widened,
    zeros,
)
from pushasep.expm.runs._tasks import OFFSET, PLACE, PREFIX, RUNS, TUPLES
from pushasep.expm.runs._walk import (
    BLOCK,
    CLUSTER,
    EDGES,
    END,
    KIND,
    NEWEST,
    NEXT,
    OWN,
    SITE,
    SOURCE,
    Walk,
    blocked_kind,
    chance_of,
    descend,
    enter_root,
    frame_at,
    operator_of,
    pushed_from,
)
from pushasep.expm.runs.tree import AT, FAR, HIGH, LOW, NODE, ROW
from pushasep.generator.q.by_moves.word_operators import WordOperators, add_images, add_multiple

WORD_PAD = 16
ALIGNMENT = 8
_AHEAD = 128  # values; the hardware does not follow a dozen streams by itself


class WordStep(NamedTuple):
    operators: WordOperators
    width: int
    old: Pointer
    source: Pointer
    new: Pointer
    nodes: Pointer
    weight: float
    is_result: bool
    streams: Pointer
    """Scratch space."""


@inline
def task_size(task: Pointer, width: int, is_result: bool) -> int:
    padding = (task[RUNS] + 1) * (WORD_PAD + ALIGNMENT)
    return task[TUPLES] * width if is_result else (task[TUPLES] * width + padding) & -ALIGNMENT


@inline
def _add_stream(
    streams: Pointer,
    factors: Pointer,
    count: int,
    node: Pointer,
    site: int,
    factor: float,
    width: int,
) -> int:
    """List a run whose words carry over as they are, from `site` on. Returns the new count."""
    if factor == 0 or node[LOW] == FAR:
        return count
    begin, stream = ALIGNMENT * widened(node[AT]), shifted(streams, 3 * count)
    stream[0], stream[1] = begin + (site - node[LOW]) * width, begin - WORD_PAD
    stream[2], factors[count] = begin + (node[HIGH] - node[LOW]) * width, factor
    return count + 1


@inline
def _sum_streams(
    streams: Pointer,
    factors: Pointer,
    count: int,
    old: Pointer,
    target: Pointer,
    size: int,
    room: int,
) -> None:
    """target[:size] = Σ factor·stream. It may write beyond that, but not beyond `room`."""
    short_loops()
    for i in range(0, size, WORD_PAD):
        total = zeros(WORD_PAD)
        for s in range(count):
            at = max(min(streams[3 * s] + i, streams[3 * s + 2]), streams[3 * s + 1])
            total = add_product(factors[s], load(old, at, WORD_PAD), total)
            if size > _AHEAD:
                prefetch(old, at + _AHEAD)
                prefetch(old, at + _AHEAD + 8)
        if i + WORD_PAD <= room:
            store(target, i, total)
        else:
            store(factors, count, total)
            for j in range(size - i):
                target[i + j] = factors[count + j]


@inline
def _fill_run(walk: Walk, step: WordStep, run: Pointer, target: Pointer, room: int) -> None:
    short_loops()
    operators, width, old, streams = step.operators, step.width, step.old, step.streams
    last, low, high = walk.particles - 1, widened(run[LOW]), widened(run[HIGH])
    frame, factors = frame_at(walk, last), shifted(walk.stays, 2 * walk.particles)
    own, stay = shifted(frame, OWN), walk.stays[2 * last] + walk.stays[2 * last + 1]
    count = _add_stream(streams, factors, 0, own, low - 1, walk.chances[0], width)
    count = _add_stream(streams, factors, count, own, low + 1, walk.chances[3], width)
    count = _add_stream(streams, factors, count, own, low, stay, width)
    changes_words = False
    for e in range(EDGES, frame[END], NODE):
        kind, plain = frame[e + KIND], operator_of(walk, frame[e + KIND]) < 0
        factor = chance_of(walk, kind)[kind & 1] * plain
        count = _add_stream(streams, factors, count, shifted(frame, e), low, factor, width)
        changes_words |= not plain
    _sum_streams(streams, factors, count, old, target, (high - low) * width, room)

    for e in range(EDGES, frame[END] if changes_words else EDGES, NODE):
        edge, kind = shifted(frame, e), frame[e + KIND]
        first, end = max(low, edge[LOW]), min(high, edge[HIGH])
        if operator_of(walk, kind) >= 0 and first < end:
            values = shifted(old, ALIGNMENT * widened(edge[AT]) + (first - edge[LOW]) * width)
            into, chance = shifted(target, (first - low) * width), chance_of(walk, kind)[kind & 1]
            add_images(operators, operator_of(walk, kind), chance, values, into, end - first, width)

    if low == frame[SITE] + 1:  # the jumps that exist only where the last two are neighbours
        for e in range(frame[NEWEST] - 2 * NODE, frame[END], NODE):
            if e < frame[NEWEST]:
                direction = (frame[NEWEST] - e) // NODE - 1
                edge, origin, kind = own, low, blocked_kind(direction, last)
                chance = walk.idle[2 * frame[CLUSTER] + direction]
            else:
                edge = shifted(frame, e)
                origin, kind = pushed_from(walk, edge, low)
                chance = chance_of(walk, kind)[kind & 1]
            if chance > 0 and edge[LOW] <= origin < edge[HIGH]:
                values = shifted(old, ALIGNMENT * widened(edge[AT]) + (origin - edge[LOW]) * width)
                add_images(operators, operator_of(walk, kind), chance, values, target, 1, width)

    start = shifted(frame, SOURCE)
    first, end = max(low, start[LOW]), min(high, start[HIGH])
    if first < end:
        values = shifted(step.source, (start[AT] + first - start[LOW]) * width)
        add_multiple(
            step.weight, values, shifted(target, (first - low) * width), (end - first) * width
        )


@helper
def advance_words(walk: Walk, step: WordStep, depth: int, task: Pointer, fills: bool) -> None:
    """Set ROW on the runs of one task, and if it `fills` them, new = P·old + weight·source."""
    short_loops()
    last, width, values, nodes = walk.particles - 1, step.width, step.new, step.nodes
    at, end = task[OFFSET], task[OFFSET] + task_size(task, width, step.is_result)
    if not step.is_result:
        if fills:
            store(values, at, zeros(WORD_PAD))
        at += WORD_PAD
    enter_root(walk)
    frame_at(walk, depth)[BLOCK] = task[PLACE]
    k, entering = widened(0), True
    while k >= depth or entering:
        frame, site = frame_at(walk, k), task[PREFIX + min(k, depth - 1)]
        if k >= depth:
            node = shifted(nodes, NODE * widened(frame[BLOCK]))
            if k == last:
                if fills:
                    _fill_run(walk, step, node, shifted(values, at), end - at)
                node[ROW] = at // width if step.is_result else at // ALIGNMENT
                at += (node[HIGH] - node[LOW]) * width
                if not step.is_result:
                    gap = -at & (ALIGNMENT - 1)
                    if fills:
                        store(values, at, zeros(WORD_PAD))
                        store(values, at + gap, zeros(WORD_PAD))
                    at += gap + WORD_PAD
            site = node[LOW] if entering else frame[NEXT]
            if k == last or site >= node[HIGH]:
                k, entering = k - 1, False
                continue
            frame[NEXT], place = site + 1, node[AT] + site - node[LOW]
            if nodes[NODE * place + LOW] == FAR:
                entering = False
                continue
            frame_at(walk, k + 1)[BLOCK] = place
        descend(walk, k, site)
        k, entering = k + 1, True
