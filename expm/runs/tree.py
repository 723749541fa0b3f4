"""Masses on position tuples, as a tree whose nodes are intervals.

A node at depth k stands for the sites of the first k particles. Its children are the sites
LOW ≤ x < HIGH of the next particle, and lie side by side from the node AT. At depth N − 1 a node
is a *run*: AT is then where its masses lie in `cells`, and ROW locates its words. So a neighbour
is found by arithmetic, and the tuples come in order.

Each run has PAD zeros on either side, so that a load of PAD cells can overhang its ends.
"""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import helper, inline, kernel
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.simd import (
    Pointer,
    Vector,
    address,
    load,
    shifted,
    short_loops,
    store,
    widened,
    zeros,
)

LOW, HIGH, AT, ROW = range(4)
NODE = 4
"""Integers in a node."""
PAD = 8
FAR = 2**30
"""Beyond every site. An empty node has LOW = FAR and HIGH = −FAR, which widen no interval."""
EMPTY, ROOT = 0, 1
MOST_CELLS = 2**31 - 2**20


class Tree:
    """Room for a tree, which starts with no tuples."""

    def __init__(self, nodes: int = 2**11, cells: int = 2**13) -> None:
        self.nodes, self.cells = np.empty(NODE * nodes, np.int32), np.empty(cells)
        self.clear()

    def clear(self) -> None:
        self.tuples = self.runs = 0
        _clear(self.nodes, self.cells)

    @property
    def nbytes(self) -> int:
        return self.nodes.nbytes + self.cells.nbytes

    def shrink(self, nodes: int, cells: int) -> None:
        """Give back the room beyond so many nodes and cells. No view of either array may exist."""
        self.nodes.resize(min(NODE * nodes, len(self.nodes)), refcheck=False)
        self.cells.resize(min(cells, len(self.cells)), refcheck=False)

    @classmethod
    def of(
        cls, firsts: Integers, starts: Integers, masses: Floats, memory: Ledger
    ) -> tuple[Tree, Integers]:
        """The tree of some runs (see `Tuples`), and the ROW of each run's first tuple.

        Runs that share all but their last site are joined by tuples of mass 0.
        """
        rows, nowhere = np.empty(len(firsts), np.int64), np.empty(0, np.int32)
        nodes, cells, tuples, runs = _plant(firsts, starts, masses, rows, nowhere, np.empty(0))
        if max(nodes, cells) > MOST_CELLS:
            raise OutgrownError(8 * max(nodes, cells))
        memory.claim(4 * NODE * nodes + 8 * cells)
        tree = cls(nodes, cells)
        _plant(firsts, starts, masses, rows, tree.nodes, tree.cells)
        tree.tuples, tree.runs = tuples, runs
        return tree, rows

    def listed(self, particles: int, with_masses: bool) -> tuple[Integers, Integers, Floats]:
        """The `firsts` and `starts` of its runs, and their masses if they are wanted."""
        firsts, starts = (
            np.empty((self.runs, particles), np.int64),
            np.zeros(self.runs + 1, np.int64),
        )
        masses = np.empty(self.tuples * with_masses)
        _list(self.nodes, self.cells, firsts, starts, masses)
        return firsts, starts, masses


def listed_bytes(particles: int, runs: int) -> int:
    """The `firsts` and `starts` of so many runs."""
    return 8 * (particles + 1) * runs


def tree_bytes(nodes: int, tuples: int, runs: int) -> int:
    """A run keeps about one dropped cell before it, beside its padding."""
    return 4 * NODE * nodes + 8 * (tuples + (PAD + 1) * runs)


@inline
def set_node(node: Pointer, low: int, high: int, at: int) -> None:
    node[LOW], node[HIGH], node[AT], node[ROW] = low, high, at, 0


@inline
def set_empty(node: Pointer) -> None:
    set_node(node, FAR, -FAR, PAD)


@inline
def child(nodes: Pointer, node: Pointer, site: int) -> Pointer:
    """The child at this site, or the empty node."""
    inside = (node[LOW] <= site) & (site < node[HIGH])
    return shifted(nodes, NODE * ((node[AT] + site - node[LOW]) & -widened(inside)))


@inline
def masses_from(cells: Pointer, node: Pointer, site: int) -> Vector:
    """The masses of a run from `site` on."""
    return load(cells, node[AT] + max(min(site, node[HIGH]) - node[LOW], -PAD), PAD)


@inline
def mass_at(cells: Pointer, node: Pointer, site: int) -> float:
    return cells[node[AT] + max(min(site, node[HIGH]) - node[LOW], -1)]


@kernel
def _clear(nodes: Integers, cells: Floats) -> None:
    set_empty(shifted(address(nodes), NODE * EMPTY))
    set_empty(shifted(address(nodes), NODE * ROOT))
    store(address(cells), 0, zeros(PAD))


@helper
def lay_out_levels(prefixes: Integers, places: Integers, nodes: Integers, used: int) -> int:
    """Make the nodes above some sorted prefixes, from the node `used` on, as far as there is room.
    Fills in the place of each prefix's own node, and returns the new `used`."""
    short_loops()
    count, depth = prefixes.shape
    for r in range(count):
        places[r] = ROOT
    for k in range(depth):
        first = 0
        while first < count:
            end, parent = first + 1, places[first]
            while end < count and places[end] == parent:
                end += 1
            low, high = prefixes[first, k], prefixes[end - 1, k] + 1
            if NODE * (used + high - low) <= len(nodes):
                set_node(shifted(address(nodes), NODE * parent), low, high, used)
                for place in range(used, used + high - low):
                    set_empty(shifted(address(nodes), NODE * place))
            for r in range(first, end):
                places[r] = used + prefixes[r, k] - low
            first, used = end, used + high - low
    return used


@kernel
def _plant(
    firsts: Integers,
    starts: Integers,
    masses: Floats,
    rows: Integers,
    nodes: Integers,
    cells: Floats,
) -> tuple[int, int, int, int]:
    """Fill a tree, unless `nodes` is empty. Returns its nodes, cells, tuples and runs."""
    short_loops()
    last = firsts.shape[1] - 1
    used = lay_out_levels(firsts[:, :last], rows, nodes, widened(ROOT + 1))
    first, at, tuples, runs = 0, PAD, 0, 0
    while first < len(firsts):
        end, place = first + 1, rows[first]
        while end < len(firsts) and rows[end] == place:
            end += 1
        low, high = firsts[first, last], firsts[end - 1, last] + starts[end] - starts[end - 1]
        if len(nodes):
            set_node(shifted(address(nodes), NODE * place), low, high, at)
            nodes[NODE * place + ROW] = tuples
            for i in range(at, at + high - low + PAD):
                cells[i] = 0.0
            for r in range(first, end):
                for m in range(starts[r], starts[r + 1]):
                    cells[at + firsts[r, last] - low + m - starts[r]] = masses[m]
                rows[r] = tuples + firsts[r, last] - low
        first, at, tuples, runs = end, at + high - low + PAD, tuples + high - low, runs + 1
    return used, at, tuples, runs


@kernel
def _list(
    nodes: Integers, cells: Floats, firsts: Integers, starts: Integers, masses: Floats
) -> None:
    short_loops()
    last = firsts.shape[1] - 1
    path, sites = np.empty(last + 1, np.int64), np.empty(last + 1, np.int64)
    k, r, path[0], sites[0] = 0, 0, ROOT, nodes[NODE * ROOT + LOW]
    while k >= 0:
        node = shifted(address(nodes), NODE * path[k])
        if k < last and sites[k] < node[HIGH]:
            path[k + 1] = node[AT] + sites[k] - node[LOW]
            sites[k + 1] = address(nodes)[NODE * path[k + 1] + LOW]
            k += 1
            continue
        if k == last and node[LOW] < node[HIGH]:
            for i in range(last + 1):
                firsts[r, i] = sites[i]
            starts[r + 1] = starts[r] + node[HIGH] - node[LOW]
            for i in range(node[HIGH] - node[LOW] if len(masses) else 0):
                address(masses)[starts[r] + i] = address(cells)[node[AT] + i]
            r += 1
        k -= 1
        sites[k] += 1
