"""Masses on position tuples, as a tree whose nodes are intervals.

A node at depth k stands for the sites of the first k particles. Its children are an interval of
sites for the next particle, and lie side by side. A node at depth N − 1 is a *run*: it has no
children, but a mass for each site of the last particle. So a neighbour is found by arithmetic, and
the tuples come in order.

The masses of each run have PAD zeros on either side, so that a load of PAD cells can overhang them.
"""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import helper, inline, kernel, widened
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.pointers import Pointer, address
from pushasep._core.records import Int32, Record, Records
from pushasep._core.simd import short_loops, store, zeros

PAD = 8
FAR = 2**30
"""This is beyond every site. An empty node has `low` = FAR and `high` = −FAR, so that it widens no
interval that it is joined to."""
EMPTY = 0
"""The node with this index is always empty."""
ROOT = 1
MOST_CELLS = 2**31 - 2**20
_NO_PLACES = np.empty(0, np.int64)


class Node(Record):
    """The next particle stands at one of the sites `low` ≤ x < `high`."""

    low: Int32
    high: Int32
    at: Int32
    """The index of the child at the site `low`. For a run, it is the cell of the mass there."""
    row: Int32
    """For a run, this locates its words in their vector, as `_word_kernels` describes."""


class Tree:
    """Room for a tree, which starts with no tuples."""

    def __init__(self, nodes: int = 2**11, cells: int = 2**13) -> None:
        self.nodes = Node.array(nodes)
        self.cells = np.empty(cells)
        self.clear()

    def clear(self) -> None:
        self.tuples = 0
        self.runs = 0
        _clear(self.nodes, self.cells)

    @property
    def nbytes(self) -> int:
        return self.nodes.nbytes + self.cells.nbytes

    def shrink(self, nodes: int, cells: int) -> None:
        """Give back the room beyond so many nodes and cells. No view of either array may exist."""
        self.nodes.resize(min(nodes, len(self.nodes)), refcheck=False)
        self.cells.resize(min(cells, len(self.cells)), refcheck=False)

    @classmethod
    def of(
        cls, firsts: Integers, starts: Integers, masses: Floats, memory: Ledger
    ) -> tuple[Tree, Integers]:
        """Return the tree of some runs (see `Tuples`), and the row of each run's first tuple in it.

        Runs that share all but their last site are joined by tuples of mass 0.
        """
        rows = np.empty(len(firsts), np.int64)
        nodes, cells, tuples, runs = _plant(firsts, starts, masses, rows, _NO_NODES, _NO_CELLS)
        if max(nodes, cells) > MOST_CELLS:
            raise OutgrownError(8 * max(nodes, cells))
        memory.claim(array_bytes(nodes, cells))
        tree = cls(nodes, cells)
        _plant(firsts, starts, masses, rows, tree.nodes, tree.cells)
        tree.tuples = tuples
        tree.runs = runs
        return tree, rows

    def listed(
        self, particles: int, with_masses: bool, places: Integers = _NO_PLACES
    ) -> tuple[Integers, Integers, Floats]:
        """Return the `firsts` and `starts` of the runs, and their masses if those are wanted.

        If `places` is given, it receives the index of each run's node.
        """
        firsts = np.empty((self.runs, particles), np.int64)
        starts = np.zeros(self.runs + 1, np.int64)
        masses = np.empty(self.tuples if with_masses else 0)
        _list(self.nodes, self.cells, firsts, starts, masses, places)
        return firsts, starts, masses


_NO_NODES = Node.array(0)
_NO_CELLS = np.empty(0)


def array_bytes(nodes: int, cells: int) -> int:
    """Return the size of a tree's two arrays, if they have these lengths."""
    return Node.dtype.itemsize * nodes + 8 * cells


def tree_bytes(nodes: int, tuples: int, runs: int) -> int:
    """Return the size of a tree. A run has its padding, and about one dropped cell before it."""
    return array_bytes(nodes, tuples + (PAD + 1) * runs)


def listed_bytes(particles: int, runs: int) -> int:
    """Return the size of the `firsts` and `starts` of so many runs."""
    return 8 * (particles + 1) * runs


@inline
def set_node(node: Node, low: int, high: int, at: int) -> None:
    """Write all the fields of `node`. Its `row` is set later, if there are words."""
    node.low = low
    node.high = high
    node.at = at
    node.row = 0


@inline
def set_empty(node: Node) -> None:
    """Make `node` empty. Read as a run, it has the PAD zeros with which every tree begins."""
    set_node(node, widened(FAR), widened(-FAR), widened(PAD))


@kernel
def _clear(nodes: Records, cells: Floats) -> None:
    """Make the tree with these two arrays empty."""
    set_empty(address(nodes)[EMPTY])
    set_empty(address(nodes)[ROOT])
    store(address(cells), 0, zeros(PAD))


@helper
def lay_out_levels(prefixes: Integers, places: Integers, nodes: Records, used: int) -> int:
    """Make the top of a tree, down to some prefixes, and return how many nodes are then in use.

    `prefixes` has a row of sites for each prefix, in order. `places` receives the index of each
    prefix's own node, which is left empty. The first `used` of the `nodes` are taken already.
    Nodes for which there is no room are only counted.
    """
    short_loops()
    count, depth = prefixes.shape
    for r in range(count):
        places[r] = ROOT
    for k in range(depth):
        first = 0
        while first < count:
            # Find the prefixes that share their first k sites, and so their node at depth k.
            parent = places[first]
            end = first + 1
            while end < count and places[end] == parent:
                end += 1

            # Give that node a child for each site from the least to the greatest.
            low = prefixes[first, k]
            high = prefixes[end - 1, k] + 1
            if used + high - low <= len(nodes):
                set_node(address(nodes)[parent], low, high, used)
                for place in range(used, used + high - low):
                    set_empty(address(nodes)[place])
            for r in range(first, end):
                places[r] = used + prefixes[r, k] - low
            used += high - low
            first = end
    return used


@kernel
def _plant(
    firsts: Integers,
    starts: Integers,
    masses: Floats,
    rows: Integers,
    nodes: Records,
    cells: Floats,
) -> tuple[int, int, int, int]:
    """Fill a tree's `nodes` and `cells`, and return its numbers of nodes, cells, tuples and runs.

    Given run r begins with the tuple `firsts[r]`, and has the `masses[starts[r]:starts[r + 1]]`.
    `rows[r]` receives the number of that tuple in the tree. If `nodes` is empty, this only counts.
    """
    short_loops()
    last = firsts.shape[1] - 1
    places = rows  # Each entry holds the index of the run's node, until its row replaces that.
    used_nodes = lay_out_levels(firsts[:, :last], places, nodes, widened(ROOT + 1))
    used_cells = PAD
    tuples = 0
    runs = 0
    first = 0
    while first < len(firsts):
        # The given runs that share a node become one run of the tree.
        place = places[first]
        end = first + 1
        while end < len(firsts) and places[end] == place:
            end += 1
        low = firsts[first, last]
        high = firsts[end - 1, last] + starts[end] - starts[end - 1]

        # Write the node, then zeros, and then the masses over those.
        if len(nodes):
            run: Node = address(nodes)[place]
            set_node(run, low, high, used_cells)
            run.row = tuples
            for cell in range(used_cells, used_cells + high - low + PAD):
                cells[cell] = 0.0
            for r in range(first, end):
                offset = firsts[r, last] - low
                for m in range(starts[r], starts[r + 1]):
                    cells[used_cells + offset + m - starts[r]] = masses[m]
                rows[r] = tuples + offset

        used_cells += high - low + PAD
        tuples += high - low
        runs += 1
        first = end
    return used_nodes, used_cells, tuples, runs


@kernel
def _list(
    nodes: Records,
    cells: Floats,
    firsts: Integers,
    starts: Integers,
    masses: Floats,
    places: Integers,
) -> None:
    """List the runs of the tree that has these `nodes` and `cells`, in order.

    `firsts`, `starts` and `masses` receive what `_plant` reads, and `places` the nodes of the runs.
    The last two may be empty.
    """
    short_loops()
    tree: Pointer[Node] = address(nodes)
    last = firsts.shape[1] - 1
    path = np.empty(last + 1, np.int64)  # This is the node at each depth.
    sites = np.empty(last + 1, np.int64)  # This is the site of its child that is being visited.
    path[0] = ROOT
    sites[0] = tree[ROOT].low
    k = 0
    r = 0
    while k >= 0:
        node = tree[path[k]]

        # Go down to the next child.
        if k < last and sites[k] < node.high:
            path[k + 1] = node.at + sites[k] - node.low
            sites[k + 1] = tree[path[k + 1]].low
            k += 1
            continue

        # List a run.
        if k == last and node.low < node.high:
            for i in range(last + 1):
                firsts[r, i] = sites[i]
            starts[r + 1] = starts[r] + node.high - node.low
            if len(masses):
                for i in range(node.high - node.low):
                    address(masses)[starts[r] + i] = address(cells)[node.at + i]
            if len(places):
                places[r] = path[k]
            r += 1

        # Go back up.
        k -= 1
        if k >= 0:
            sites[k] += 1
