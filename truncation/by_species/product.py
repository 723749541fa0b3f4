"""Multiply the laws of independent species, and keep only the products that matter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.memory import Ledger
from pushasep._core.simd import short_loops
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.rows import distinct_rows
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.tuples import Tuples

_MARGIN = 1.001  # on the dropped mass, for the rounding in the factors and in its own sums
_BYTES_PER_CHOICE = 40  # as measured, beside those of its particles
_BYTES_PER_PARTICLE = 56


class Factor:
    """The law of one species, on Z without the sites of the higher ones. The likeliest is first."""

    def __init__(self, label: int, start: Integers, tuples: Integers, chances: Floats) -> None:
        order = np.argsort(-chances, kind="stable")
        self.label = label
        self.tuples = tuples[order]
        self.chances = chances[order]
        went_left = (self.tuples - start).sum(axis=1) < 0
        by_side = np.array([self.chances * went_left, self.chances * ~went_left])
        self.rest = np.c_[np.cumsum(by_side[:, ::-1], axis=1)[:, ::-1], [0, 0]]
        """At [side, k], the mass of the tuples from the k-th on that lie left, or right."""


def factor_bytes(tuples: int, particles: int) -> int:
    """Return what a `Factor` holds, with the array of positions from which it was made."""
    return tuples * (16 * particles + 24)


class _Choices(NamedTuple):
    """A tree of choices, with a level for each factor. A node picks one tuple of its factor."""

    children: list[Integers]
    """For each level, how many children each node of the level above has."""
    dropped: Floats
    """The mass of all the other choices, to the left and to the right."""


class Product:
    """The likeliest states of a product law. The others have at most the mass `allowance`.

    The `factors` go from the highest label down. The work is claimed from `memory`.
    """

    def __init__(self, factors: Sequence[Factor], allowance: float, memory: Ledger) -> None:
        threshold = allowance
        while (choices := _choices(factors, threshold, memory)).dropped.sum() > allowance:
            threshold *= max(allowance / choices.dropped.sum() / 2, 1e-3)
        left, right = choices.dropped.tolist()
        rounding = gamma(len(factors))
        self.error = ErrorBudget(left, right, rounding=rounding + UNDERFLOW, relative=rounding)
        """The error of the product, beside those of its factors."""

        particles = sum(factor.tuples.shape[1] for factor in factors)
        count = int(choices.children[-1].sum())
        self.work_bytes = count * (_BYTES_PER_CHOICE + _BYTES_PER_PARTICLE * particles)
        memory.claim(self.work_bytes)
        positions, words, self._chances = _states(factors, choices)
        tuples, self._rows = distinct_rows(positions)
        words, self._columns = distinct_rows(words)
        self.space: Space = sorted_space(Tuples.of_rows(tuples), words)

    def values(self) -> Floats:
        """Return the probabilities on `space`. Those of the states that were dropped are 0."""
        values = np.zeros(self.space.shape)
        values[self._rows, self._columns] = self._chances
        return values


def _choices(factors: Sequence[Factor], threshold: float, memory: Ledger) -> _Choices:
    """Find the choices whose probability is at least `threshold`."""
    children: list[Integers] = []
    dropped = np.zeros(2)
    chances = np.ones(1)
    for level, factor in enumerate(factors):
        later = factors[level + 1 :]
        at_best = math.prod(other.chances[0] for other in later)
        counts = np.searchsorted(-factor.chances, -threshold / at_best / chances, side="right")
        children.append(counts)
        dropped += factor.rest[:, counts] @ chances
        if later:
            with memory.for_a_while():
                memory.claim(2 * _BYTES_PER_CHOICE * int(counts.sum()))
            parents, picks = _expanded(counts)
            chances = chances[parents] * factor.chances[picks]
    return _Choices(children, _MARGIN * dropped)


def _expanded(counts: Integers) -> tuple[Integers, Integers]:
    """For each child of nodes that have so many, return its parent and its place among them."""
    parents = np.repeat(np.arange(len(counts)), counts)
    return parents, np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]


def _states(factors: Sequence[Factor], choices: _Choices) -> tuple[Integers, Integers, Floats]:
    """Return the positions, the word and the probability of each choice."""
    positions = np.zeros((1, 0), np.int64)
    words = np.zeros((1, 0), np.int64)
    chances = np.ones(1)
    for factor, counts in zip(factors, choices.children, strict=True):
        parents, picks = _expanded(counts)
        chances = chances[parents] * factor.chances[picks]
        shape = len(parents), positions.shape[1] + factor.tuples.shape[1]
        merged = np.empty(shape, np.int64), np.empty(shape, np.int64)
        _merge(positions, words, parents, factor.tuples, factor.label, picks, *merged)
        positions, words = merged
    return positions, words, chances


@kernel
def _merge(
    higher: Integers,
    their_words: Integers,
    parents: Integers,
    tuples: Integers,
    label: int,
    picks: Integers,
    positions: Integers,
    words: Integers,
) -> None:
    """Fill row k of `positions` and `words` with a state of the higher labels and a lower `label`.

    The first is the row `parents[k]` of `higher` and `their_words`. The second has the sites
    `tuples[picks[k]]` on Z without the sites of the first, so each higher label on its left adds 1.
    """
    short_loops()
    for k in range(len(parents)):
        parent = parents[k]
        passed = 0  # of the higher labels
        placed = 0  # of the particles with the `label`
        for place in range(positions.shape[1]):
            comes_next = placed < tuples.shape[1]
            site = tuples[picks[k], placed] + passed if comes_next else 0
            if comes_next and (passed == higher.shape[1] or site < higher[parent, passed]):
                positions[k, place] = site
                words[k, place] = label
                placed += 1
            else:
                positions[k, place] = higher[parent, passed]
                words[k, place] = their_words[parent, passed]
                passed += 1
