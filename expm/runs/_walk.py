"""A walk down the tuples of a new tree, carrying the nodes of the old tree that jump into them.

At depth k the walk has chosen the sites of k particles, and its *frame* has one *edge* for each
jump by those particles that could have led there. An edge is the old tree's node for the sites
before the jump. Choosing the next site moves each edge to a child, and adds the jumps of the next
particle. So no tuple is ever looked up.
"""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.jit import inline, widened
from pushasep._core.pointers import Pointer
from pushasep._core.records import Int32, Record
from pushasep._core.simd import short_loops
from pushasep.expm.runs._jumps import FIRST, LEFT, MET, RIGHT, Chances
from pushasep.expm.runs.tree import FAR, ROOT, Node


class Edge(Record):
    """A copy of a node of an earlier tree, with the kind of the jump that leads from it."""

    low: Int32
    high: Int32
    at: Int32
    """This is the node's `at`. But in the word pass, the edge of a run has the node's `row`."""
    kind: Int32


class Frame(Record):
    """What the walk knows once it has chosen the sites of the first k particles."""

    site: Int32
    """The site that was chosen last."""
    cluster: Int32
    """The number of particles that stand in an unbroken row up to that site."""
    low: Int32
    high: Int32
    """The step can bring the next particle only to the sites `low` ≤ x < `high`."""
    own: Edge
    """The old tree's node for the same sites. It has no `kind`."""
    source: Edge
    """The source's node for the same sites. It has no `kind`."""
    first_edge: Int32
    end_edge: Int32
    """The frame's edges are `walk.edges[first_edge:end_edge]`."""
    first_mover: Int32
    """From this edge on, the jump moved the particle that was chosen last."""
    stay_right: float
    stay_left: float
    """The chances that one of the k particles tries to move that way, and that nothing changes."""

    # The fields below are for the function that drives the walk.
    next_site: Int32
    """The site of the next child to visit."""
    place: Int32
    """In the word pass, this is the index of the new tree's node."""
    children: Int32
    """In the mass pass, this is the index that is reserved for the child at the site `low`."""
    kept_low: Int32
    kept_high: Int32
    """In the mass pass, the children that have kept a tuple lie within these sites."""


class Walk(NamedTuple):
    """All that a walk reads, and the thread's own `frames` and `edges`, which it writes."""

    particles: int
    with_words: bool
    jumps: Pointer[Chances]
    """The `jump_table`."""
    operators: Pointer[int]
    """`WordOperators.of_kind`, which is read only `with_words`."""
    old: Pointer[Node]
    source: Pointer[Node]
    frames: Pointer[Frame]
    """There is one frame for each depth."""
    edges: Pointer[Edge]
    """The edges of each frame follow those of the frame above."""


def most_edges(particles: int) -> int:
    """Return the room that a frame needs for edges.

    Each particle brings at most one jump from each direction. The rest is for a jump that the next
    site will rule out, in each direction, and for an empty edge that is written and not counted.
    """
    return 2 * particles + 3


@inline
def chances_of(walk: Walk, kind: int) -> Chances:
    """Return the chances of a jump of this kind."""
    return walk.jumps[kind & (FIRST - 1)]


@inline
def operator_of(walk: Walk, kind: int) -> int:
    """Return the number of the word operator of this kind of jump, or −1 for the identity."""
    direction = kind & (MET - 1)
    met = (kind & (FIRST - 1)) >> 1
    first = kind >> 16
    return walk.operators[(direction * walk.particles + first) * walk.particles + met]


@inline
def blocked_kind(direction: int, particle: int) -> int:
    """Return the kind of the jump in which a `particle` and the one before it meet."""
    return direction + MET + FIRST * (particle - 1)


@inline
def pushed_from(walk: Walk, edge: Edge, site: int) -> tuple[int, int]:
    """Extend the jump of `edge` to the next particle, which ends at `site`, next to the last.

    The result is the site from which that particle came, and the kind of the longer jump. If the
    direction has no pushes, the site is one that no node has.
    """
    direction = edge.kind & (MET - 1)
    origin = site - 1 + 2 * direction if walk.jumps[direction].pushes else FAR
    return origin, edge.kind + MET


@inline
def _child(nodes: Pointer[Node], parent: Edge, site: int) -> Node:
    """Return the child of `parent` at this site, or the empty node, among a tree's `nodes`."""
    inside = (parent.low <= site) & (site < parent.high)
    mask = -widened(inside)  # This gives the index EMPTY, which is 0, without a branch.
    return nodes[(parent.at + site - parent.low) & mask]


@inline
def _set_edge(edge: Edge, node: Node, by_row: bool, kind: int) -> int:
    """Copy `node` into `edge`. Return 1 to count that edge, or 0 if the node is empty.

    With `by_row`, the edge gets the node's `row` for its `at`.
    """
    low = node.low
    high = node.high
    edge.at = node.row if by_row else node.at
    edge.low = low
    edge.high = high
    edge.kind = kind
    return widened(low < high)


@inline
def enter_root(walk: Walk) -> None:
    """Make the frame at depth 0, where no site is chosen and so there are no edges."""
    frame = walk.frames[0]
    by_row = walk.with_words and walk.particles == 1
    _set_edge(frame.own, walk.old[ROOT], by_row, widened(0))
    _set_edge(frame.source, walk.source[ROOT], by_row, widened(0))
    frame.site = -FAR
    frame.cluster = 0
    frame.low = min(frame.own.low - 1, frame.source.low)
    frame.high = max(frame.own.high + 1, frame.source.high)
    frame.first_edge = 0
    frame.first_mover = 0
    frame.end_edge = 0
    frame.stay_right = 0.0
    frame.stay_left = 0.0


@inline
def descend(walk: Walk, depth: int, site: int) -> None:
    """Put the particle number `depth` at `site`, and make the frame below the one at `depth`."""
    short_loops()
    frame = walk.frames[depth]
    new = walk.frames[depth + 1]
    edges = walk.edges
    by_row = walk.with_words and depth + 2 == walk.particles

    # Follow the same sites in the old tree and in the source. The next particle may move by one.
    own = _child(walk.old, frame.own, site)
    source = _child(walk.source, frame.source, site)
    _set_edge(new.own, own, by_row, widened(0))
    _set_edge(new.source, source, by_row, widened(0))
    low = min(own.low - 1, source.low)
    high = max(own.high + 1, source.high)

    # Carry the earlier jumps along. In those, this particle stands still.
    begin = widened(frame.end_edge)
    end = begin
    for e in range(frame.first_edge, begin):
        node = _child(walk.old, edges[e], site)
        low = min(low, node.low)
        high = max(high, node.high)
        end += _set_edge(edges[end], node, by_row, widened(edges[e].kind))

    stay_right = frame.stay_right
    stay_left = frame.stay_left
    cluster = 1
    first_mover = end
    if site == frame.site + 1:
        cluster = frame.cluster + 1

        # Add the jumps that are blocked. One that changes no word needs no edge.
        for direction in range(2):
            idle = walk.jumps[direction + MET * (cluster - 1)].idle
            kind = blocked_kind(direction, depth)
            if walk.with_words and idle > 0 and operator_of(walk, kind) >= 0:
                end += _set_edge(edges[end], own, by_row, kind)
            elif direction == RIGHT:
                stay_right += idle
            else:
                stay_left += idle

        # Add the pushes in which this particle moves together with the one before.
        first_mover = end
        for e in range(frame.first_mover, begin):
            origin, kind = pushed_from(walk, edges[e], site)
            node = _child(walk.old, edges[e], origin)
            low = min(low, node.low)
            high = max(high, node.high)
            end += _set_edge(edges[end], node, by_row, kind)

    # Add the jumps of this particle alone.
    for direction in range(2):
        if walk.jumps[direction].chance > 0:
            node = _child(walk.old, frame.own, site - 1 + 2 * direction)
            low = min(low, node.low)
            high = max(high, node.high)
            end += _set_edge(edges[end], node, by_row, direction + FIRST * depth)

    if walk.jumps[LEFT].pushes and low == site + 2:
        low -= 1  # A push to the left can bring the next particle next to this one.
    new.site = site
    new.cluster = cluster
    new.low = max(low, site + 1)
    new.high = max(high, site + 2)
    new.first_edge = begin
    new.first_mover = first_mover
    new.end_edge = end
    new.stay_right = stay_right
    new.stay_left = stay_left
