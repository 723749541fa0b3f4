"""Evaluate the expansion's graph in floats on many position tuples, with a bound on the rounding.

The first i layers of the graph depend only on x₁, …, x_i, so each is computed once for each prefix
of the sorted tuples. Along a run only the last layer changes.
docs/proofs/formula.md proves the bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.balls import precision
from pushasep._core.threads import Threads
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.factorised import _table_kernels as kernels
from pushasep.bethe.factorised._expansion import Expansion
from pushasep.bethe.factorised._table_kernels import LANES, LEAST_MAGNITUDE, Edge, Output, Table
from pushasep.generator.state import Word
from pushasep.generator.tuples import Tuples, starts_of

UNIT_ROUNDOFF = 2.0**-53
_OTHER_ROUNDINGS = 6  # cover a term's two products, its integral and underflow, in each layer
_ROUNDED_UP = 1 + 16 * UNIT_ROUNDOFF  # covers the roundings in forming an integral's magnitude


def float_integrals(
    sites: list[int], start_sites: tuple[int, ...], p: Fraction, t: Fraction
) -> Table:
    """Return each F_k(x − y_j) and its magnitude, for x in `sites` and y_j in `start_sites`.

    Each j has 2N − 1 rows, for k = 0, …, N − 1 and then −(N − 1), …, −1. A magnitude is above |F|,
    and is so large that two roundings of it cover the error of the value.
    """
    distances = list({x - y for x in sites for y in start_sites})
    scale = max(int(t), *map(abs, distances))
    with precision(192 + 2 * scale.bit_length()):
        balls = Integrals(p, t, len(start_sites) - 1).at(distances)
        middles = np.array([[float(F) for F in balls[m]] for m in distances])
        radii = np.array([[float(F.rad()) for F in balls[m]] for m in distances])
    with np.errstate(over="ignore"):
        magnitudes = (abs(middles) + radii + radii / UNIT_ROUNDOFF + LEAST_MAGNITUDE) * _ROUNDED_UP

    place_of = {m: place for place, m in enumerate(distances)}
    places = np.array([[place_of[x - y] for y in start_sites] for x in sites])
    arrays = []
    for by_distance in middles, magnitudes:
        by_site = by_distance[places].reshape(len(sites), -1)
        padded = np.zeros((by_site.shape[1], len(sites) + LANES))
        padded[:, : len(sites)] = by_site.T
        arrays.append(padded)
    return Table(*arrays)


class Walk:
    """Takes an `expansion` along runs of tuples, with the integrals of a `table`.

    The table is for so many `particles`, of which the expansion may have only the first. The result
    has a column for each of the `words`. One that the expansion lacks gets zeros.
    """

    def __init__(
        self, expansion: Expansion, table: Table, particles: int, words: Sequence[Word | None]
    ) -> None:
        self._table = table
        self._graph = _as_arrays(expansion, particles, words)

    @property
    def relative_error(self) -> float:
        """The factor that turns a sum of magnitudes into a bound on the error of their values.

        The factor is nu/(1 − 4(n + s)u), for the unit roundoff u. A term meets at most n roundings:
        in a layer, one for each edge into its node. The sums of magnitudes make at most s more.
        """
        graph = self._graph
        fan_ins = np.maximum.reduceat(np.diff(graph.first_edges), graph.first_nodes[:-1])
        roundings = int((fan_ins + _OTHER_ROUNDINGS).sum())
        in_sums = len(graph.edges) + sum(self._table.values.shape)
        return roundings * UNIT_ROUNDOFF / (1 - 4 * (roundings + in_sums) * UNIT_ROUNDOFF)

    def evaluate(self, low: int, high: int, tuples: Tuples, output: Output) -> None:
        """Fill the output for the runs `low:high`. A site is its column in the table."""
        room = np.empty(kernels.scratch_size(self._graph, self._table))
        arrays = tuples.firsts, tuples.starts, output, room
        kernels.evaluate_runs(low, high, self._graph, self._table, *arrays)

    def evaluate_all(self, tuples: Tuples, output: Output) -> None:
        """Fill the output for all the runs, on all the threads."""
        runs = len(tuples.firsts)
        work = output.values.size + runs * len(self._graph.edges)
        with Threads() as threads:
            threads.start(self.evaluate, runs, work, tuples, output)


def _as_arrays(expansion: Expansion, particles: int, words: Sequence[Word | None]) -> kernels.Graph:
    """Number the nodes in turn, and give the last layer a node for each of the `words`."""
    orders = 2 * particles - 1
    node_of: dict[Word | None, int] = {word: node for node, word in enumerate(expansion.words)}
    absent = len(expansion.words)  # This node has no edges.
    wanted = [np.arange(size) for size in expansion.sizes[:-1]]
    wanted.append(np.array([node_of.get(word, absent) for word in words]))
    first_nodes = np.cumsum([1, *map(len, wanted)])

    parts = []
    fan_ins: list[Integers] = [np.zeros(2, np.int64)]  # for the start of their sum, and the root
    first_sources = [0, *first_nodes]
    for listed, nodes, first_source in zip(expansion.layers, wanted, first_sources, strict=False):
        sources, targets, j, k, coefficients = np.array(listed, np.int64).T
        chosen, counts = _edges_into(nodes, targets)
        edges = Edge.array(len(chosen))
        edges["source"] = first_source + sources[chosen]
        edges["integral"] = (j * orders + k % orders)[chosen]
        edges["coefficient"] = coefficients[chosen]
        parts.append(edges)
        fan_ins.append(counts)
    all_edges = np.concatenate(parts, dtype=Edge.dtype)
    return kernels.Graph(all_edges, np.cumsum(np.concatenate(fan_ins)), first_nodes)


def _edges_into(nodes: Integers, targets: Integers) -> tuple[Integers, Integers]:
    """Return the edges into each of the `nodes` in turn, and how many each of them has."""
    order = np.argsort(targets, kind="stable")
    begins = np.searchsorted(targets[order], nodes, side="left")
    counts = np.searchsorted(targets[order], nodes, side="right") - begins
    earlier = starts_of(counts)[:-1]
    return order[np.repeat(begins - earlier, counts) + np.arange(counts.sum())], counts
