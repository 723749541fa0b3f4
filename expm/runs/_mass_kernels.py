"""One step of Horner's rule on the positions alone, dropping every mass under a threshold."""

from __future__ import annotations

from pushasep._core.jit import helper, inline
from pushasep._core.simd import (
    Pointer,
    Vector,
    add_product,
    address,
    load,
    multiply,
    shifted,
    short_loops,
    widened,
    zeros,
)
from pushasep.expm.runs._pruning import (
    FIRST_LANE,
    Dropped,
    MassStep,
    close_run,
    count_as_lost,
    keep,
    make_room,
    note_contact,
    nothing_dropped,
    room_for_run,
)
from pushasep.expm.runs._tasks import (
    LOSSES,
    NODES,
    PREFIX,
    RUNS,
    TUPLES,
    USED_NODES,
)
from pushasep.expm.runs._walk import (
    BLOCK,
    CLUSTER,
    EDGES,
    END,
    FIRST,
    FROM,
    KIND,
    LAST,
    LEFT,
    NEWEST,
    NEXT,
    OWN,
    RIGHT,
    SITE,
    SOURCE,
    TO,
    Walk,
    chance_of,
    descend,
    enter_root,
    frame_at,
    pushed_from,
)
from pushasep.expm.runs.tree import (
    FAR,
    NODE,
    PAD,
    mass_at,
    masses_from,
    set_node,
)


@inline
def _into_contact(walk: Walk, frame: Pointer, cells: Pointer) -> tuple[float, float]:
    """The jumps, right and left, that exist only where the last two particles are neighbours."""
    short_loops()
    site = frame[SITE] + 1
    staying = mass_at(cells, shifted(frame, OWN), site)
    right = walk.idle[2 * frame[CLUSTER] + RIGHT] * staying
    left = walk.idle[2 * frame[CLUSTER] + LEFT] * staying
    for e in range(frame[NEWEST], frame[END], NODE):
        origin, kind = pushed_from(walk, shifted(frame, e), site)
        mass, chance = mass_at(cells, shifted(frame, e), origin), chance_of(walk, kind)
        right, left = right + chance[RIGHT] * mass, left + chance[LEFT] * mass
    return right, left


@inline
def _inflow(
    walk: Walk, frame: Pointer, cells: Pointer, site: int, right: Vector, left: Vector
) -> tuple[Vector, Vector]:
    """Add the jumps to the right and to the left that end in a run, from `site` on."""
    short_loops()
    own, stays = shifted(frame, OWN), shifted(walk.stays, 2 * walk.particles - 2)
    right = add_product(walk.chances[0], masses_from(cells, own, site - 1), right)
    left = add_product(walk.chances[3], masses_from(cells, own, site + 1), left)
    if stays[RIGHT] + stays[LEFT] > 0:
        masses = masses_from(cells, own, site)
        right = add_product(stays[RIGHT], masses, right)
        left = add_product(stays[LEFT], masses, left)
    for e in range(EDGES, frame[END], NODE):
        masses, chance = (
            masses_from(cells, shifted(frame, e), site),
            chance_of(walk, frame[e + KIND]),
        )
        right, left = (
            add_product(chance[RIGHT], masses, right),
            add_product(chance[LEFT], masses, left),
        )
    return right, left


@inline
def _advance_run(
    walk: Walk, step: MassStep, frame: Pointer, task: Pointer, dropped: Dropped, losses: Pointer
) -> tuple[int, int, int, Dropped]:
    """Make one run of any kind, for which there is room. Returns its LOW, HIGH and AT."""
    short_loops()
    low, high, site = widened(FAR), widened(-FAR), widened(frame[FROM])
    right = left = zeros(PAD)
    if site == frame[SITE] + 1:
        contact, lane = _into_contact(walk, frame, step.old), load(address(FIRST_LANE), 0, PAD)
        right, left = multiply(contact[0], lane), multiply(contact[1], lane)
    origin, source = step.pages[2] - site, shifted(frame, SOURCE)
    while site < frame[TO]:
        right, left = _inflow(walk, frame, step.old, site, right, left)
        target = shifted(address(step.cells), origin)
        begin, end, dropped = keep(walk, step, right, left, source, site, target, dropped, losses)
        low, high, right, left, site = (
            min(low, begin),
            max(high, end),
            zeros(PAD),
            zeros(PAD),
            site + PAD,
        )
    if low >= high:
        return low, high, widened(PAD), dropped
    close_run(step, task, origin, low, high)
    note_contact(step, walk.particles - 1, low == frame[SITE] + 1)
    return low, high, origin + low, dropped


@helper
def advance_masses(walk: Walk, step: MassStep, depth: int, task: Pointer, losses: Pointer) -> None:
    """Make the subtree of P·old + weight·source under a task's prefix, unless the tree is full."""
    short_loops()
    last, page, dropped = walk.particles - 1, step.pages, nothing_dropped()
    for i in range(LOSSES):
        losses[i] = 0.0
    task[TUPLES] = task[RUNS] = task[NODES] = 0
    enter_root(walk)
    k, entering = widened(0), True
    while True:
        frame = frame_at(walk, k)
        low, high, at = widened(FAR), widened(-FAR), widened(PAD)
        size = max(frame[TO] - frame[FROM], 0)
        if k < last:
            if k >= depth and entering:
                counter, room = shifted(step.counters, USED_NODES), len(step.nodes) // NODE
                if page[0] + size > page[1] and not make_room(counter, page, size, room):
                    return
                frame[NEXT], frame[BLOCK], frame[FIRST], frame[LAST] = (
                    frame[FROM],
                    page[0],
                    FAR,
                    -FAR,
                )
                page[0] += size
            if k < depth or frame[NEXT] < frame[TO]:
                descend(walk, k, task[PREFIX + k] if k < depth else frame[NEXT])
                k, entering = k + 1, True
                continue
            low, high = frame[FIRST], frame[LAST]
            used = max(high - frame[FROM], 0)
            at = frame[BLOCK] + low - frame[FROM] if used else PAD
            if page[0] == frame[BLOCK] + size:  # nothing lies beyond: give the rest back
                page[0] -= size - used
            task[NODES] += size if used and k + 1 < last else used
        elif size:
            if not room_for_run(step, size):
                return
            low, high, at, dropped = _advance_run(walk, step, frame, task, dropped, losses)
        if k == depth:
            set_node(task, low, high, at)
            count_as_lost(dropped, losses)
            return
        k, entering = k - 1, False
        parent = frame_at(walk, k)
        site = widened(parent[NEXT])
        place = parent[BLOCK] + site - parent[FROM]
        set_node(shifted(address(step.nodes), NODE * place), low, high, at)
        parent[NEXT] = site + 1
        if low < high:
            parent[FIRST], parent[LAST] = min(parent[FIRST], site), site + 1
            note_contact(step, k, frame[CLUSTER] > 1)
