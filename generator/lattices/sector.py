"""The states that a model can have on a lattice, and how a row of labels by site is ranked."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from pushasep._core.arguments import as_sequence, check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.lattices.occupations import Occupations
from pushasep.generator.models.model import Model, check_labels
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.state import Word, as_word
from pushasep.generator.tuples import Tuples


@dataclass(frozen=True)
class Sector:
    """All arrangements of the sorted `labels`; with reservoirs, any number of the one label."""

    lattice: Lattice
    labels: Word

    @classmethod
    def of(cls, model: Model, lattice: Lattice, species: Iterable[Any] | None) -> Sector:
        check_type(model, Model, "model")
        check_lattice(lattice)
        listed = () if species is None else tuple(as_sequence(species, "species"))
        labels = tuple(sorted(as_word(listed))) if listed else ()
        if is_open(lattice):
            if len(set(labels)) > 1:
                raise InputError(
                    f"reservoirs need one species, not the labels {sorted(set(labels))}: leave the "
                    "labels out"
                )
            labels = labels[:1] or (1,)
        elif species is None:
            raise InputError(
                f"{lattice} keeps its particles: give their labels, as in species=(1, 1, 2)"
            )
        elif len(labels) > lattice.L:
            raise InputError(f"{len(labels)} particles do not fit on {lattice}: use fewer")
        if labels:
            check_labels(model, labels)
        return cls(lattice, labels)

    @property
    def species(self) -> list[int]:
        return sorted(set(self.labels))

    @cached_property
    def shape(self) -> tuple[int, int]:
        """As its space will have it."""
        if is_open(self.lattice):
            return 2**self.lattice.L, 1
        return math.comb(self.lattice.L, len(self.labels)), arrangements(
            Counter(self.labels).values()
        )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def space(self) -> Space:
        length, n = self.lattice.L, len(self.labels)
        if is_open(self.lattice) or not n:
            return Occupations(length, self.labels[0] if n else 1, self.size)
        _, following, _ = self._word_automaton
        ranks, states = np.zeros((1, 0), np.int64), np.array([len(following) - 1])
        for _ in range(n):
            rows, labels = np.nonzero(following[states, 1:] >= 0)
            ranks, states = np.c_[ranks[rows], labels], following[states[rows], labels + 1]
        return sorted_space(Tuples.of_window((0, length - 1), n), np.array(self.species)[ranks])

    def rows(self, indices: Integers) -> Integers:
        """Those states, with the rank of the label at each site, from 1, or 0 for a hole."""
        if isinstance(self.space, Occupations):
            return self.space.rows(indices)
        positions, words = self.space.states(indices)
        rows = np.zeros((len(indices), self.lattice.L), np.int8)
        np.put_along_axis(rows, positions, np.searchsorted(self.species, words) + 1, axis=1)
        return rows

    def indices(self, rows: Integers) -> Integers:
        """Return the index of each state that is given as `rows` gives it."""
        if not len(rows):
            return np.empty(0, np.int64)
        if isinstance(self.space, Occupations):
            return rows @ (1 << np.arange(self.lattice.L))
        positions = np.nonzero(rows)[1].reshape(len(rows), -1)
        codes = np.take_along_axis(rows, positions, axis=1)
        return self.space.indices(positions, np.array(self.species)[codes - 1])

    @cached_property
    def _word_automaton(self) -> tuple[Integers, Integers, Integers]:
        """Its state is the labels that are still to come. For each state and next label: the words
        that it skips, and the next state or −1. And for each state, how many labels are to come."""
        counts = [self.labels.count(label) for label in self.species]
        remaining = list(itertools.product(*(range(count + 1) for count in counts)))
        place = {left: state for state, left in enumerate(remaining)}
        skipped, following = np.zeros((2, len(remaining), len(counts) + 1), np.int64)
        for state, left in enumerate(remaining):
            following[state, 0], before = state, 0
            for k in range(len(counts)):
                after = (*left[:k], left[k] - 1, *left[k + 1 :])
                skipped[state, k + 1], following[state, k + 1] = before, place.get(after, -1)
                before += arrangements(after) if left[k] else 0
        return skipped, following, np.array([sum(left) for left in remaining])

    @cached_property
    def automaton(self) -> tuple[Integers, Integers]:
        """A row's index is the sum of `skipped[site, state, label]` along it. The state begins as
        the last, and becomes `following[state, label]`."""
        length = self.lattice.L
        if is_open(self.lattice):
            return np.outer(1 << np.arange(length), [0, 1])[:, None, :].copy(), np.zeros(
                (1, 2), np.int64
            )
        words, following, to_come = self._word_automaton
        skipped, n = np.tile(words, (length, 1, 1)), len(self.labels)
        for site in range(length):  # a hole skips the tuples that have their next particle here
            possible = range(max(1, n - site), min(n, length - site) + 1)
            tuples = np.zeros(n + 1, np.int64)
            tuples[possible] = [math.comb(length - site - 1, left - 1) for left in possible]
            skipped[site, :, 0] = self.shape[1] * tuples[to_come]
        return skipped, following


def arrangements(counts: Collection[int]) -> int:
    """The number of words with so many of each label."""
    return math.prod(
        math.comb(total, count) for total, count in zip(accumulate(counts), counts, strict=True)
    )
