"""Turn an observable's sums at one time into what a law would have answered."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol, TypeAlias, overload

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputTypeError
from pushasep._law.bounded import Bounded
from pushasep._law.flux import FluxAccuracy
from pushasep._law.marginal import Marginal, Variable, variable_of, with_bounds
from pushasep._law.travel import Travel
from pushasep.expm.budget import ErrorBudget, enclose

Answer: TypeAlias = Marginal | Bounded


class Form(Protocol):
    """The kind of answer that an observable has."""

    def answer(self, values: Integers, sums: Floats, error: ErrorBudget, t: Fraction) -> Answer:
        """Return the answer at the time `t` since the start.

        `sums` has the mass with each of the `values`. Its roundings are part of the `error`.
        """


@dataclass(frozen=True)
class AsMarginal:
    """A density, or the law of the word."""

    def answer(self, values: Integers, sums: Floats, error: ErrorBudget, t: Fraction) -> Marginal:
        return Marginal(*with_bounds(values, sums, error, 0))


@dataclass(frozen=True)
class AsVariable:
    """The law of a position or of a current."""

    travel: Travel | None
    """How far it can have moved by the time 1."""

    def answer(self, values: Integers, sums: Floats, error: ErrorBudget, t: Fraction) -> Variable:
        travel = self.travel and replace(self.travel, mean_jumps=self.travel.mean_jumps * t)
        return variable_of(values, sums, error, 0, travel)


@dataclass(frozen=True)
class AsProbability:
    """The probability of an event."""

    def answer(self, values: Integers, sums: Floats, error: ErrorBudget, t: Fraction) -> Bounded:
        low, high = enclose(error, sums.item())
        return Bounded(sums.item(), float(low), float(high))


@dataclass(frozen=True)
class AsFlux:
    """A mean rate of crossing."""

    accuracy: FluxAccuracy

    def answer(self, values: Integers, sums: Floats, error: ErrorBudget, t: Fraction) -> Bounded:
        most_mass = 1 + error.bound
        return self.accuracy.around(sums.item(), self.accuracy.fastest * most_mass, error)


@dataclass(frozen=True, eq=False, repr=False)
class Answers(Sequence[Answer]):
    """An observable at each time. Each answer is made when it is asked for."""

    form: Form
    values: Integers
    sums: Floats
    """[time, value]."""
    lists_zeros: bool
    """Whether an answer has the values without mass too. On Z, those change with the time."""
    times: Sequence[Fraction]
    errors: Sequence[ErrorBudget]

    def __len__(self) -> int:
        return len(self.times)

    @overload
    def __getitem__(self, index: int) -> Answer: ...
    @overload
    def __getitem__(self, index: slice) -> list[Answer]: ...
    def __getitem__(self, index: Any) -> Answer | list[Answer]:
        remedy = f"give the place of a time among `times`, from 0 to {len(self) - 1}"
        try:
            chosen = range(len(self))[index]
        except IndexError:
            raise IndexError(f"there is no time number {index}: {remedy}") from None
        except TypeError:
            raise InputTypeError(f"a curve takes no index {index!r}: {remedy}") from None
        return list(map(self._at, chosen)) if isinstance(chosen, range) else self._at(chosen)

    def __iter__(self) -> Iterator[Answer]:
        return map(self._at, range(len(self)))

    def __repr__(self) -> str:
        return f"<{type(self._at(0)).__name__} at each of {len(self):,} times>"

    def _at(self, index: int) -> Answer:
        sums = self.sums[index]
        listed = slice(None) if self.lists_zeros or not sums.any() else np.flatnonzero(sums)
        return self.form.answer(
            self.values[listed], sums[listed], self.errors[index], self.times[index]
        )
