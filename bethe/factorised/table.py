"""The contour formula on a whole set of states, in floats with a proven rounding bound."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arguments import Number, as_time
from pushasep._core.arrays import Floats, Integers, read_only
from pushasep._core.balls import float_above, precision
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._core.threads import Threads
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.factorised import _table_kernels as kernels
from pushasep.bethe.factorised._enclosure import probability
from pushasep.bethe.factorised._expansion import Expansion, expand
from pushasep.bethe.factorised.paper_form import in_paper_form, require_paper_labels
from pushasep.generator.models.model import Model, check_pair, check_start, in_units
from pushasep.generator.reach import word_possible
from pushasep.generator.space import as_states
from pushasep.generator.state import State

_UNIT = 2.0**-53


class Probabilities(NamedTuple):
    """The formula's values on every row of positions with every word.

    Attributes
    ----------
    values : ndarray
        Shape (M, W).
    rounding : ndarray
        Shape (M,): for each position tuple, a bound on the error of its values, added up.
    """

    values: Floats
    rounding: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return frozen_table, tuple(self)


def frozen_table(values: Floats, rounding: Floats) -> Probabilities:
    return Probabilities(read_only(values), read_only(rounding))


def empty_table(tuples: int, words: int) -> Probabilities:
    count = tuples * words
    check_memory(8 * count, f"the contour formula on {roughly(count)} states", "use fewer states")
    return Probabilities(np.zeros((tuples, words)), np.zeros(tuples))


def probabilities(
    model: Model, start: State, positions: Any, words: Any, t: Number
) -> Probabilities:
    """P_start(X, π; t) for every row X of `positions` and every row π of `words`.

    The error is absolute, not relative: for the tails use `probability`. Tuples in lexicographic
    order go fastest, because neighbours share the work on their common first positions.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    positions : array of int
        One increasing tuple in each row.
    words : array of int
        One word in each row.
    t : number
        The time. Text such as "1/3" is exact.

    Returns
    -------
    Probabilities

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    check_start(model, start)
    ranks = require_paper_labels(model, start.species)
    model, time = in_units(model, as_time(t))
    positions, words = as_states(positions, words)
    check_pair(model, start, State(positions[0].tolist(), words[0].tolist()))
    result = empty_table(len(positions), len(words))
    flip = -1 if model.is_mirrored else 1
    origin = in_paper_form(model, ranks, start)
    graph = expand(origin.species)
    nodes = {word: node for node, word in enumerate(graph.words)}
    wanted = [
        (w, nodes[tuple(ranks[label] for label in word[::flip])])
        for w, word in enumerate(map(tuple, words.tolist()))
        if word_possible(model, start.species, word)
    ]
    unmirrored = flip * positions[:, ::flip]
    order = np.lexsort(unmirrored.T[::-1])
    walk = _Walk(graph, unmirrored[order], origin, model.p, time)
    columns, picked = np.array(wanted, np.int64).reshape(-1, 2).T
    with Threads() as threads:
        work = len(order) * len(graph.layers[-1]) // 100
        threads.start(walk.run, len(order), work, order, columns, picked, result)
    for row in np.flatnonzero(result.rounding >= 1):  # the floats overflowed, or say nothing
        ends = (State(positions[row].tolist(), word) for word in words.tolist())
        result.values[row] = [probability(model, start, end, time) for end in ends]
        result.rounding[row] = 1e-15 * result.values[row].sum() + kernels.LEAST_MAGNITUDE
    return frozen_table(*result)


class _Walk:
    """Takes the graph down the tree of common prefixes of sorted position tuples."""

    def __init__(
        self, graph: Expansion, positions: Integers, start: State, p: Fraction, t: Fraction
    ) -> None:
        n = positions.shape[1]
        sites = np.unique(np.concatenate([np.unique(column) for column in positions.T]))
        self._site = np.searchsorted(sites, positions)
        self._table = _float_table(sites.tolist(), start.positions, p, t)
        self._sizes = graph.sizes
        self._layers = []
        roundings = len(graph.words)
        for edges in graph.layers:
            source, target, j, k, coefficient = np.array(edges, np.int32).T.copy()
            integral = j * (2 * n - 1) + k % (2 * n - 1)
            self._layers.append((source, target, integral, coefficient.astype(float)))
            roundings += int(np.bincount(target).max()) + 6
        relative = roundings - len(graph.words)
        self._gamma = relative * _UNIT / (1 - 4 * roundings * _UNIT)
        changed = np.r_[np.ones((1, n), bool), positions[1:] != positions[:-1]]
        self._fresh = np.logical_or.accumulate(changed, axis=1)
        self._fresh[:, -1] = True

    def run(
        self,
        low: int,
        high: int,
        order: Integers,
        columns: Integers,
        nodes: Integers,
        out: Probabilities,
    ) -> None:
        lanes = kernels.BATCH
        buffers = [np.empty((size, 2 * lanes)) for size in self._sizes]

        def descend(depth: int, bounds: Integers, old: Floats) -> None:
            """Lane i of `old` is for the prefix of the tuples bounds[i]:bounds[i + 1]."""
            if depth == len(buffers):
                rows, last = order[bounds[:-1]], old[nodes]
                out.values[rows[:, None], columns] = last[:, : len(rows)].T
                with np.errstate(over="ignore"):
                    magnitude = last[:, lanes : lanes + len(rows)].sum(axis=0)
                out.rounding[rows] = self._gamma * magnitude
                return
            inner = bounds[0] + 1 + np.flatnonzero(self._fresh[bounds[0] + 1 : bounds[-1], depth])
            children = np.concatenate([bounds[:1], inner, bounds[-1:]])
            for first in range(0, len(children) - 1, lanes):
                batch = children[first : first + lanes + 1]
                heads = batch[:-1].take(np.arange(lanes), mode="clip")
                parents = bounds.searchsorted(heads, side="right") - 1
                factors = self._table.take(self._site[heads, depth], axis=2).reshape(-1, 2 * lanes)
                kernels.layer(*self._layers[depth], factors, parents, old, buffers[depth])
                descend(depth + 1, batch, buffers[depth])

        descend(0, np.array([low, high]), np.ones((1, 2 * lanes)))


def _float_table(sites: list[int], origins: tuple[int, ...], p: Fraction, t: Fraction) -> Floats:
    """[(j, k), 0, site] is F_k(site − y_j). [(j, k), 1, site] is a magnitude above its absolute
    value, and large enough that two roundings of the magnitude cover the float's error."""
    distances, least = {x - y for x in sites for y in origins}, kernels.LEAST_MAGNITUDE
    with precision(192 + 2 * max(int(t), *map(abs, distances)).bit_length()):
        table = Integrals(p, t, len(origins) - 1).at(distances)
        floats = {
            m: [(float(f), float_above(abs(f) + f.rad() / _UNIT + least)) for f in table[m]]
            for m in distances
        }
    values = np.array([[floats[x - y] for y in origins] for x in sites])
    return np.ascontiguousarray(values.reshape(len(sites), -1, 2).transpose(1, 2, 0))
