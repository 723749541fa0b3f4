"""The states that a model can have on a lattice, and the index of each."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from pushasep._core.arguments import Number, as_sequence, check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.lattices.arrangements import ArrangementNumbering
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.lattices.occupations import OccupationNumbering
from pushasep.generator.models.checks import check_labels
from pushasep.generator.models.model import Model
from pushasep.generator.space import Space
from pushasep.generator.state import Word, as_word


class Numbering(Protocol):
    """One way to give the states of a lattice their indices. `Sector` describes each member."""

    has_fixed_particles: bool

    @property
    def shape(self) -> tuple[int, int]: ...
    @property
    def space(self) -> Space: ...
    def rows(self, indices: Integers) -> Integers: ...
    def indices(self, rows: Integers) -> Integers: ...
    def automaton(self) -> tuple[Integers, Integers]: ...


@dataclass(frozen=True)
class Sector:
    """All arrangements of the sorted `labels`; with reservoirs, any number of the one label.

    A *row* is a state with a code at each site: 0 for a hole, and k for the k-th of the `species`.
    """

    lattice: Lattice
    labels: Word

    @classmethod
    def of(cls, model: Model, lattice: Lattice, species: Iterable[Number] | None) -> Sector:
        """Check a user's arguments, and return their sector. No state is listed yet."""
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

    @cached_property
    def _numbering(self) -> Numbering:
        if is_open(self.lattice) or not self.labels:
            return OccupationNumbering(self.lattice.L, self.labels)
        return ArrangementNumbering(self.lattice.L, self.labels)

    @property
    def has_fixed_particles(self) -> bool:
        """Whether all the states have the same number of particles, and that number is not 0."""
        return self._numbering.has_fixed_particles

    @property
    def species(self) -> list[int]:
        """The distinct labels, in increasing order."""
        return sorted(set(self.labels))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of `space`, which is known without listing any state."""
        return self._numbering.shape

    @property
    def size(self) -> int:
        """The number of states."""
        return math.prod(self.shape)

    @property
    def space(self) -> Space:
        """The states, which are listed on first use."""
        return self._numbering.space

    def rows(self, indices: Integers) -> Integers:
        """Return the row of each of the states with these indices."""
        return self._numbering.rows(indices)

    def indices(self, rows: Integers) -> Integers:
        """Return the index of each of the states with these rows."""
        if not len(rows):
            return np.empty(0, np.int64)
        return self._numbering.indices(rows)

    @cached_property
    def automaton(self) -> tuple[Integers, Integers]:
        """The tables `skipped` and `following`, with which a kernel finds the index of a row.

        The automaton begins in its last stage, and reads the row site by site. At each site it adds
        `skipped[site, stage, code]` to the index, and goes to the stage `following[stage, code]`.
        """
        return self._numbering.automaton()
