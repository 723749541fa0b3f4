"""A configuration of particles."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import TypeAlias

from pushasep._core.arguments import Number, as_integer, as_sequence
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import warn

Word: TypeAlias = tuple[int, ...]


def as_word(species: Iterable[Number]) -> Word:
    """Check some labels, and return them as a tuple of positive Python integers."""
    word = tuple(as_integer(label, "species label", 1) for label in as_sequence(species, "species"))
    if not word:
        raise InputError("there are no particles: give at least one species label")
    return word


def spell(word: Iterable[int]) -> str:
    """Return a word as the paper prints it (231), or with dashes where a label has two digits."""
    labels = [str(label) for label in word]
    separator = "" if all(len(label) == 1 for label in labels) else "-"
    return separator.join(labels)


@dataclass(frozen=True, init=False, repr=False)
class State:
    """The paper's (X, π): increasing positions, and the species found at each.

    Unsorted positions are sorted together with their labels. Without labels, all are 1.

    Parameters
    ----------
    positions : sequence of int
        Distinct sites.
    species : sequence of int, optional
        Their labels, from 1 up; all 1 if left out.

    Examples
    --------
    >>> State((5, 0), (1, 2))
    State((0, 5), (2, 1))
    """

    __slots__ = ("_labelled", "positions", "species")
    positions: tuple[int, ...]
    species: Word

    @called_as("State((0, 1, 2), species=(1, 2, 3))")
    def __init__(
        self, positions: Iterable[Number], species: Iterable[Number] | None = None
    ) -> None:
        sites = [as_integer(x, "position") for x in as_sequence(positions, "positions")]
        if not sites:
            raise InputError(
                "there are no particles: give at least one position, or for an empty lattice "
                "State.from_sites([0])"
            )
        word = (1,) * len(sites) if species is None else as_word(species)
        if len(word) != len(sites):
            raise InputError(
                f"{len(sites)} positions but {len(word)} species labels: give one label for "
                "each position"
            )
        particles = sorted(zip(sites, word, strict=True))
        ordered, labels = zip(*particles, strict=True)
        for x, following in pairwise(ordered):
            if x == following:
                problem = f"two particles on site {x}: positions must be distinct"
                if set(sites) == {0, 1}:
                    problem += ". List the sites that are taken, not a 0 or 1 for each site"
                raise InputError(problem)
        self._fill(ordered, labels, labelled=species is not None)

    def _fill(self, positions: tuple[int, ...], species: Word, labelled: bool) -> None:
        """Set the fields of a new state, which is frozen."""
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "species", species)
        object.__setattr__(self, "_labelled", labelled)

    def __reduce__(self) -> tuple[Callable[..., State], tuple[tuple[int, ...] | None, ...]]:
        if not self.positions:
            return State.from_sites, ((),)
        return State, (self.positions, given_labels(self))

    @classmethod
    def from_sites(cls, sites: Iterable[Number], first: int = 0) -> State:
        """Make a state from the label at each site, or 0 for a hole. All may be holes.

        Parameters
        ----------
        sites : sequence of int
        first : int
            The site of the first entry.

        Returns
        -------
        State

        Examples
        --------
        >>> State.from_sites([0, 2, 0, 1])
        State((1, 3), (2, 1))
        """
        listed = as_sequence(sites, "sites")
        labels = [as_integer(label, "the label of a site", 0) for label in listed]
        positions = [x for x, label in enumerate(labels, as_integer(first, "first")) if label]
        if positions:
            return cls(positions, [label for label in labels if label])
        empty = object.__new__(cls)
        empty._fill((), (), labelled=True)
        return empty

    @classmethod
    def from_piles(cls, piles: Mapping[int, Iterable[Number]]) -> State:
        """Make a state from the labels on each site z of a zero-range process.

        Particle i, counted from 0 on the left, is on the site x = z + i. So a pile becomes a
        cluster. Its labels are put in descending order.

        Parameters
        ----------
        piles : mapping from int to sequence of int

        Returns
        -------
        State

        Examples
        --------
        >>> State.from_piles({0: (2, 3), 1: (1,)})
        State((0, 1, 3), (3, 2, 1))
        """
        if not isinstance(piles, Mapping):
            raise InputTypeError(
                f"piles must map each site to its labels, as in {{0: (2, 1)}}, not {piles!r:.80}"
            )
        particles = [
            (as_integer(z, "the site of a pile"), as_integer(label, "species label", 1))
            for z, labels in piles.items()
            for label in as_sequence(labels, f"the labels of the pile at {z}")
        ]
        particles.sort(key=lambda particle: (particle[0], -particle[1]))
        return cls([z + i for i, (z, _) in enumerate(particles)], [s for _, s in particles])

    @property
    def piles(self) -> dict[int, Word]:
        """The labels of each cluster from left to right, by its site z in `from_piles`."""
        sites = (x - i for i, x in enumerate(self.positions))
        piles = groupby(zip(sites, self.species, strict=True), key=lambda particle: particle[0])
        return {z: tuple(label for _, label in pile) for z, pile in piles}

    def __repr__(self) -> str:
        if not self.positions:
            return "State.from_sites([])"
        return f"State({self.positions}, {self.species})"

    def mirrored(self) -> State:
        """Return the image of the state under x → −x.

        Returns
        -------
        State
        """
        if not self.positions:
            return self
        return State([-x for x in self.positions], given_labels(self))


def given_labels(state: State) -> Word | None:
    """Return the state's word, or None if the user left the labels out."""
    return state.species if state._labelled else None  # type: ignore[attr-defined]  # noqa: SLF001 (kept from users)


def warn_if_unlabelled(state: State, starts: Iterable[Iterable[int]]) -> None:
    """Warn if `state` was given no labels, and none of the words `starts` is all 1."""
    if given_labels(state) is None and all(set(word) != {1} for word in starts):
        warn(
            f"State({state.positions}) has no labels, so all are 1, and the start has others: its "
            "probability is 0. Give State(positions, species)."
        )
