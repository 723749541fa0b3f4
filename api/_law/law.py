"""The core of a computed law: its states, their probabilities and its error."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from pushasep._core.arguments import as_integer, check_type
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.ranks import Ranks
from pushasep._core.text import brief
from pushasep._law.domains import domain_of
from pushasep._law.domains.domain import Domain, Piece, Support
from pushasep._law.layout import WHOLE, Layout, Spread
from pushasep.expm.budget import ErrorBudget, enclose
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.piles import as_kept
from pushasep.generator.reach import multisets_of
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples

BLOCK = 2**17
"""The most values that an observable works on at a time."""
PIECE_BYTES = 64 * BLOCK
"""The most memory that the work on `BLOCK` values takes."""


@dataclass(frozen=True, eq=False)
class Law:
    """What a `Distribution` holds: the probabilities `values` of the states of `space`.

    Whatever depends on the kind of state space is asked of `domain`, and whatever depends on the
    MPI ranks is asked of `layout`. If ranks share the law, `space` and `values` are one rank's
    part.
    """

    model: Model
    start: State | dict[State, Fraction] | None
    """The state or the mixture at time 0; None if no start leads to this law under `model`."""
    time: Fraction
    space: Space
    values: Floats
    error: ErrorBudget
    sector: Sector | None = None
    """The states of a finite lattice; None on Z."""
    is_stationary: bool = False
    layout: Layout = WHOLE

    @cached_property
    def domain(self) -> Domain:
        return domain_of(self.sector)

    @property
    def lattice(self) -> Lattice | None:
        return self.domain.lattice

    @property
    def ranks(self) -> Ranks:
        return self.layout.ranks

    @property
    def whole_space(self) -> Space:
        """The states of all the ranks."""
        return self.layout.whole_space(self.space)

    @property
    def own_values(self) -> Floats:
        """The `values`, without the row of zeros that stands in on a rank that has no rows."""
        return self.layout.own_values(self.values)

    def gathered(self) -> Law:
        """Return the whole law on every rank, or raise `TooLargeError`."""
        values = self.layout.all_values(self.values)
        if values is self.values:
            return self
        return replace(self, space=self.whole_space, values=values, layout=WHOLE)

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
    def species(self) -> list[int]:
        """The distinct labels, in increasing order."""
        return self.domain.species(self.space)

    @property
    def roundings(self) -> int:
        """The most roundings behind any observable's sum over the states of all the ranks."""
        return self.domain.roundings(self.space) + self.layout.roundings

    def label(self, species: int | None) -> int | None:
        """Check a user's `species`, and return it as an integer. None stands for all particles."""
        return as_label(species, self.species)

    def kept_label(self, species: int | None, what: str) -> int | None:
        """Do as `label` does, for a quantity `what` that follows the particles of the species."""
        label = self.label(species)
        may_change = label is not None and rule_of(self.model).reactions
        if (
            may_change
            and self.domain.has_fixed_particles
            and len(multisets_of(self.model, self.words)) > 1
        ):
            raise labels_change(self.model, label, what)
        return label

    def check_state(self, state: State) -> None:
        """Refuse an argument that is not a state of the right size on the right sites."""
        if callable(state):
            raise InputTypeError(f"{brief(state)} is not a State: for an event, use probability_of")
        check_type(state, State, "state")
        self.domain.check_state(self.space, state)

    def probability(self, state: State) -> float:
        """Return the computed probability of `state`, which is 0 if no rank has kept it."""
        self.check_state(state)
        state = as_kept(self.model, state, self.lattice)
        own = float(self.values.flat[self.space.index(state)]) if state in self.space else 0.0
        return sum(self.ranks.gather(own))

    def interval(self, state: State) -> tuple[float, float]:
        """Return a lower and an upper bound on the true probability of `state`."""
        value = self.probability(state)
        if value == 0 and not self.allows(state):
            return 0.0, 0.0
        low, high = enclose(self.error, value)
        return float(low), float(high)

    def lookup(self, positions: Integers, words: Integers) -> Floats:
        """Return this rank's probability of each state that is given as a row of both arrays."""
        index = self.space.indices(positions, words)
        return np.where(index >= 0, self.values.ravel()[index], 0.0)

    def states(self, indices: Integers) -> list[State]:
        """Return the states with these indices in `space`."""
        return self.domain.states(self.space, indices)

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Yield the probabilities in blocks of whole rows, each after the index of its first."""
        rows = max(1, BLOCK // self.space.shape[1])
        for first in range(0, len(self.values), rows):
            yield first, self.values[first : first + rows]

    def pieces(self) -> Iterator[Piece]:
        """Yield the probabilities with their states, in pieces for a user's function."""
        return self.domain.pieces(self.space, self.values, BLOCK)

    def origins(self) -> list[State]:
        """Return the states that the process may have started from; none if that is not known."""
        if isinstance(self.start, State):
            return [self.start]
        return list(self.start or ())

    def allows(self, state: State) -> bool:
        """Say whether `state` may occur. The answer is False only if its true probability is 0."""
        return as_kept(self.model, state, self.lattice) in self._support

    @cached_property
    def _support(self) -> Support:
        origins = self.origins()
        if origins and self.time == 0:
            return origins
        if self.is_stationary:  # the states that recur are those that any one of them reaches
            origins = [self.space.state(int(self.values.argmax()))]
        return self.domain.support(self.model, self.space, origins)

    def likeliest(self, count: int) -> Integers:
        """Return the indices of this rank's likeliest states. Ties go to the lower index."""
        best = np.empty(0, np.int64)
        if count == 0:
            return best
        flat = self.values.ravel()
        for first, block in self.blocks():
            to_beat = flat[best[-1]] if len(best) == count else 0.0
            challengers = first * block.shape[1] + np.flatnonzero(block > to_beat)
            best = np.r_[best, challengers]
            best = best[np.argsort(-flat[best], kind="stable")[:count]]
        return best


def as_label(species: int | None, labels: list[int]) -> int | None:
    """Check a user's `species`, where None stands for all particles."""
    return None if species is None else as_one_label(species, labels)


def as_one_label(species: int, labels: list[int]) -> int:
    """Check that a user's `species` is one of these `labels`."""
    label = as_integer(species, "species")
    if label not in labels:
        raise InputError(f"species {label} is not in this law: use one of {labels}")
    return label


def labels_change(model: Model, label: int | None, what: str) -> InputError:
    """Return the error for a quantity `what` that would follow a label which may change."""
    return InputError(
        f"{what} of species {label} has no meaning, because {model} changes the labels: use "
        "density, or ask about all the particles"
    )


def laid_out(law: Law, ranks: Ranks) -> Law:
    """Give a new law its layout on a group of ranks. Nothing else chooses a layout.

    `law` has the layout `WHOLE` and the whole space, but only this rank's rows of the values. The
    result has only the states of those rows.
    """
    if ranks.size == 1:
        return law
    cuts = np.r_[0, np.cumsum(ranks.gather(len(law.values)))]
    if len(law.values):
        first, end = cuts[ranks.rank : ranks.rank + 2].tolist()
        tuples = law.tuples.between(first, end)
        values = law.values
    else:
        tuples = law.tuples.between(0, 1)
        values = np.zeros((1, len(law.words)))
    own_space = sorted_space(tuples, law.words)
    return replace(law, space=own_space, values=values, layout=Spread(ranks, law.space, cuts))
