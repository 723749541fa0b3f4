"""A configuration of particles."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from pushasep.generator._numbers import sequence, whole

Word: TypeAlias = tuple[int, ...]


def as_word(species: Iterable[Any]) -> Word:
    """Labels as a tuple of positive Python integers."""
    word = tuple(whole(label, "species label", 1) for label in sequence(species, "species"))
    if not word:
        raise ValueError("there are no particles: give at least one species label")
    return word


def spell(word: Iterable[int]) -> str:
    """A word as the paper prints it (231), or with dashes where a label has two digits."""
    labels = [str(label) for label in word]
    return ("" if all(len(label) == 1 for label in labels) else "-").join(labels)


@dataclass(frozen=True, init=False, repr=False, slots=True)
class State:
    """The paper's (X, π): increasing positions, and the species found at each.

    Unsorted positions are sorted together with their labels. Without labels, all are 1.

    >>> State((5, 0), (1, 2))
    State((0, 5), (2, 1))
    """

    positions: tuple[int, ...]
    species: Word

    def __init__(self, positions: Iterable[Any], species: Iterable[Any] | None = None) -> None:
        sites = [whole(x, "position") for x in sequence(positions, "positions")]
        if not sites:
            raise ValueError("there are no particles: give at least one position")
        word = (1,) * len(sites) if species is None else as_word(species)
        if len(word) != len(sites):
            raise ValueError(
                f"{len(sites)} positions but {len(word)} species labels: give one label for "
                "each position"
            )
        ordered, labels = zip(*sorted(zip(sites, word, strict=True)), strict=True)
        for x, following in pairwise(ordered):
            if x == following:
                raise ValueError(f"two particles on site {x}: positions must be distinct")
        object.__setattr__(self, "positions", ordered)
        object.__setattr__(self, "species", labels)

    def __repr__(self) -> str:
        return f"State({self.positions}, {self.species})"

    def mirrored(self) -> State:
        """The image under x → −x."""
        return State([-x for x in self.positions], self.species)
