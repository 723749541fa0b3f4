"""What Z and a closed lattice have in common: N particles, numbered from the left."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.sums import sum_by_group
from pushasep._law.domains.domain import Domain, Piece, SavedStates
from pushasep.generator.space import Space, few_states, tuples_of, word_indices
from pushasep.generator.state import State, warn_if_unlabelled

_TABLE_BYTES = 40
"""A table takes so many bytes for each particle of each state."""
_SPARE_ROUNDINGS = 4
"""The roundings allowed for Kahan's sum over the tuples, however many those are."""


class Numbered(Domain):
    """A domain whose states are position tuples times words."""

    has_fixed_particles = True

    def check_state(self, space: Space, state: State) -> None:
        check_like(state, space.words[:1])  # the word 11…1 would come first

    def states(self, space: Space, indices: Integers) -> list[State]:
        positions, words = space.states(indices)
        return list(map(State, positions.tolist(), words.tolist()))

    def particles(self, space: Space, indices: Integers) -> tuple[Integers, Integers]:
        return few_states(space, indices)

    def indices(self, space: Space, positions: Integers, words: Integers) -> Integers:
        particles = space.words.shape[1]
        fits = np.count_nonzero(words, axis=1) == particles
        indices = np.full(len(words), -1)
        if fits.any():
            indices[fits] = space.indices(positions[fits, :particles], words[fits, :particles])
        return indices

    def table_at(
        self, space: Space, values: Floats, positions: Integers, words: Integers
    ) -> Floats:
        rows = tuples_of(space).find(positions)[:, None]
        columns = word_indices(space, words)
        return np.where((rows >= 0) & (columns >= 0), values[rows, columns], 0.0)

    def most_particles(self, space: Space) -> int:
        return int(space.words.shape[1])

    def table_columns(self, space: Space) -> dict[str, Integers]:
        particles = space.words.shape[1]
        check_memory(_TABLE_BYTES * particles * len(space), "the table", "use `likeliest`")
        positions, words = space.states(np.arange(len(space)))
        of_positions = {f"x{i}": column for i, column in enumerate(positions.T, 1)}
        of_labels = {f"s{i}": column for i, column in enumerate(words.T, 1)}
        return of_positions | of_labels

    def density(self, space: Space, values: Floats, label: int | None) -> tuple[Integers, Floats]:
        return mass_by_site(space, values, places_of(space.words, label))

    def roundings(self, space: Space) -> int:
        """Count a sum over the tuples, and then one over the words and the places in them."""
        return int(space.words.size) + _SPARE_ROUNDINGS

    def pieces(self, space: Space, values: Floats, most: int) -> Iterator[Piece]:
        word_count, particles = space.words.shape
        length = max(1, most // max(word_count, particles))
        for first in range(0, len(values), length):
            block = values[first : first + length]
            rows = np.arange(first, first + len(block))
            yield Piece(
                rows, block, tuples_of(space).between(first, rows[-1] + 1).listed(), space.words
            )

    def missing_particle_text(self, error: Exception, particles: int) -> str:
        return (
            f"the function failed ({error}): x and s have one entry for each of the {particles} "
            f"particles, so use the indices 0…{particles - 1}"
        )

    def width_record(self, space: Space) -> dict[str, int]:
        return {"particles": space.words.shape[1]}

    def saved_states(self, space: Space) -> SavedStates:
        return SavedStates("positions", space.positions, space.words)


def check_like(state: State, words: Integers) -> None:
    """Refuse a state that is not as long as some `words` of a law, and warn if it lacks labels."""
    particles = words.shape[1]
    if len(state.positions) != particles:
        raise InputError(
            f"{state} has {len(state.positions)} particles, and this law has "
            f"{particles}: give a state of the same size"
        )
    warn_if_unlabelled(state, words)


def places_of(words: Integers, label: int | None) -> NDArray[np.bool_]:
    """Return, at [w, i], whether place i of word w has the label, or any label for None.

    The label 0 stands for no particle.
    """
    return words > 0 if label is None else words == label


def mass_by_site(
    space: Space, values: Floats, places: NDArray[np.bool_]
) -> tuple[Integers, Floats]:
    """Return the sites that some chosen particles take, and the mass with one of them on each.

    In a state with the word w, particle i is chosen if `places[w, i]` is true.
    """
    tuples = tuples_of(space)
    last = places.shape[1] - 1
    particles = np.flatnonzero(places.any(axis=0)).tolist()
    sites = np.unique(np.concatenate([tuples.sites(i) for i in particles]))
    totals = np.zeros(len(sites))
    for i in particles:
        first_sites = np.searchsorted(sites, tuples.firsts[:, i])
        step = 1 if i == last else 0  # only the last particle moves along a run
        by_word = sum_by_group(values, tuples.starts, first_sites, step, len(sites))
        totals += by_word[:, places[:, i]].sum(axis=1)
    return sites, totals
