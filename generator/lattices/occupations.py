"""The states of a lattice on which the number of particles is not one fixed number above 0."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from pushasep._core.arguments import as_index, check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.space import Space
from pushasep.generator.state import State


class Occupations(Space):
    """Each site is empty or holds the one `label`. State m has a particle on site i if bit i of m
    is set. With `count` = 1 there is only the empty state."""

    def __init__(self, sites: int, label: int, count: int) -> None:
        self.sites, self.label, self._count = sites, label, count

    @property
    def _tuples(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this lattice has no fixed particles to number, so positions and words mean nothing "
            "here: use `density`, `probability_of` or `configurations`"
        )

    _words = _tuples

    @property
    def shape(self) -> tuple[int, int]:
        return self._count, 1

    def __repr__(self) -> str:
        return f"Space({self._count:,} occupations of {self.sites} sites)"

    def rows(self, indices: Any) -> Integers:
        """The states as 0 or 1 at each site."""
        return (np.asarray(indices)[..., None] >> np.minimum(np.arange(self.sites), 63) & 1).astype(
            np.int8
        )

    def _find(self, state: State) -> int:
        check_type(state, State, "state")
        if set(state.species) - {self.label} or not all(
            0 <= x < self.sites for x in state.positions
        ):
            return -1
        index = sum(1 << x for x in state.positions)
        return index if index < self._count else -1

    def state(self, index: int) -> State:
        index = as_index(index, "index", self._count)
        return State.from_sites([self.label * int(bit) for bit in self.rows(index)])
