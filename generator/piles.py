"""A rule that `has_piles` sees no order within a cluster, so the descending one is kept."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.state import State


def sorted_piles(positions: Integers, words: Integers, lattice: Lattice | None = None) -> Integers:
    """Return the `words` with each cluster in descending order. Each row is a state."""
    piles = positions - np.arange(positions.shape[1])
    along = positions
    if lattice is not None and lattice.is_periodic:  # a cluster may go on beyond the last site
        is_wrapped = (piles == 0) & (positions[:, -1:] == lattice.L - 1)
        piles = np.where(is_wrapped, piles[:, -1:], piles)
        along = positions + lattice.L * is_wrapped
    descending = np.take_along_axis(words, np.lexsort((-words, piles), axis=1), axis=1)
    ordered = np.empty_like(words)
    np.put_along_axis(ordered, np.argsort(along, axis=1), descending, axis=1)
    return ordered


def as_kept(model: Model, state: State, lattice: Lattice | None = None) -> State:
    """Return the state under which the model's laws keep the probability of `state`."""
    if not rule_of(model).has_piles or len(set(state.species)) < 2:
        return state
    rows = np.array([state.positions], object), np.array([state.species], object)
    return State(state.positions, sorted_piles(*rows, lattice)[0].tolist())


def mixture_as_kept(
    model: Model, weights: Mapping[State, Fraction], lattice: Lattice | None
) -> dict[State, Fraction]:
    kept: dict[State, Fraction] = defaultdict(Fraction)
    for state, weight in weights.items():
        kept[as_kept(model, state, lattice)] += weight
    return dict(kept)
