"""Particles on Z, where a law keeps only some of the states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger, check_memory
from pushasep._law.domains.domain import Support
from pushasep._law.domains.numbered import Numbered
from pushasep._law.travel import Travel
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.checks import check_one_size, check_start, check_words
from pushasep.generator.models.model import Model
from pushasep.generator.reach import possible
from pushasep.generator.rows import as_rows
from pushasep.generator.space import Space, check_extent, sorted_space, tuples_of
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples


class Line(Numbered):
    """The domain of a fixed number of particles on Z."""

    sector = None
    lattice = None
    has_stationary_laws = False
    can_be_shared = True
    format_version = 1

    def species(self, space: Space) -> list[int]:
        return np.unique(space.words).tolist()

    def support(self, model: Model, space: Space, origins: list[State]) -> Support:
        if not origins:  # a law keeps a word for each multiset that any of its models could make
            return _WithLabelsOf(space.words)
        return _ReachableFrom(model, origins)

    def configurations(self) -> NoReturn:
        raise InputError("Z has no last site: use `positions` and `words`")

    def place_text(self) -> str:
        return ""

    def travel(self, on_z: Travel | None) -> Travel | None:
        return on_z

    def check_current(self, is_stationary: bool) -> None:
        """Accept, since the particles beyond a bond change only by crossing it."""

    def jumps_for_flux(self, model: Model) -> NoReturn:
        raise InputError("flux is for a ring or a segment: on Z, use `current`")

    def check_size(
        self, model: Model, memory: Ledger, need: Callable[[Model, Sector], int]
    ) -> None:
        """Accept, since the plan chooses the states on Z, and sizes them then."""

    def place_state(self, model: Model, state: State) -> tuple[Space, Floats]:
        check_start(model, state)
        positions = as_rows([state.positions], "the start")
        words = as_rows([state.species], "the start")
        return sorted_space(Tuples.of_rows(positions), words), np.ones((1, 1))

    def place_mixture(self, weights: Mapping[State, Fraction]) -> tuple[Space, Floats]:
        check_one_size(weights)
        positions = [state.positions for state in weights]
        words = [state.species for state in weights]
        space = Space(positions, words)
        check_memory(8 * len(space), "the mixture", "use fewer states")
        values = np.zeros(space.shape)
        values.flat[space.indices(positions, words)] = list(map(float, weights.values()))
        return space, values

    def check_start(self, model: Model, space: Space) -> None:
        check_words(model, space.words)
        first, last = tuples_of(space).span
        check_extent(first, last)

    def record(self) -> dict[str, object]:
        return {}

    def can_have_shape(self, shape: tuple[int, int]) -> bool:
        return True

    def loaded_space(self, rows: ArrayLike, words: ArrayLike) -> Space:
        return Space(rows, words)


@dataclass(frozen=True, eq=False)
class _WithLabelsOf:
    """The states whose labels are those of one of the `words`, in any order."""

    words: Integers

    def __contains__(self, state: State) -> bool:
        same_label = np.sort(self.words) == sorted(state.species)
        return bool(same_label.all(axis=1).any())


@dataclass(frozen=True, eq=False)
class _ReachableFrom:
    """The states that `reach.possible` does not rule out from one of the `origins`."""

    model: Model
    origins: list[State]

    def __contains__(self, state: State) -> bool:
        return any(possible(self.model, origin, state) for origin in self.origins)
