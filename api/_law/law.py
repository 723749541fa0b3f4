"""The core of a computed law: its states, their probabilities and its error."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.ranks import ALONE, Ranks
from pushasep.expm.budget import ErrorBudget, enclose
from pushasep.generator.lattices.lattice import Lattice, check_on
from pushasep.generator.lattices.occupations import Occupations
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.reach import possible
from pushasep.generator.space import Space, tuples_of
from pushasep.generator.state import State, warn_if_unlabelled
from pushasep.generator.tuples import Tuples

BLOCK = 2**17
"""The most values that an observable works on at a time."""
PIECE_BYTES = 64 * BLOCK
"""The most memory that the work on one such piece takes."""


class Spread(NamedTuple):
    """Rank r holds the rows `cuts[r]:cuts[r + 1]` of the whole `space`."""

    ranks: Ranks
    space: Space
    cuts: Integers


@dataclass(frozen=True, eq=False)
class Law:
    """What a `Distribution` holds. `start` is None if the model changed on the way."""

    model: Model
    start: State | dict[State, Fraction] | None
    time: Fraction
    space: Space
    values: Floats
    error: ErrorBudget
    sector: Sector | None = None
    """On a finite lattice."""
    is_stationary: bool = False
    spread: Spread | None = None
    """If given, `space` and `values` are one rank's part, and every sum is over all the ranks."""

    @property
    def ranks(self) -> Ranks:
        return ALONE if self.spread is None else self.spread.ranks

    @property
    def whole_space(self) -> Space:
        return self.space if self.spread is None else self.spread.space

    @property
    def own_values(self) -> Floats:
        """Without the row that stands in on a rank that has none."""
        if self.spread is None:
            return self.values
        return self.values[: np.diff(self.spread.cuts)[self.spread.ranks.rank]]

    @property
    def nbytes(self) -> int:
        """The memory of a law with a fixed number of particles, without the array `positions`."""
        return self.values.nbytes + self.tuples.firsts.nbytes + self.tuples.starts.nbytes

    @property
    def positions(self) -> Integers:
        return self.space.positions

    @property
    def tuples(self) -> Tuples:
        return tuples_of(self.space)

    @property
    def words(self) -> Integers:
        return self.space.words

    @property
    def lattice(self) -> Lattice | None:
        return None if self.sector is None else self.sector.lattice

    @property
    def species(self) -> list[int]:
        return np.unique(self.words).tolist() if self.sector is None else self.sector.species

    def probability(self, state: State) -> float:
        self.check_state(state)
        here = float(self.values.flat[self.space.index(state)]) if state in self.space else 0.0
        return sum(self.ranks.gather(here))

    def interval(self, state: State) -> tuple[float, float]:
        value = self.probability(state)
        if value == 0 and not self.allows(state):
            return 0.0, 0.0
        low, high = enclose(self.error, value)
        return float(low), float(high)

    def check_state(self, state: State) -> None:
        check_type(state, State, "state")
        if self.sector is not None:
            check_on(state, self.sector.lattice)
        if isinstance(self.space, Occupations):
            return
        if len(state.positions) != self.words.shape[1]:
            raise InputError(
                f"{state} has {len(state.positions)} particles, and this law has "
                f"{self.words.shape[1]}: give a state of the same size"
            )
        warn_if_unlabelled(state, self.words[:1])  # 11…1 would come first

    def lookup(self, positions: Integers, words: Integers) -> Floats:
        """`probability` for the states given by the rows of two arrays."""
        index = self.space.indices(positions, words)
        return np.where(index >= 0, self.values.ravel()[index], 0.0)

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """The probabilities in pieces of whole rows, each with its first row."""
        rows = max(1, BLOCK // self.space.shape[1])
        for first in range(0, len(self.values), rows):
            yield first, self.values[first : first + rows]

    def pieces(self) -> Iterator[tuple[Integers, Floats, Integers, Integers]]:
        """The law in pieces: some rows, with their probabilities, positions and words.

        All the states of a piece have the same number of particles.
        """
        space = self.space
        per_row = space.sites if isinstance(space, Occupations) else self.words.shape[1]
        length = max(1, BLOCK // max(space.shape[1], per_row))
        for first in range(0, len(self.values), length):
            block = self.values[first : first + length]
            rows = np.arange(first, first + len(block))
            if not isinstance(space, Occupations):
                yield rows, block, self.tuples.take(rows), self.words
                continue
            occupied = space.rows(rows)
            counts = occupied.sum(axis=1)
            for count in np.unique(counts).tolist():
                chosen = counts == count
                positions = np.nonzero(occupied[chosen])[1].reshape(chosen.sum(), count)
                yield rows[chosen], block[chosen], positions, np.full((1, count), space.label)

    def origins(self) -> list[State]:
        """The states that the process may have started from; none if that is not known."""
        return [self.start] if isinstance(self.start, State) else list(self.start or ())

    def allows(self, state: State) -> bool:
        """False only if the true probability of `state` is 0."""
        origins = self.origins()
        if self.sector is not None and (self.time or not origins):
            return state in self.space and bool(self._reachable[self.space.index(state)])
        if not origins:  # whatever the models were, they kept the labels
            return bool((np.sort(self.words) == sorted(state.species)).all(axis=1).any())
        if self.time == 0:
            return state in origins
        return any(possible(self.model, origin, state) for origin in origins)

    @cached_property
    def _reachable(self) -> NDArray[np.bool_]:
        """On a lattice, whether each state can occur after time 0. All can if no start is known."""
        origins = [self.space.index(origin) for origin in self.origins()]
        if self.is_stationary:  # the states that recur are those that any one of them reaches
            origins = [int(self.values.argmax())]
        if not origins:
            return np.ones(len(self.space), bool)
        return LatticeJumps(self.model, cast(Sector, self.sector)).reachable(origins)

    def likeliest(self, count: int) -> Integers:
        """The indices of the likeliest states. Ties go to the lower index."""
        flat, best = self.values.ravel(), np.empty(0, np.int64)
        for first, block in self.blocks() if count else ():
            floor = flat[best[-1]] if len(best) == count else 0.0
            best = np.r_[best, first * block.shape[1] + np.flatnonzero(block > floor)]
            best = best[np.argsort(-flat[best], kind="stable")[:count]]
        return best

    def states(self, indices: Integers) -> list[State]:
        if isinstance(self.space, Occupations):
            return list(map(self.space.state, indices.tolist()))
        positions, words = self.space.states(indices)
        return list(map(State, positions.tolist(), words.tolist()))
