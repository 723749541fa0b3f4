"""The plain engine's Q on Z, for any finite set of states."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger
from pushasep.generator.models.model import Model
from pushasep.generator.piles import sorted_piles
from pushasep.generator.q.plain.clusters import Clusters
from pushasep.generator.rows import Table, distinct_rows
from pushasep.generator.space import Space
from pushasep.generator.state import Word, spell

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_BYTES_PER_ENTRY = 64  # the most that a jump takes while it is sorted into the matrix


class SameJump(NamedTuple):
    """One jump of one cluster, made by all the states that have this cluster in the same place."""

    rate: float
    goes_left: bool
    """Whether particles move left. If none moves, this is the direction of the try."""
    sources: Integers
    """The rows of those states."""
    positions: Integers
    """For each of the `sources`, the positions afterwards."""
    words: Integers
    """For each of the `sources`, the word afterwards."""


def jumps_from(clusters: Clusters, positions: Integers, words: Integers) -> Iterator[SameJump]:
    """List all the jumps from the states that are the rows of `positions` and `words`."""
    for places, cluster, sources in _clusters_in(positions, words):
        for jump in clusters.jumps(cluster):
            positions_after = positions[sources]
            positions_after[:, places] += jump.shifts
            words_after = words[sources]
            words_after[:, places] = jump.word
            if clusters.has_piles:
                words_after = sorted_piles(positions_after, words_after)
            rate = clusters.in_floats(jump.rate)
            goes_left = (jump.moved or jump.step) < 0
            yield SameJump(rate, goes_left, sources, positions_after, words_after)


def _clusters_in(positions: Integers, words: Integers) -> Iterator[tuple[slice, Word, Integers]]:
    """List each cluster that occurs: its places in the word, its labels, and the rows with it."""
    count, particles = positions.shape
    hole_before = np.ones((count, particles + 1), bool)
    hole_before[:, 1:-1] = positions[:, 1:] > positions[:, :-1] + 1
    for first, end in combinations(range(particles + 1), 2):
        is_packed = ~hole_before[:, first + 1 : end].any(axis=1)
        rows = np.flatnonzero(hole_before[:, first] & is_packed & hole_before[:, end])
        if not len(rows):
            continue
        distinct, which = distinct_rows(words[rows, first:end])
        groups = np.split(rows[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which)))
        for cluster, sources in zip(distinct.tolist(), groups[:-1], strict=True):
            yield slice(first, end), tuple(cluster), sources


class PlainJumps:
    """The jumps from all the states of a space. Their memory is claimed from `memory`."""

    def __init__(self, model: Model, space: Space, memory: Ledger) -> None:
        self._clusters = Clusters(model)
        self._space = space
        self._memory = memory

    def _listed(self) -> Iterator[SameJump]:
        return jumps_from(self._clusters, *self._space.states(np.arange(len(self._space))))

    def with_losses(self) -> csc_array:
        """Return the rates [to, from], each rounded once. A pair of states may be listed twice.

        Two further rows hold the jumps that leave the space, to the right and to the left.
        """
        from scipy.sparse import csc_array

        size = len(self._space)
        sources = [np.empty(0, np.int64)]
        targets = [np.empty(0, np.int64)]
        rates = [np.empty(0)]
        self._memory.claim(listing_bytes(self._space.words.shape[1], size))
        for jump in self._listed():
            self._memory.claim(_BYTES_PER_ENTRY * len(jump.sources))
            indices = self._space.indices(jump.positions, jump.words)
            outside = size + jump.goes_left
            sources.append(np.asarray(jump.sources))
            targets.append(np.where(indices < 0, outside, indices))
            rates.append(np.full(len(indices), jump.rate))
        columns = np.concatenate(sources)
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(size + 1))
        entries = np.concatenate(rates)[order], np.concatenate(targets)[order], starts
        return csc_array(entries, shape=(size + 2, size))

    @cached_property
    def matrix(self) -> csr_array:
        """Q, whose diagonal also counts the jumps that leave the space."""
        from scipy.sparse import diags_array

        jumps = self.with_losses()
        inside = jumps.tocsr()[: len(self._space)]
        inside.sum_duplicates()
        return inside - diags_array(jumps.sum(axis=0), format="csr")

    def times(self, vector: Floats) -> Floats:
        """Return Q·vector, in the shape of `vector`."""
        return (self.matrix @ vector.ravel()).reshape(vector.shape)

    def check_closed(self) -> None:
        """Refuse a space whose jumps make words that it does not list."""
        listed = Table(self._space.words)
        for jump in self._listed():
            missing = jump.words[listed.find(jump.words) < 0]
            if len(missing):
                raise InputError(
                    f"the rule makes the word {spell(missing[0].tolist())}, which is not listed: "
                    "include every reachable word"
                )


def listing_bytes(particles: int, states: int) -> int:
    """Return the peak of `jumps_from`, with the states that it is given, as measured."""
    return states * (56 * particles + 64)


def matrix_bytes(particles: int, states: int, jumps: int) -> int:
    """Return the peak of `with_losses`, for so many states and jumps in all."""
    return listing_bytes(particles, states) + _BYTES_PER_ENTRY * jumps
