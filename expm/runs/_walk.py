"""Walk down the tuples of a new tree, carrying the nodes of the old tree that jump into them.

At depth k the *frame* has the old tree's node for the same k sites (OWN), the start's (SOURCE),
and one *edge* for each jump by those k particles that could have led here: the node that it came
from, and its KIND. Choosing the next site moves each of them to a child, and adds the jumps of
the next particle. Where that particle is next to the one before, pushes that moved the one before
grow by one, and jumps that are blocked become edges from OWN.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline
from pushasep._core.simd import Pointer, address, shifted, short_loops
from pushasep.expm.runs.tree import AT, FAR, HIGH, LOW, NODE, ROOT, ROW, child
from pushasep.generator.models.model import Model, moves, total_rate

SITE, CLUSTER, NEWEST, END, FROM, TO, NEXT, BLOCK, FIRST, LAST = range(10)
"""The site chosen last, how many particles stand in a row up to it, where its own edges begin and
where all end, and the sites FROM ≤ x < TO that the next particle can reach. The rest is the
caller's."""
OWN, SOURCE, EDGES = 12, 16, 20
KIND = ROW
RIGHT, LEFT = 0, 1
_MET, _PARTICLE = 2, 2**16
MOST_PARTICLES = 2**14
"""A KIND is direction + _MET·met + _PARTICLE·first, as in a `JumpKind`."""


class Walk(NamedTuple):
    particles: int
    with_words: bool
    pushes: tuple[bool, bool]
    chances: Pointer
    """[met, direction, 0 or 1]: the chance of that jump, where the last index is its direction."""
    idle: Pointer
    """[met, direction]: the chance that a particle with so many ahead of it moves nobody."""
    operators: Pointer
    """As `WordOperators.of_kind`, read only `with_words`."""
    old: Pointer
    source: Pointer
    frames: Pointer
    stays: Pointer
    """[depth, direction]: the chance of a jump by these particles that changes nothing."""


def jump_table(model: Model, particles: int) -> Floats:
    """A model's jumps in P = I + Q/rate: the `chances`, `idle` and `pushes` of a `Walk`."""
    table, rate = np.zeros(6 * particles + 2), total_rate(model, particles)
    moving, idle = (
        table[: 4 * particles].reshape(-1, 2, 2),
        table[4 * particles : -2].reshape(-1, 2),
    )
    for way, move in enumerate(moves(model)):
        chance, table[way - 2] = move.rate / rate, move.pushes
        moving[:, way, way] = float(chance)
        if move.fading:
            shares = move.shares(particles)
            moving[:, way, way] = [float(chance * share) for share in shares]
            idle[:, way] = [float(chance * (1 - share)) for share in shares]
        elif not move.pushes:
            idle[1:, way] = moving[0, way, way]
    return table


def frames_size(particles: int) -> int:
    return (particles + 1) * (EDGES + NODE * (2 * particles + 4))


@inline
def start_walk(
    table: Floats,
    with_words: bool,
    operators: Integers,
    old: Integers,
    source: Integers,
    frames: Integers,
    stays: Floats,
) -> Walk:
    n, chances = len(table) // 6, address(table)
    rule = (chances[6 * n] > 0, chances[6 * n + 1] > 0), chances, shifted(chances, 4 * n)
    return Walk(
        n,
        with_words,
        *rule,
        address(operators),
        address(old),
        address(source),
        address(frames),
        address(stays),
    )


@inline
def frame_at(walk: Walk, depth: int) -> Pointer:
    return shifted(walk.frames, depth * (EDGES + NODE * (2 * walk.particles + 4)))


@inline
def chance_of(walk: Walk, kind: int) -> Pointer:
    """The jump's chance, at [RIGHT] or at [LEFT], and 0 at the other."""
    return shifted(walk.chances, 2 * (kind & (_PARTICLE - 1)))


@inline
def operator_of(walk: Walk, kind: int) -> int:
    n, met = walk.particles, (kind & (_PARTICLE - 1)) >> 1
    return walk.operators[((kind & 1) * n + (kind >> 16)) * n + met]


@inline
def blocked_kind(direction: int, depth: int) -> int:
    return direction + _MET + _PARTICLE * (depth - 1)


@inline
def pushed_from(walk: Walk, edge: Pointer, site: int) -> tuple[int, int]:
    """If a newest edge can push a particle to `site`: where that came from, and the longer kind.
    Otherwise, a site that no node has."""
    direction = edge[KIND] & 1
    pushes = walk.pushes[1] if direction else walk.pushes[0]
    return site - 1 + 2 * direction if pushes else FAR, edge[KIND] + _MET


@inline
def _copy(target: Pointer, node: Pointer, at: int, kind: int) -> int:
    """Returns how far that moves the end of the edges: not at all for an empty node."""
    low, high = node[LOW], node[HIGH]
    target[LOW], target[HIGH], target[AT], target[KIND] = low, high, node[at], kind
    return NODE * (low < high)


@inline
def enter_root(walk: Walk) -> None:
    frame, at = walk.frames, ROW if walk.with_words and walk.particles == 1 else AT
    frame[SITE], frame[CLUSTER], frame[NEWEST], frame[END] = -FAR, 0, EDGES, EDGES
    _copy(shifted(frame, OWN), shifted(walk.old, NODE * ROOT), at, 0)
    _copy(shifted(frame, SOURCE), shifted(walk.source, NODE * ROOT), at, 0)
    frame[FROM] = min(frame[OWN + LOW] - 1, frame[SOURCE + LOW])
    frame[TO] = max(frame[OWN + HIGH] + 1, frame[SOURCE + HIGH])
    walk.stays[RIGHT] = walk.stays[LEFT] = 0.0


@inline
def descend(walk: Walk, depth: int, site: int) -> None:
    """Make the frame at depth + 1. With words, the AT of a run is its ROW."""
    short_loops()
    frame, new = frame_at(walk, depth), frame_at(walk, depth + 1)
    at = ROW if walk.with_words and depth + 2 == walk.particles else AT
    own, source = (
        child(walk.old, shifted(frame, OWN), site),
        child(walk.source, shifted(frame, SOURCE), site),
    )
    _copy(shifted(new, OWN), own, at, 0)
    _copy(shifted(new, SOURCE), source, at, 0)
    low, high = min(own[LOW] - 1, source[LOW]), max(own[HIGH] + 1, source[HIGH])
    end = EDGES
    for e in range(EDGES, frame[END], NODE):
        node = child(walk.old, shifted(frame, e), site)
        low, high = min(low, node[LOW]), max(high, node[HIGH])
        end += _copy(shifted(new, end), node, at, frame[e + KIND])
    stay_right, stay_left = walk.stays[2 * depth], walk.stays[2 * depth + 1]
    cluster, newest = 1, end
    if site == frame[SITE] + 1:
        cluster = frame[CLUSTER] + 1
        for direction in range(2):
            idle, kind = walk.idle[2 * (cluster - 1) + direction], blocked_kind(direction, depth)
            if walk.with_words and idle > 0 and operator_of(walk, kind) >= 0:
                end += _copy(shifted(new, end), own, at, kind)
            elif direction == RIGHT:
                stay_right += idle
            else:
                stay_left += idle
        newest = end
        for e in range(frame[NEWEST], frame[END], NODE):
            origin, kind = pushed_from(walk, shifted(frame, e), site)
            node = child(walk.old, shifted(frame, e), origin)
            low, high = min(low, node[LOW]), max(high, node[HIGH])
            end += _copy(shifted(new, end), node, at, kind)
    for direction in range(2):
        if walk.chances[3 * direction] > 0:
            node = child(walk.old, shifted(frame, OWN), site - 1 + 2 * direction)
            low, high = min(low, node[LOW]), max(high, node[HIGH])
            end += _copy(shifted(new, end), node, at, direction + _PARTICLE * depth)
    if walk.pushes[1] and low == site + 2:  # a push can bring the next particle next to this one
        low -= 1
    new[SITE], new[CLUSTER], new[NEWEST], new[END] = site, cluster, newest, end
    new[FROM], new[TO] = max(low, site + 1), max(high, site + 2)
    walk.stays[2 * depth + 2], walk.stays[2 * depth + 3] = stay_right, stay_left
