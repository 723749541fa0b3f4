"""The core of a computed law: its states, their probabilities and its error."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from pushasep._budget import ErrorBudget
from pushasep.generator._frozen import FrozenMapping, read_only
from pushasep.generator._model import Model
from pushasep.generator._numbers import Floats, Integers, instance, show, upwards
from pushasep.generator._reach import possible
from pushasep.generator._space import Space
from pushasep.generator._state import State, warn_if_unlabelled

BLOCK = 2**17


class Law:
    """The arrays of a `Distribution`, and the probability of one state."""

    def __init__(
        self,
        model: Model,
        start: State | dict[State, Fraction] | None,
        time: Fraction,
        space: Space,
        values: Floats,
        error: ErrorBudget,
    ) -> None:
        self._model, self._start, self._time = model, start, time
        self._space, self._values, self._error = space, values, error

    @property
    def model(self) -> Model:
        """The dynamics."""
        return self._model

    @property
    def start(self) -> State | Mapping[State, Fraction] | None:
        """The state or mixture at time 0; None if the model changed on the way."""
        return FrozenMapping(self._start) if isinstance(self._start, dict) else self._start

    @property
    def t(self) -> float:
        """The time since `start`. A law continued from an earlier one counts that one's time."""
        return float(self._time)

    @property
    def error(self) -> ErrorBudget:
        """The distance to the true law, by cause."""
        return self._error

    @property
    def positions(self) -> Integers:
        """The kept position tuples, shape (M, N), in lexicographic order. Read-only."""
        return self._space.positions

    @property
    def words(self) -> Integers:
        """The kept words, shape (W, N), in lexicographic order. Read-only."""
        return self._space.words

    @property
    def probabilities(self) -> Floats:
        """Shape (M, W). Read-only."""
        return read_only(self._values)

    def probability(self, state: State) -> float:
        """The computed probability of `state`; 0.0 if it was not kept."""
        self._check_state(state)
        index = self._space._find(state)
        return float(self._values.flat[index]) if index >= 0 else 0.0

    def interval(self, state: State) -> tuple[float, float]:
        """(low, high), which holds the true probability of `state` on all of Z."""
        value = self.probability(state)
        if value == 0 and not self._allows(state):
            return 0.0, 0.0
        low, high = self._error._interval(value)
        return float(low), float(high)

    def _check_state(self, state: State) -> None:
        instance(state, State, "state")
        if len(state.positions) != self._space._positions.shape[1]:
            raise ValueError(
                f"{state} has {len(state.positions)} particles, and this law has "
                f"{self.positions.shape[1]}: give a state of the same size"
            )
        warn_if_unlabelled(state, self._space._words[:1])  # 11…1 would come first

    def _lookup(self, positions: Integers, words: Integers) -> Floats:
        """`probability` for the states given by the rows of two arrays."""
        index = self._space.indices(positions, words)
        return np.where(index >= 0, self._values.ravel()[index], 0.0)

    def _blocks(self) -> Iterator[tuple[int, Floats]]:
        """The probabilities in pieces of whole rows, each with its first row."""
        rows = max(1, BLOCK // self._space.shape[1])
        for first in range(0, len(self._values), rows):
            yield first, self._values[first : first + rows]

    def _origins(self) -> list[State]:
        """The states that the process may have started from; none if that is not known."""
        return [self._start] if isinstance(self._start, State) else list(self._start or ())

    def _allows(self, state: State) -> bool:
        """False only if the true probability of `state` is 0."""
        origins = self._origins()
        if not origins:  # whatever the models were, they kept the labels
            return bool((np.sort(self.words) == sorted(state.species)).all(axis=1).any())
        if self._time == 0:
            return state in origins
        return any(possible(self._model, origin, state) for origin in origins)

    def __repr__(self) -> str:
        start = self._start if isinstance(self._start, State) else "an earlier law"
        if isinstance(self._start, dict):
            start = f"a mixture of {len(self._start)} states"
        tuples, words = self._space.shape
        return (
            f"<Distribution of {self._model} from {start} at t={show(self._time)}: "
            f"{tuples:,} position tuples x {words:,} words, "
            f"error <= {upwards(self._error.bound, 2)}>"
        )
