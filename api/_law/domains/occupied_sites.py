"""A lattice with reservoirs, or with no particles, whose states say which sites are occupied."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.sums import sum_by_group
from pushasep._law.domains.domain import Piece, SavedStates
from pushasep._law.domains.finite import FiniteLattice
from pushasep.generator.lattices.occupations import SIGN_BIT
from pushasep.generator.space import Space
from pushasep.generator.state import State

_PIECES_IN_A_BLOCK = 3
"""A block's states have various numbers of particles, and under a third have any one number."""
_ROUNDINGS = 8
"""Every sum here is Kahan's or exact, so its roundings do not grow with the number of states."""


class OccupiedSites(FiniteLattice):
    """The domain whose space is an `Occupations`: bit x of a state's index is its site x."""

    has_fixed_particles = False

    @property
    def _label(self) -> int:
        """The label of every particle. A lattice that has none is saved with the label 1."""
        return max(self.sector.labels, default=1)

    def states(self, space: Space, indices: Integers) -> list[State]:
        return list(map(space.state, indices.tolist()))

    def particles(self, space: Space, indices: Integers) -> tuple[Integers, Integers]:
        labels = self.sector.rows(indices) * np.int64(self._label)
        return np.broadcast_to(np.arange(self.lattice.L), labels.shape), labels

    def indices(self, space: Space, positions: Integers, words: Integers) -> Integers:
        is_particle = words > 0
        has_a_bit = (positions >= 0) & (positions < len(space).bit_length() - 1)
        is_sound = ~is_particle | (has_a_bit & (words == self._label))
        bits = np.where(is_particle & is_sound, 1 << positions.clip(0, SIGN_BIT - 1), 0)
        return np.where(is_sound.all(axis=1), bits.sum(axis=1), -1)

    def table_at(
        self, space: Space, values: Floats, positions: Integers, words: Integers
    ) -> Floats:
        found = np.zeros((len(positions), len(words)))
        for w in np.flatnonzero((words == self._label).all(axis=1)):
            indices = self.indices(space, positions, words[w : w + 1])
            found[:, w] = np.where(indices >= 0, values.ravel()[indices], 0.0)
        return found

    def most_particles(self, space: Space) -> int:
        return self.lattice.L

    def table_columns(self, space: Space) -> dict[str, Integers]:
        return {f"site{x}": column for x, column in enumerate(self.configurations().T)}

    def density(self, space: Space, values: Floats, label: int | None) -> tuple[Integers, Floats]:
        """Return the mass on every site. The `label` makes no difference, as there is only one."""
        bits = len(values).bit_length() - 1
        lower = bits // 2

        # Two passes give the laws of the lower and of the upper bits, which are small.
        matrix = values.reshape(-1, 2**lower)
        rows = np.arange(len(matrix) + 1)
        of_lower = sum_by_group(matrix, rows[[0, -1]], rows[:1], 0, 1)[0]
        of_upper = sum_by_group(values, rows * 2**lower, rows[:-1], 0, len(matrix))[:, 0]

        totals = np.zeros(self.lattice.L)
        for site in range(bits):
            law, bit = (of_lower, site) if site < lower else (of_upper, site - lower)
            totals[site] = math.fsum(law.reshape(-1, 2, 2**bit)[:, 1].ravel())
        return np.arange(self.lattice.L), totals

    def roundings(self, space: Space) -> int:
        return _ROUNDINGS

    def pieces(self, space: Space, values: Floats, most: int) -> Iterator[Piece]:
        """Cut the law into blocks, and divide each block by the number of particles."""
        length = max(1, _PIECES_IN_A_BLOCK * most // self.lattice.L)
        for first in range(0, len(values), length):
            block = values[first : first + length]
            rows = np.arange(first, first + len(block))
            occupied = self.sector.rows(rows).view(bool)
            counts = np.count_nonzero(occupied, axis=1)
            for count in np.flatnonzero(np.bincount(counts)).tolist():
                chosen = np.flatnonzero(counts == count)
                cells = np.flatnonzero(occupied.take(chosen, axis=0)).reshape(len(chosen), count)
                positions = cells - self.lattice.L * np.arange(len(chosen))[:, None]
                words = np.full((1, count), self._label)
                yield Piece(rows[chosen], block[chosen], positions, words)

    def missing_particle_text(self, error: Exception, particles: int) -> str:
        return (
            f"the function failed on the states with {particles} particles ({error}). On "
            f"{self.lattice} it is called for each number of particles in turn, from 0 up, and "
            "x and s have one entry for each particle. Ask about sites, as in "
            "(x == 0).any(axis=0), or test len(x) first."
        )

    def width_record(self, space: Space) -> dict[str, int]:
        return {"sites": self.lattice.L}

    def saved_states(self, space: Space) -> SavedStates:
        rows = self.sector.rows(np.arange(len(space))).astype(np.int64)
        return SavedStates("occupations", rows, np.array([[self._label]]))
