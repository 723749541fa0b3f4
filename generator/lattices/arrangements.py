"""The states of a lattice that keeps its particles: all arrangements of their labels."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Integers
from pushasep._core.memory import check_memory
from pushasep.generator.rows import sorted_rows
from pushasep.generator.space import Space, window_size
from pushasep.generator.state import State, Word
from pushasep.generator.tuples import Tuples

LISTING_BYTES = 32
"""Each particle of each tuple and of each word takes so many while they are listed."""


def arrangements(counts: Collection[int]) -> int:
    """Return the number of words that have so many of each label."""
    totals = itertools.accumulate(counts)
    return math.prod(math.comb(total, count) for total, count in zip(totals, counts, strict=True))


def count_orders(multisets: Iterable[Word]) -> int:
    """Count the words that `all_orders` would list."""
    return sum(arrangements(Counter(labels).values()) for labels in multisets)


def all_orders(multisets: Sequence[Word]) -> Integers:
    """List every order of each of some distinct and equally long multisets, lexicographically."""
    species = np.array(sorted(set().union(*multisets)))
    to_come = np.array([[labels.count(label) for label in species] for labels in multisets])
    prefixes = np.zeros((len(multisets), 0), np.int64)
    for _ in multisets[0]:
        rows, chosen = np.nonzero(to_come)
        prefixes = np.c_[prefixes[rows], species[chosen]]
        to_come = to_come[rows]
        to_come[np.arange(len(rows)), chosen] -= 1
    return prefixes if len(multisets) == 1 else sorted_rows(prefixes)


def tuple_counts(sites: int, particles: int) -> Integers:
    """Return, at [h, k], the number of ways to arrange k like particles and h − 1 holes.

    The table reaches the holes and the particles of so many `sites`. Its row 0 is all zeros.
    """
    shape = sites - particles + 1, particles + 1
    lines = [np.ones(max(shape), np.int64)]
    while len(lines) < min(shape):
        lines.append(np.cumsum(lines[-1]))
    table = np.array(lines) if shape[0] <= shape[1] else np.array(lines).T
    return np.ascontiguousarray(np.r_[np.zeros((1, shape[1]), np.int64), table])


class WordAutomaton(NamedTuple):
    """An automaton that reads a word, and adds up the word's index.

    A *stage* of the automaton says how many of each label are still to come. The last stage has all
    of them, and the labels that the stage s lacks are the stage (last − s). The code 0 is a hole,
    which changes nothing.
    """

    skipped: Integers
    """At [stage, code], the number of words that go on with a lower code."""
    following: Integers
    """At [stage, code], the next stage, or −1 if no such label is left."""
    to_come: Integers
    """For each stage, the number of labels that are still to come."""
    orders: Integers
    """For each stage, the number of words that those labels make."""

    @classmethod
    def of_counts(cls, counts: Sequence[int]) -> WordAutomaton:
        """Make the automaton for the words that have so many of each label."""
        remaining = np.indices([count + 1 for count in counts]).reshape(len(counts), -1).T
        strides = np.cumprod([1, *(count + 1 for count in counts[:0:-1])])[::-1]
        stages = np.arange(len(remaining))[:, None]
        following = np.c_[stages, np.where(remaining > 0, stages - strides, -1)]

        # Each label in turn is arranged among the lower ones, as particles are among holes.
        orders = np.ones(len(remaining), np.int64)
        for label, count in enumerate(counts):
            ways = tuple_counts(sum(counts[:label]) + count, count)
            orders *= ways[remaining[:, :label].sum(axis=1) + 1, remaining[:, label]]
        by_code = np.where(following >= 0, orders[following], 0) * (np.arange(len(counts) + 1) > 0)
        skipped = np.cumsum(by_code, axis=1) - by_code
        return cls(*map(np.ascontiguousarray, (skipped, following, remaining.sum(axis=1), orders)))

    @classmethod
    def of_any_number(cls) -> WordAutomaton:
        """Make the automaton for one label that never runs out. It has a single stage."""
        nothing = np.zeros((1, 2), np.int64)
        return cls(nothing, nothing, np.zeros(1, np.int64), np.ones(1, np.int64))


class Arrangements(Space):
    """Every tuple of a window with every order of some `multisets`, which are equally long.

    The tuples or the words can take more memory than a law, so they are listed on first use.
    """

    def __init__(self, window: tuple[int, int], multisets: Sequence[Word]) -> None:
        self._window = window
        self._multisets = multisets
        self._particles = len(multisets[0])

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The number M of position tuples, and the number W of words."""
        return window_size(self._window, self._particles), count_orders(self._multisets)

    @cached_property
    def _tuples(self) -> Tuples:  # type: ignore[override]
        self._check_listing(self.bytes_of_tuples, "positions")
        return Tuples.of_window(self._window, self._particles)

    @cached_property
    def _words(self) -> Integers:  # type: ignore[override]
        self._check_listing(self.bytes_of_words, "words")
        return all_orders(self._multisets)

    @property
    def bytes_of_tuples(self) -> int:
        """The peak memory of listing the tuples, which are kept as runs."""
        low, high = self._window
        return LISTING_BYTES * self._particles * math.comb(high - low, self._particles - 1)

    @property
    def bytes_of_words(self) -> int:
        """The peak memory of listing the words."""
        return LISTING_BYTES * self._particles * self.shape[1]

    def _check_listing(self, need: int, what: str) -> None:
        check_memory(need, f"the list of the {what}", "ask for the probabilities of single states")

    def tuple_indices(self, tuples: Tuples) -> Integers:
        """Return the index of each of some tuples in the window, without listing its own."""
        low, high = self._window
        counts = tuple_counts(high - low + 1, self._particles)
        of_runs = np.full(len(tuples.firsts), self.shape[0] - 1)
        for to_come, sites in enumerate(tuples.firsts.T[::-1], 1):
            of_runs -= counts[high + 1 - to_come - sites, to_come]  # so many tuples come later
        return np.repeat(of_runs - tuples.starts[:-1], tuples.lengths) + np.arange(len(tuples))

    def _few_states(self, indices: Integers) -> tuple[Integers, Integers]:
        """Undo `tuple_indices`, so that the tuples need not be listed."""
        low, high = self._window
        counts = tuple_counts(high - low + 1, self._particles)
        rows, columns = np.divmod(indices.astype(np.int64), self.shape[1])
        later = self.shape[0] - 1 - rows
        positions = np.empty((len(rows), self._particles), np.int64)
        for particle, to_come in enumerate(range(self._particles, 0, -1)):
            room = np.searchsorted(counts[:, to_come], later, side="right") - 1
            positions[:, particle] = high + 1 - to_come - room
            later -= counts[room, to_come]
        return positions, self._words[columns]

    def _find(self, state: State) -> int:
        """Count the tuples and the words before those of the state, so that none is listed."""
        if len(self._multisets) > 1:
            return super()._find(state)
        check_type(state, State, "state")
        low, high = self._window
        if sorted(state.species) != sorted(self._multisets[0]):
            return -1
        if state.positions[0] < low or state.positions[-1] > high:
            return -1
        from_the_right = enumerate(reversed(state.positions), 1)
        later_tuples = sum(math.comb(high - x, to_come) for to_come, x in from_the_right)

        earlier_words = 0
        tuples, words = self.shape
        to_come = Counter(state.species)
        orders = words  # of the labels that are still to come
        for label in state.species:
            lower = sum(count for other, count in to_come.items() if other < label)
            earlier_words += orders * lower // to_come.total()
            orders = orders * to_come[label] // to_come.total()
            to_come[label] -= 1
        return (tuples - 1 - later_tuples) * words + earlier_words


class ArrangementNumbering:
    """The `sector.Numbering` that orders the states by their positions, and then by their words."""

    has_fixed_particles = True

    def __init__(self, sites: int, multisets: Sequence[Word]) -> None:
        """The words are all the orders of each of the `multisets`, which are equally long."""
        self._sites = sites
        self._particles = len(multisets[0])
        self._species = sorted(set().union(*multisets))
        self._multisets = multisets
        self._counts = [multisets[0].count(label) for label in self._species]
        self.space = Arrangements((0, sites - 1), multisets)

    @property
    def shape(self) -> tuple[int, int]:
        return self.space.shape

    def rows(self, indices: Integers) -> Integers:
        positions, words = self.space.states(indices)
        codes = np.searchsorted(self._species, words) + 1
        rows = np.zeros((len(indices), self._sites), np.int8)
        np.put_along_axis(rows, positions, codes, axis=1)
        return rows

    def indices(self, rows: Integers) -> Integers:
        positions = np.nonzero(rows)[1].reshape(len(rows), -1)
        codes = np.take_along_axis(rows, positions, axis=1)
        return self.space.indices(positions, np.array(self._species)[codes - 1])

    def automaton(self) -> tuple[Integers, Integers]:
        """Return the tables of the words' automaton, with what a hole skips at each site.

        A hole skips the position tuples that have their next particle on its site. Take the
        labels 1, 2 on three sites, and the row (0, 2, 1). The hole skips the tuples (0, 1) and
        (0, 2), with two words each. The 2 then skips the word 12. So the index is 2·2 + 1 = 5.
        """
        assert len(self._multisets) == 1  # the kernels serve only rules that keep the labels
        of_words = WordAutomaton.of_counts(self._counts)
        skipped = np.tile(of_words.skipped, (self._sites, 1, 1))
        for site in range(self._sites):
            sites_left = self._sites - site
            fewest = max(1, self._particles - site)
            most = min(self._particles, sites_left)
            # `tuples[k]` counts the tuples that are skipped if k particles are still to come.
            tuples = np.zeros(self._particles + 1, np.int64)
            for to_come in range(fewest, most + 1):
                tuples[to_come] = math.comb(sites_left - 1, to_come - 1)
            skipped[site, :, 0] = self.shape[1] * tuples[of_words.to_come]
        return skipped, of_words.following
