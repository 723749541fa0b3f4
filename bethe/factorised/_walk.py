"""Evaluate the expansion's graph in floats on many position tuples, with a bound on the rounding.

The first i layers of the graph depend only on x₁, …, x_i. So the sorted tuples form a tree of
common prefixes, and each layer is computed once for each prefix. docs/bethe.md proves the bound.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import float_above, precision
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.factorised import _table_kernels as kernels
from pushasep.bethe.factorised._expansion import Edge, Expansion
from pushasep.bethe.factorised._table_kernels import FIRST_MAGNITUDE, LANES, ROW_LENGTH

_UNIT_ROUNDOFF = 2.0**-53
_OTHER_ROUNDINGS = 6  # cover a term's two products, its integral and underflow, in each layer


class Output(NamedTuple):
    """The arrays that a walk fills, and the place of each result in them."""

    values: Floats
    rounding: Floats
    rows: Integers
    """The row of both arrays for each of the sorted tuples."""
    columns: Integers
    """The columns of `values` that are to be filled."""
    nodes: Integers
    """For each of those columns, the node of the last layer that holds its word."""


class Walk:
    """Takes the graph down the tree of prefixes of `positions`, whose rows must be sorted.

    The particles start at `start_sites`, and move as in the paper's model with the given p and t.
    """

    def __init__(
        self,
        graph: Expansion,
        positions: Integers,
        start_sites: tuple[int, ...],
        p: Fraction,
        t: Fraction,
        output: Output,
    ) -> None:
        n = len(start_sites)
        sites = np.unique(np.concatenate([np.unique(column) for column in positions.T]))
        self._site_indices = np.searchsorted(sites, positions)
        self._integrals = _float_integrals(sites.tolist(), start_sites, p, t)
        self._sizes = graph.sizes
        self._layers = [_as_arrays(edges, n) for edges in graph.layers]
        self._relative_error = _relative_error(self._layers, len(graph.words))
        self._output = output

        # Entry [m, i] says whether tuple m differs from the tuple before in the positions 0…i.
        changed = np.r_[np.ones((1, n), bool), positions[1:] != positions[:-1]]
        self._begins_prefix = np.logical_or.accumulate(changed, axis=1)
        self._begins_prefix[:, -1] = True  # a repeated tuple has a row of its own to fill

    def evaluate(self, low: int, high: int) -> None:
        """Fill the output for the tuples from `low` up to `high`. Threads may share one walk."""
        buffers = [np.empty((size, ROW_LENGTH)) for size in self._sizes]
        root = np.ones((1, ROW_LENGTH))
        self._descend(0, np.array([low, high]), root, buffers)

    def _descend(self, depth: int, bounds: Integers, old: Floats, buffers: list[Floats]) -> None:
        """Finish the tuples of a batch of prefixes, each of which has `depth` positions.

        Lane i of `old` is the graph's layer for the prefix of the tuples bounds[i]:bounds[i + 1].
        `buffers` has room for one batch in each layer.
        """
        if depth == len(buffers):
            self._store(bounds[:-1], old)
            return

        # One more position divides the tuples at these bounds.
        second = bounds[0] + 1
        inner = second + np.flatnonzero(self._begins_prefix[second : bounds[-1], depth])
        children = np.concatenate([bounds[:1], inner, bounds[-1:]])

        new = buffers[depth]
        for first in range(0, len(children) - 1, LANES):
            batch = children[first : first + LANES + 1]
            # Each lane is represented by its first tuple. Spare lanes repeat the last lane.
            heads = batch[:-1].take(np.arange(LANES), mode="clip")
            parents = bounds.searchsorted(heads, side="right") - 1
            sites = self._site_indices[heads, depth]
            factors = self._integrals.take(sites, axis=2).reshape(-1, ROW_LENGTH)
            kernels.layer(self._layers[depth], factors, parents, old, new)
            self._descend(depth + 1, batch, new, buffers)

    def _store(self, tuples: Integers, last_layer: Floats) -> None:
        """Copy the results of these tuples, which have a lane each, into the output."""
        output = self._output
        rows = output.rows[tuples]
        by_word = last_layer[output.nodes]
        output.values[rows[:, None], output.columns] = by_word[:, : len(rows)].T
        with np.errstate(over="ignore"):
            magnitudes = by_word[:, FIRST_MAGNITUDE : FIRST_MAGNITUDE + len(rows)].sum(axis=0)
        output.rounding[rows] = self._relative_error * magnitudes


def _as_arrays(edges: list[Edge], n: int) -> kernels.Edges:
    """Put a layer's edges into arrays, with the integrals numbered as in `_float_integrals`."""
    sources, targets, j, k, coefficients = np.array(edges, np.int32).T.copy()
    orders = 2 * n - 1  # k = 0, …, n − 1, and then −(n − 1), …, −1
    return kernels.Edges(sources, targets, j * orders + k % orders, coefficients.astype(float))


def _relative_error(layers: list[kernels.Edges], words: int) -> float:
    """Return the factor that turns a tuple's summed magnitudes into a bound on its error.

    The factor is nu/(1 − 4(n + W)u), where u is the unit roundoff, W is the number of words, and a
    term meets at most n roundings. In a layer it meets one for each edge into its node.
    """
    fan_ins = [int(np.bincount(edges.targets).max()) for edges in layers]
    roundings = sum(fan_in + _OTHER_ROUNDINGS for fan_in in fan_ins)
    return roundings * _UNIT_ROUNDOFF / (1 - 4 * (roundings + words) * _UNIT_ROUNDOFF)


def _float_integrals(
    sites: list[int], start_sites: tuple[int, ...], p: Fraction, t: Fraction
) -> Floats:
    """Return each F_k(x − y_j) and its magnitude, for x in `sites` and y_j in `start_sites`.

    The axes are the pair (j, k), then value or magnitude, then x. A magnitude is above |F|, and is
    so large that two roundings of it cover the error of the value.
    """
    distances = {x - y for x in sites for y in start_sites}
    scale = max(int(t), *map(abs, distances))
    least = kernels.LEAST_MAGNITUDE
    with precision(192 + 2 * scale.bit_length()):
        table = Integrals(p, t, len(start_sites) - 1).at(distances)
        floats = {
            m: [
                (float(F), float_above(abs(F) + F.rad() / _UNIT_ROUNDOFF + least)) for F in table[m]
            ]
            for m in distances
        }
    by_site = np.array([[floats[x - y] for y in start_sites] for x in sites])
    return np.ascontiguousarray(by_site.reshape(len(sites), -1, 2).transpose(1, 2, 0))
