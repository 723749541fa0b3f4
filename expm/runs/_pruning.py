"""How the mass pass writes a run: it drops each mass under a threshold, and counts that as lost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.atomics import Counter, fetch_add
from pushasep._core.jit import inline, widened
from pushasep._core.pointers import Pointer, address
from pushasep._core.records import Record
from pushasep._core.simd import (
    Vector,
    add,
    lane_sum,
    load,
    span_not_below,
    store,
    where_below,
    zeros,
)
from pushasep.expm.runs._losses import Losses, add_losses
from pushasep.expm.runs._walk import Walk
from pushasep.expm.runs.tree import PAD, Node

PLAIN_SUMS = 16
"""So many dropped masses are added plainly, before their sum joins a compensated one."""

_LARGEST_PAGE = 2**13
_FENCE = np.repeat([np.inf, 0.0, np.inf], PAD)


class Page(Record):
    """A thread may fill the entries `next` ≤ i < `end` of an array that all the threads share."""

    next: int
    end: int


class Supply(NamedTuple):
    """One of the two arrays of the new tree, as a thread draws on it."""

    length: int
    claimed: Counter
    """The entries that all the threads have claimed. This passes `length` if the array is full."""
    page: Page


class MassStep(NamedTuple):
    """What the mass pass needs to make P·old + weight·source, beside its `Walk`."""

    old: Pointer[float]
    source: Pointer[float]
    """These two are the cells of those trees."""
    weight: float
    nodes: Pointer[Node]
    cells: Pointer[float]
    """These two are the arrays of the new tree."""
    node_supply: Supply
    cell_supply: Supply
    threshold: float
    has_window: bool
    window: tuple[int, int]
    """The first and the last site that a particle may reach."""
    touches: Pointer[bool]
    """Entry k is set once a tuple is kept in which particle k is next to the one before."""


class Flows(NamedTuple):
    """The mass that comes to PAD tuples of a run, by jumps in each direction or from the source."""

    right: Vector
    left: Vector
    source: Vector


class Dropped(NamedTuple):
    """The lane-wise sum of so many `terms` that were dropped, and are not yet counted as lost."""

    flows: Flows
    terms: int


@inline
def claim_page(supply: Supply, size: int) -> bool:
    """Give the thread a new page that holds `size` entries. Return False if the array is full."""
    page = supply.page
    size += min(supply.length >> 7, _LARGEST_PAGE)
    page.next = fetch_add(supply.claimed, size)
    fits = page.next + size <= supply.length
    page.end = page.next + size if fits else 0
    return fits


@inline
def room_for_run(step: MassStep, size: int) -> bool:
    """See that the page of cells holds a run of `size`, between zeros. Return False if none can."""
    page = step.cell_supply.page
    if page.next + size + PAD > page.end:
        if not claim_page(step.cell_supply, size + 2 * PAD):
            return False
        store(step.cells, page.next, zeros(PAD))
        page.next += PAD
    return True


@inline
def nothing_dropped() -> Dropped:
    return Dropped(Flows(zeros(PAD), zeros(PAD), zeros(PAD)), widened(0))


@inline
def count_as_lost(dropped: Flows, losses: Losses) -> None:
    """Add all the lanes of `dropped` to `losses`."""
    add_losses(losses, lane_sum(dropped.right), lane_sum(dropped.left), lane_sum(dropped.source))


@inline
def _fence(walk: Walk, window: tuple[int, int], site: int) -> Vector:
    """Return 0 for each tuple inside the window and infinity for the others.

    The tuples are those of the walk's present run, from `site` on.
    """
    low, high = window
    if walk.particles > 1 and walk.frames[1].site < low:  # The first particle has left.
        return add(np.inf, zeros(PAD))
    lanes_before = min(max(low - site, 0), PAD)
    lanes_up_to_high = min(max(high + 1 - site, 0), PAD)
    before = load(address(_FENCE), PAD - lanes_before, PAD)
    after = load(address(_FENCE), 2 * PAD - lanes_up_to_high, PAD)
    return add(before, after)


@inline
def keep(
    walk: Walk,
    step: MassStep,
    flows: Flows,
    site: int,
    cell: int,
    dropped: Dropped,
    losses: Losses,
) -> tuple[int, int, Dropped]:
    """Write the masses of the PAD tuples from `site` on, beginning at this `cell` of the new tree.

    A tuple gets the sum of its `flows`, or 0 if that is under the threshold or outside the window.
    The rest joins `dropped`, which is moved into `losses` from time to time. The result is the
    first site that was kept, one more than the last, and the new `dropped`.
    """
    nothing = zeros(PAD)
    total = add(add(flows.right, flows.source), flows.left)
    limits = add(step.threshold, nothing)
    if step.has_window:
        limits = add(_fence(walk, step.window, site), limits)
    store(step.cells, cell, where_below(total, limits, nothing, total))

    lost = Flows(
        add(where_below(total, limits, flows.right, nothing), dropped.flows.right),
        add(where_below(total, limits, flows.left, nothing), dropped.flows.left),
        add(where_below(total, limits, flows.source, nothing), dropped.flows.source),
    )
    dropped = Dropped(lost, dropped.terms + 1)
    if dropped.terms == PLAIN_SUMS:
        count_as_lost(lost, losses)
        dropped = nothing_dropped()

    first_lane, end_lane = span_not_below(total, limits)
    return site + first_lane, site + end_lane, dropped
