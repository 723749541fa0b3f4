"""Write the runs of a new tree, dropping every mass under a threshold and counting it as lost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.atomics import fetch_add
from pushasep._core.jit import inline
from pushasep._core.simd import (
    Pointer,
    Vector,
    add,
    add_compensated,
    address,
    lane_sum,
    load,
    multiply,
    shifted,
    span_not_below,
    store,
    where_below,
    widened,
    zeros,
)
from pushasep.expm.runs._tasks import (
    LOST_LEFT,
    LOST_RIGHT,
    LOST_SOURCE,
    RUNS,
    TOUCHED,
    TUPLES,
    USED_CELLS,
)
from pushasep.expm.runs._walk import SITE, Walk, frame_at
from pushasep.expm.runs.tree import FAR, LOW, PAD, masses_from

PLAIN_SUMS = 16
"""How many dropped masses are added plainly, before they join a compensated sum."""

_LARGEST_PAGE = 2**13
FIRST_LANE = np.eye(1, PAD)[0]
_FENCE = np.repeat([np.inf, 0.0, np.inf], PAD)


class MassStep(NamedTuple):
    old: Pointer
    source: Pointer
    """The cells of those trees."""
    nodes: Integers
    cells: Floats
    weight: float
    threshold: float
    window: tuple[int, int]
    fenced: bool
    counters: Pointer
    pages: Pointer
    """This thread's own part of the new tree: the next free node and the end, then the same for
    the cells."""


@inline
def make_room(counter: Pointer, page: Pointer, size: int, room: int) -> bool:
    """Claim a new page that holds `size`; False if the tree is full, as the counter then shows."""
    size += min(room >> 7, _LARGEST_PAGE)
    page[0] = fetch_add(counter, size)
    page[1] = page[0] + size if page[0] + size <= room else 0
    return page[1] > 0


class Dropped(NamedTuple):
    """Masses that have not joined a task's losses yet, from so many `sums`."""

    right: Vector
    left: Vector
    fresh: Vector
    sums: int


@inline
def _fence(walk: Walk, window: tuple[int, int], site: int) -> Vector:
    """For a run from `site` on: 0 inside the window, and infinite outside."""
    low, high = window
    if walk.particles > 1 and frame_at(walk, 1)[SITE] < low:
        return add(np.inf, zeros(PAD))
    before = load(address(_FENCE), PAD - min(max(low - site, 0), PAD), PAD)
    after = load(address(_FENCE), 2 * PAD - min(max(high + 1 - site, 0), PAD), PAD)
    return add(before, after)


@inline
def nothing_dropped() -> Dropped:
    return Dropped(zeros(PAD), zeros(PAD), zeros(PAD), widened(0))


@inline
def count_as_lost(dropped: Dropped, losses: Pointer) -> None:
    add_compensated(shifted(losses, LOST_RIGHT), lane_sum(dropped.right))
    add_compensated(shifted(losses, LOST_LEFT), lane_sum(dropped.left))
    add_compensated(shifted(losses, LOST_SOURCE), lane_sum(dropped.fresh))


@inline
def room_for_run(step: MassStep, size: int) -> bool:
    """Make sure that the page of cells holds a run, and has zeros before it."""
    page = shifted(step.pages, 2)
    if page[0] + size + PAD > page[1]:
        if not make_room(shifted(step.counters, USED_CELLS), page, size + 2 * PAD, len(step.cells)):
            return False
        store(address(step.cells), page[0], zeros(PAD))
        page[0] += PAD
    return True


@inline
def keep(
    walk: Walk,
    step: MassStep,
    right: Vector,
    left: Vector,
    source: Pointer,
    site: int,
    target: Pointer,
    dropped: Dropped,
    losses: Pointer,
) -> tuple[int, int, Dropped]:
    """Write what is kept of the inflow and the source, from `site` on. Returns its span."""
    nothing = fresh = zeros(PAD)
    if source[LOW] < FAR:
        fresh = multiply(step.weight, masses_from(step.source, source, site))
    total, limits = add(add(right, fresh), left), add(step.threshold, nothing)
    if step.fenced:
        limits = add(_fence(walk, step.window, site), limits)
    store(target, site, where_below(total, limits, nothing, total))
    dropped = Dropped(
        add(where_below(total, limits, right, nothing), dropped.right),
        add(where_below(total, limits, left, nothing), dropped.left),
        add(where_below(total, limits, fresh, nothing), dropped.fresh),
        dropped.sums + 1,
    )
    if dropped.sums == PLAIN_SUMS:
        count_as_lost(dropped, losses)
        dropped = nothing_dropped()
    begin, end = span_not_below(total, limits)
    return site + begin, site + end, dropped


@inline
def close_run(step: MassStep, task: Pointer, origin: int, low: int, high: int) -> None:
    """The run's site x is at the cell `origin` + x."""
    store(address(step.cells), origin + high, zeros(PAD))
    step.pages[2] = origin + high + PAD
    task[TUPLES] += high - low
    task[RUNS] += 1


@inline
def note_contact(step: MassStep, particle: int, touches: bool) -> None:
    if not step.counters[TOUCHED + particle] and touches:
        step.counters[TOUCHED + particle] = 1
