"""The expansion's graph, in floats, on runs of position tuples.

Beside each value goes a *magnitude*: the same sum with every factor replaced by a bound on its
absolute value. docs/proofs/formula.md proves that the magnitude bounds the value's rounding.

Here a site is its index in a list of sites, so that it can address the table of integrals.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.records import Int32, Record, Records
from pushasep._core.simd import (
    Vector,
    add,
    add_product,
    lane_sum,
    load,
    short_loops,
    store,
    where_below,
    zeros,
)

LANES = 16
"""So many tuples of a run are computed at a time."""
LEAST_MAGNITUDE = 1e-280
"""One rounding of this number is more than all that a sum can lose to underflow."""
NO_ROWS = np.empty(0, np.int64)
NOT_WANTED = np.empty(0)
"""These two stand for the arrays of an `Output` that are left out."""
_LANE_NUMBERS = np.arange(float(LANES))


class Edge(Record):
    """A node gains `coefficient` times an `integral` times the earlier node `source`."""

    source: Int32
    integral: Int32
    """The row of the `Table` that holds the edge's F_k(x − y_j)."""
    coefficient: float


class Graph(NamedTuple):
    """The nodes of all the layers are numbered in turn. Node 0 is the root."""

    edges: Records
    first_edges: Integers
    """The edges into node v are `first_edges[v]:first_edges[v + 1]`."""
    first_nodes: Integers
    """The layer of particle i has the nodes `first_nodes[i]:first_nodes[i + 1]`.

    The last layer has one node for each column of the result.
    """


class Table(NamedTuple):
    """The integrals, as [integral, site]. Each row ends with `LANES` entries of padding."""

    values: Floats
    magnitudes: Floats


class Output(NamedTuple):
    """The arrays that are filled. Any but `values` may be empty, and is then left out."""

    values: Floats
    """[row, column]."""
    rows: Integers
    """[tuple]: its row. By default the tuples follow each other."""
    magnitudes: Floats
    """[row]: the sum of the magnitudes of its values."""
    run_sums: Floats
    """[run]: the sum of its values."""
    run_magnitudes: Floats
    """[run]: the sum of their magnitudes. This array goes together with `run_sums`."""


class _Scratch(NamedTuple):
    """The memory that is one thread's own."""

    values: Pointer[float]
    magnitudes: Pointer[float]
    """These two have an entry for each node, at the sites of the present run."""
    factors: Pointer[float]
    """[edge into the last layer]: its coefficient times the value of its source."""
    weights: Pointer[float]
    """[integral]: the magnitudes of the factors that it meets, added up."""
    lanes: Pointer[float]
    end_of_own: int
    """The tuples before this one are the thread's to write. Those to come may be overwritten."""


def scratch_size(graph: Graph, table: Table) -> int:
    """Return the length of the array that `evaluate_runs` works in."""
    return 2 * len(graph.first_edges) + len(graph.edges) + len(table.values) + LANES


@kernel
def evaluate_runs(
    low: int,
    high: int,
    graph: Graph,
    table: Table,
    firsts: Integers,
    starts: Integers,
    output: Output,
    room: Floats,
) -> None:
    """Fill the `output` for the runs `low:high` of a `Tuples` that has these `firsts` and `starts`.

    `room` has the `scratch_size`.
    """
    nodes = len(graph.first_edges)
    values = address(room)
    magnitudes = shifted(values, nodes)
    factors = shifted(magnitudes, nodes)
    weights = shifted(factors, len(graph.edges))
    lanes = shifted(weights, len(table.values))
    scratch = _Scratch(values, magnitudes, factors, weights, lanes, starts[high])
    values[0] = 1.0
    magnitudes[0] = 1.0

    last = firsts.shape[1] - 1
    for run in range(low, high):
        # The layers up to a particle depend only on the sites up to it, so some may be there.
        unchanged = 0
        if run > low:
            while unchanged < last and firsts[run, unchanged] == firsts[run - 1, unchanged]:
                unchanged += 1
        for particle in range(unchanged, last):
            _inner_layer(graph, table, particle, firsts[run, particle], scratch)

        site = firsts[run, last]
        total = _last_layer(graph, table, site, starts[run], starts[run + 1], output, scratch)
        if len(output.run_sums) or len(output.magnitudes):
            size = _magnitudes(graph, table, site, starts[run], starts[run + 1], output, scratch)
            if len(output.run_sums):
                output.run_sums[run] = total
                output.run_magnitudes[run] = size


@inline
def _inner_layer(graph: Graph, table: Table, particle: int, site: int, scratch: _Scratch) -> None:
    """Compute the value and the magnitude of each node in the layer of a `particle` at `site`."""
    short_loops()
    edges: Pointer[Edge] = address(graph.edges)
    first_edges = address(graph.first_edges)
    integrals = shifted(address(table.values), site)
    sizes = shifted(address(table.magnitudes), site)
    stride = table.values.shape[1]
    for node in range(graph.first_nodes[particle], graph.first_nodes[particle + 1]):
        value = 0.0
        magnitude = LEAST_MAGNITUDE
        for e in range(first_edges[node], first_edges[node + 1]):
            edge = edges[e]
            at = stride * edge.integral
            value += edge.coefficient * scratch.values[edge.source] * integrals[at]
            magnitude += abs(edge.coefficient) * scratch.magnitudes[edge.source] * sizes[at]
        scratch.values[node] = value
        scratch.magnitudes[node] = magnitude


@inline
def _row(output: Output, index: int) -> int:
    """Return the row of the tuple that has this `index`."""
    return address(output.rows)[index] if len(output.rows) else index


@inline
def _first_lanes(vector: Vector, count: int) -> Vector:
    """Return the `vector` with 0 in all but its first `count` lanes."""
    numbers = load(address(_LANE_NUMBERS), 0, LANES)
    return where_below(numbers, add(float(count), zeros(LANES)), vector, zeros(LANES))


@inline
def _last_layer(
    graph: Graph, table: Table, site: int, first: int, end: int, output: Output, scratch: _Scratch
) -> float:
    """Write the values of the tuples `first:end`, whose last particle goes on from `site`.

    The result is their sum. The lanes of a vector are added in pairs, and the vectors by Kahan's
    method.
    """
    short_loops()
    edges: Pointer[Edge] = address(graph.edges)
    width = output.values.shape[1]
    first_edges = shifted(address(graph.first_edges), graph.first_nodes[-2])
    stride = table.values.shape[1]
    for e in range(first_edges[0], first_edges[width]):
        scratch.factors[e] = edges[e].coefficient * scratch.values[edges[e].source]

    is_contiguous = width == 1 and not len(output.rows)
    total = 0.0
    excess = 0.0  # Rounding has added this to the total.
    for index in range(first, end, LANES):
        integrals = shifted(address(table.values), site + index - first)
        for column in range(width):
            # Along a run, a word's values are a few multiples of the rows of the table.
            values = zeros(LANES)
            for e in range(first_edges[column], first_edges[column + 1]):
                row = load(integrals, stride * edges[e].integral, LANES)
                values = add_product(scratch.factors[e], row, values)

            # Lanes beyond the end of the run are neither written nor added.
            lanes = min(LANES, end - index)
            values = _first_lanes(values, lanes)
            into = shifted(address(output.values), column)
            if is_contiguous and index + LANES <= scratch.end_of_own:
                store(into, index, values)
            else:
                store(scratch.lanes, 0, values)
                for lane in range(lanes):
                    into[width * _row(output, index + lane)] = scratch.lanes[lane]

            term = lane_sum(values) - excess
            grown = total + term
            excess = (grown - total) - term
            total = grown
    return total


@inline
def _magnitudes(
    graph: Graph, table: Table, site: int, first: int, end: int, output: Output, scratch: _Scratch
) -> float:
    """Do as `_last_layer` does for the magnitudes, which are added up over the columns."""
    short_loops()
    edges: Pointer[Edge] = address(graph.edges)
    count, stride = table.magnitudes.shape
    for integral in range(count):
        scratch.weights[integral] = 0.0
    for e in range(graph.first_edges[graph.first_nodes[-2]], len(graph.edges)):
        edge = edges[e]
        scratch.weights[edge.integral] += abs(edge.coefficient) * scratch.magnitudes[edge.source]

    total = 0.0
    for index in range(first, end, LANES):
        sizes = shifted(address(table.magnitudes), site + index - first)
        magnitudes = add(LEAST_MAGNITUDE, zeros(LANES))
        for integral in range(count):
            if scratch.weights[integral]:  # An integral that is not used may be infinite.
                row = load(sizes, stride * integral, LANES)
                magnitudes = add_product(scratch.weights[integral], row, magnitudes)
        lanes = min(LANES, end - index)
        total += lane_sum(_first_lanes(magnitudes, lanes))
        if len(output.magnitudes):
            store(scratch.lanes, 0, magnitudes)
            for lane in range(lanes):
                output.magnitudes[_row(output, index + lane)] = scratch.lanes[lane]
    return total
