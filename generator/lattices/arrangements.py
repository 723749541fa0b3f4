"""The states of a lattice that keeps its particles: all arrangements of their labels."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.generator.rows import sorted_rows
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.state import Word
from pushasep.generator.tuples import Tuples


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


class _WordAutomaton(NamedTuple):
    """An automaton that reads a word, and adds up the word's index.

    A *stage* of the automaton says how many of each label are still to come. The last stage has all
    of them. The code 0 is a hole, which changes nothing.
    """

    skipped: Integers
    """At [stage, code], the number of words that go on with a lower code."""
    following: Integers
    """At [stage, code], the next stage, or −1 if no such label is left."""
    to_come: Integers
    """For each stage, the number of labels that are still to come."""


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

    @cached_property
    def shape(self) -> tuple[int, int]:
        words = count_orders(self._multisets)
        return math.comb(self._sites, self._particles), words

    @cached_property
    def space(self) -> Space:
        words = all_orders(self._multisets)
        return sorted_space(Tuples.of_window((0, self._sites - 1), self._particles), words)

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
        of_words = self._word_automaton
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

    @cached_property
    def _word_automaton(self) -> _WordAutomaton:
        remaining = list(itertools.product(*(range(count + 1) for count in self._counts)))
        stage_of = {left: stage for stage, left in enumerate(remaining)}
        shape = (len(remaining), len(self._counts) + 1)
        skipped = np.zeros(shape, np.int64)
        following = np.zeros(shape, np.int64)
        for stage, left in enumerate(remaining):
            following[stage, 0] = stage
            lower_words = 0
            for k, count in enumerate(left):
                after = (*left[:k], count - 1, *left[k + 1 :])
                skipped[stage, k + 1] = lower_words
                following[stage, k + 1] = stage_of.get(after, -1)
                if count:
                    lower_words += arrangements(after)
        return _WordAutomaton(skipped, following, np.array([sum(left) for left in remaining]))
