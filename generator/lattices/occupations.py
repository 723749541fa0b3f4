"""The states of a lattice that has reservoirs, or that has no particles at all."""

from __future__ import annotations

from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arguments import as_index, check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.space import Space
from pushasep.generator.state import State, Word

SIGN_BIT = 63
"""This bit of an index is never set. It stands in for the further sites of an empty lattice."""


class Occupations(Space):
    """The states in which each of the `sites` is empty or holds the one `label`.

    State m has a particle on site i if bit i of m is set. With `count` = 1 there is only the empty
    state. Users receive this class as a `Space`, so it refuses whatever needs numbered particles.
    """

    def __init__(self, sites: int, label: int, count: int) -> None:
        self.sites = sites
        self.label = label
        self._count = count

    @property
    def _tuples(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this lattice has no fixed particles to number, so positions and words mean nothing "
            "here: ask about sites, with `density`, `occupation` or `probability_of`, or read "
            "`configurations`"
        )

    _words = _tuples

    @property
    def shape(self) -> tuple[int, int]:
        """The number of states, and 1."""
        return self._count, 1

    def __repr__(self) -> str:
        return f"Space({self._count:,} occupations of {self.sites} sites)"

    def rows(self, indices: ArrayLike) -> Integers:
        """Return the states with these indices, as 0 or 1 at each site."""
        bits = np.minimum(np.arange(self.sites), SIGN_BIT)
        shifted = np.asarray(indices)[..., None] >> bits
        return (shifted & 1).astype(np.int8)

    def _find(self, state: State) -> int:
        check_type(state, State, "state")
        has_the_label = set(state.species) <= {self.label}
        is_on_the_sites = all(0 <= x < self.sites for x in state.positions)
        if not (has_the_label and is_on_the_sites):
            return -1
        index = sum(1 << x for x in state.positions)
        return index if index < self._count else -1

    def state(self, index: int) -> State:
        """Return the state with this index, which counts from the end if it is negative."""
        index = as_index(index, "index", self._count)
        return State.from_sites([self.label * int(bit) for bit in self.rows(index)])


class OccupationNumbering:
    """The `sector.Numbering` that reads a row as the bits of its index.

    `labels` has the one label that the reservoirs bring, or is empty for an empty closed lattice.
    """

    has_fixed_particles = False

    def __init__(self, sites: int, labels: Word) -> None:
        self._sites = sites
        self._label = labels[0] if labels else 1
        self._codes = len(labels) + 1  # a hole has a code too
        self.shape: tuple[int, int] = (self._codes**sites, 1)

    @cached_property
    def space(self) -> Occupations:
        return Occupations(self._sites, self._label, self.shape[0])

    def rows(self, indices: Integers) -> Integers:
        return self.space.rows(indices)

    def indices(self, rows: Integers) -> Integers:
        return rows @ self._place_values()

    def automaton(self) -> tuple[Integers, Integers]:
        """Return the tables of an automaton with one stage, which adds up the bits."""
        skipped = np.outer(self._place_values(), np.arange(self._codes))
        following = np.zeros((1, self._codes), np.int64)
        return skipped[:, None, :].copy(), following

    def _place_values(self) -> Integers:
        return 1 << np.arange(self._sites)
