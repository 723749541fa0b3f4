"""The mass pass: one step of Horner's rule on the positions alone, which makes the new tree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.jit import helper, inline, widened
from pushasep._core.pointers import Pointer, address
from pushasep._core.simd import Vector, add_product, load, multiply, short_loops, store, zeros
from pushasep.expm.runs._jumps import LEFT, MET, RIGHT
from pushasep.expm.runs._losses import clear_losses
from pushasep.expm.runs._pruning import (
    Dropped,
    Flows,
    MassStep,
    claim_page,
    count_as_lost,
    keep,
    nothing_dropped,
    room_for_run,
)
from pushasep.expm.runs._tasks import Task
from pushasep.expm.runs._walk import Edge, Frame, Walk, chances_of, descend, enter_root, pushed_from
from pushasep.expm.runs.tree import FAR, PAD, set_node

_FIRST_LANE = np.eye(1, PAD)[0]


class _Made(NamedTuple):
    """The fields of a `Node` that is finished, and not yet written."""

    low: int
    high: int
    at: int


@helper
def advance_masses(
    walk: Walk, step: MassStep, task: Task, prefix: Pointer[int], depth: int
) -> None:
    """Make the subtree of P·old + weight·source under the `depth` sites of `prefix`.

    `task` receives the subtree's root, its size and its losses. If the new tree is full, this
    returns early, and the counters of the supplies show it.
    """
    short_loops()
    last = walk.particles - 1
    task.tuples = task.runs = task.nodes = 0
    clear_losses(task.losses)
    dropped = nothing_dropped()

    enter_root(walk)
    k = widened(0)
    entering = True  # This is false when the walk has come back up from a child.
    while True:
        frame = walk.frames[k]
        size = max(frame.high - frame.low, 0)
        made = _Made(widened(FAR), widened(-FAR), widened(PAD))

        if k < last:
            # Go down: first along the prefix, and from there on to each child in turn.
            if k >= depth and entering and not _reserve_children(step, frame, size):
                return
            if k < depth or frame.next_site < frame.high:
                descend(walk, k, prefix[k] if k < depth else frame.next_site)
                k += 1
                entering = True
                continue
            made = _close_node(step, frame, size, k + 1 == last, task)
        elif size:
            # At the bottom, make a run.
            if not room_for_run(step, size):
                return
            made, dropped = _make_run(walk, step, frame, task, dropped)

        # Hand the finished node to the task, or to its parent.
        if k == depth:
            set_node(task.root, made.low, made.high, made.at)
            count_as_lost(dropped.flows, task.losses)
            return
        k -= 1
        entering = False
        parent = walk.frames[k]
        site = widened(parent.next_site)
        parent.next_site = site + 1
        set_node(step.nodes[parent.children + site - parent.low], made.low, made.high, made.at)
        if made.low < made.high:
            parent.kept_low = min(parent.kept_low, site)
            parent.kept_high = site + 1
            _note_contact(step, k, frame.cluster > 1)


@inline
def _reserve_children(step: MassStep, frame: Frame, size: int) -> bool:
    """Reserve a node for each of the `size` sites of `frame`. Return False if the tree is full."""
    page = step.node_supply.page
    if page.next + size > page.end and not claim_page(step.node_supply, size):
        return False
    frame.children = page.next
    page.next += size
    frame.next_site = frame.low
    frame.kept_low = FAR
    frame.kept_high = -FAR
    return True


@inline
def _close_node(step: MassStep, frame: Frame, size: int, above_runs: bool, task: Task) -> _Made:
    """Return the node of `frame`, whose `size` children are all made, and count them in `task`.

    `above_runs` says that the children are runs.
    """
    used = max(frame.kept_high - frame.low, 0)

    # The children beyond the last one kept are given back, if nothing was reserved after them.
    page = step.node_supply.page
    if page.next == frame.children + size:
        page.next -= size - used
    task.nodes += used if above_runs or not used else size

    at = frame.children + frame.kept_low - frame.low if used else PAD
    return _Made(widened(frame.kept_low), widened(frame.kept_high), at)


@inline
def _make_run(
    walk: Walk, step: MassStep, frame: Frame, task: Task, dropped: Dropped
) -> tuple[_Made, Dropped]:
    """Write the run of the last `frame`, for which the page has room, and count it in `task`.

    The result is the run's node, and `dropped` with the masses that were too small added to it.
    """
    short_loops()
    page = step.cell_supply.page
    site = widened(frame.low)
    origin = page.next - site  # The mass at the site x goes to the cell origin + x.

    # If the last two particles are neighbours in the first tuple, it gets further jumps.
    right = left = zeros(PAD)
    if site == frame.site + 1:
        to_the_right, to_the_left = _into_contact(walk, frame, step.old)
        first_lane = load(address(_FIRST_LANE), 0, PAD)
        right = multiply(to_the_right, first_lane)
        left = multiply(to_the_left, first_lane)

    # Make PAD tuples at a time, and find the interval of those that are kept.
    low = widened(FAR)
    high = widened(-FAR)
    while site < frame.high:
        flows = _inflow(walk, step, frame, site, right, left)
        first, end, dropped = keep(walk, step, flows, site, origin + site, dropped, task.losses)
        low = min(low, first)
        high = max(high, end)
        right = left = zeros(PAD)
        site += PAD
    if low >= high:
        return _Made(low, high, widened(PAD)), dropped

    # End the run with zeros. Those also come before the next run on the page.
    store(step.cells, origin + high, zeros(PAD))
    page.next = origin + high + PAD
    task.tuples += high - low
    task.runs += 1
    _note_contact(step, walk.particles - 1, low == frame.site + 1)
    return _Made(low, high, origin + low), dropped


@inline
def _inflow(
    walk: Walk, step: MassStep, frame: Frame, site: int, right: Vector, left: Vector
) -> Flows:
    """Return the mass that comes to the PAD tuples from `site` on, in the run of the last `frame`.

    The sums for the two directions begin with `right` and `left`.
    """
    short_loops()
    old = step.old

    # The last particle jumps.
    right = add_product(walk.jumps[RIGHT].chance, _masses_from(old, frame.own, site - 1), right)
    left = add_product(walk.jumps[LEFT].chance, _masses_from(old, frame.own, site + 1), left)

    # Another particle is blocked.
    if frame.stay_right + frame.stay_left > 0:
        masses = _masses_from(old, frame.own, site)
        right = add_product(frame.stay_right, masses, right)
        left = add_product(frame.stay_left, masses, left)

    # Other particles jump.
    for e in range(frame.first_edge, frame.end_edge):
        masses = _masses_from(old, walk.edges[e], site)
        jump = chances_of(walk, widened(walk.edges[e].kind))
        right = add_product(jump.if_right, masses, right)
        left = add_product(jump.if_left, masses, left)

    from_source = zeros(PAD)
    if frame.source.low < FAR:
        from_source = multiply(step.weight, _masses_from(step.source, frame.source, site))
    return Flows(right, left, from_source)


@inline
def _into_contact(walk: Walk, frame: Frame, old: Pointer[float]) -> tuple[float, float]:
    """Return the mass of the jumps that need the last two particles to end as neighbours.

    `frame` is the last one, and `old` has the old tree's cells. The result is the mass that comes
    by jumps to the right, and that which comes by jumps to the left.
    """
    short_loops()
    site = frame.site + 1

    # One of the two is blocked.
    staying = _mass_at(old, frame.own, site)
    right = walk.jumps[RIGHT + MET * frame.cluster].idle * staying
    left = walk.jumps[LEFT + MET * frame.cluster].idle * staying

    # The two move together.
    for e in range(frame.first_mover, frame.end_edge):
        origin, kind = pushed_from(walk, walk.edges[e], site)
        mass = _mass_at(old, walk.edges[e], origin)
        jump = chances_of(walk, kind)
        right = right + jump.if_right * mass
        left = left + jump.if_left * mass
    return right, left


@inline
def _masses_from(cells: Pointer[float], run: Edge, site: int) -> Vector:
    """Return the PAD masses of a run from `site` on. Any outside the run come from its padding."""
    return load(cells, run.at + max(min(site, run.high) - run.low, -PAD), PAD)


@inline
def _mass_at(cells: Pointer[float], run: Edge, site: int) -> float:
    """Return the mass of a run at `site`, which is 0 outside the run."""
    return cells[run.at + max(min(site, run.high) - run.low, -1)]


@inline
def _note_contact(step: MassStep, particle: int, touches: bool) -> None:
    """If a `particle` `touches` the one before it in a tuple that is kept, record that."""
    # The threads share these flags, so each is written only once.
    if not step.touches[particle] and touches:
        step.touches[particle] = True
