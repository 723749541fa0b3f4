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
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.models.reactions import changes_labels, other_multisets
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
    others: tuple[Word, ...] = ()
    """The other sorted words that the rule can make of the `labels`. They are arranged too."""

    @classmethod
    def of(
        cls, model: Model, lattice: Lattice, species: Iterable[Number] | None, name: str = "species"
    ) -> Sector:
        """Check a user's arguments, and return their sector. No state is listed yet.

        `name` is what the user's call names the `species`.
        """
        check_type(model, Model, "model")
        check_lattice(lattice)
        listed = () if species is None else tuple(as_sequence(species, name))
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
                f"{lattice} keeps its particles: give their labels, as in {name}=(1, 1, 2)"
            )
        elif len(labels) > lattice.L:
            raise InputError(f"{len(labels)} particles do not fit on {lattice}: use fewer")
        if not labels:
            return cls(lattice, labels)
        check_labels(model, labels)
        _check_meaning(model, lattice, labels)
        return cls(lattice, labels, other_multisets(model, labels))

    @cached_property
    def _numbering(self) -> Numbering:
        if is_open(self.lattice) or not self.labels:
            return OccupationNumbering(self.lattice.L, self.labels)
        return ArrangementNumbering(self.lattice.L, [self.labels, *self.others])

    @property
    def has_fixed_particles(self) -> bool:
        """Whether all the states have the same number of particles, and that number is not 0."""
        return self._numbering.has_fixed_particles

    @property
    def species(self) -> list[int]:
        """The distinct labels, in increasing order."""
        return sorted(set(self.labels).union(*self.others))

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


def _check_meaning(model: Model, lattice: Lattice, labels: Word) -> None:
    """Refuse a rule that has no meaning on this lattice."""
    if is_open(lattice) and changes_labels(model, labels * 2):
        raise InputError(
            f"reservoirs need one species, and {model} changes the label {labels[0]}: use a ring "
            "or a closed segment"
        )
    if not rule_of(model).has_piles:
        return
    piles = f"in {model} each cluster is a pile that jumps as a whole, so"
    if is_open(lattice) or lattice.site_rates is not None:
        raise InputError(f"{piles} reservoirs and site rates have no meaning: leave them out")
    if lattice.is_periodic and len(labels) == lattice.L:
        raise InputError(f"{piles} a full ring has no site for it: leave a site empty")
