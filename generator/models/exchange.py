"""What happens to the labels of two particles that meet."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_fraction
from pushasep._core.errors import InputError
from pushasep._core.text import show

_NEVER = Fraction(0)
_ALWAYS = Fraction(1)
_FLOAT_NOISE = Fraction(1, 10**15)
_SIMPLE_DENOMINATOR = 10**6


@dataclass(frozen=True)
class Exchange:
    """A column-stochastic operator on pairs of labels that keeps each pair's multiset.

    Such an operator is fixed by the chance that (a, b) becomes (b, a). That is
    `table[a − 1][b − 1]`; without a table, the pair is sorted, whatever its labels.
    """

    descending: bool = True
    table: tuple[tuple[Fraction, ...], ...] | None = None

    @property
    def is_random(self) -> bool:
        """Whether chance decides what becomes of some pair."""
        return any(0 < chance < 1 for row in self.table or () for chance in row)

    def swap(self, a: int, b: int) -> Fraction:
        """Return the chance that the pair (a, b), read left to right, becomes (b, a)."""
        if self.table is not None:
            return self.table[a - 1][b - 1]
        is_out_of_order = a < b if self.descending else a > b
        return _ALWAYS if is_out_of_order else _NEVER

    def outcomes(self, a: int, b: int) -> dict[tuple[int, int], Fraction]:
        """Return the non-zero entries of the operator's column (a, b)."""
        swap = self.swap(a, b)
        return {pair: chance for pair, chance in (((a, b), 1 - swap), ((b, a), swap)) if chance}

    def reflected(self) -> Exchange:
        """Return the same operator, seen in a mirror."""
        if self.table is None:
            return Exchange(not self.descending)
        return Exchange(table=tuple(zip(*self.table, strict=True)))

    @classmethod
    def from_matrix(cls, matrix: object) -> Exchange:
        """Read an n² × n² matrix or a tensor with four axes, dense or sparse."""
        entries = _as_tensor(matrix)
        labels = range(1, len(entries) + 1)
        return cls(table=tuple(tuple(_read_column(entries, a, b) for b in labels) for a in labels))

    def to_matrix(self) -> list[list[str]]:
        """Return the n² × n² matrix of the table, as text that `from_matrix` reads exactly."""
        assert self.table is not None
        labels = range(1, len(self.table) + 1)
        pairs = list(itertools.product(labels, labels))
        columns = [self.outcomes(*pair) for pair in pairs]
        return [[show(column.get(row, Fraction(0))) for column in columns] for row in pairs]


def _as_tensor(matrix: object) -> NDArray[Any]:
    """Return B with four axes. Its entries keep their types, so Fractions and text stay exact."""
    dense = matrix.todense() if hasattr(matrix, "todense") else matrix
    entries = np.asarray(dense, dtype=None if isinstance(dense, np.ndarray) else object)
    n = math.isqrt(math.isqrt(entries.size))
    if n < 1 or entries.shape not in ((n * n, n * n), (n, n, n, n)):
        raise InputError(
            f"B has shape {entries.shape}: give an n² × n² matrix or an (n, n, n, n) tensor"
        )
    if entries.dtype == bool:
        entries = entries.astype(int)
    return entries.reshape((n,) * 4)


def _read_column(entries: NDArray[Any], a: int, b: int) -> Fraction:
    """Check the column (a, b), and return its chance of a swap."""
    column = {}
    for (i, j), raw in np.ndenumerate(entries[:, :, a - 1, b - 1]):
        row = (i + 1, j + 1)
        name = f"the entry of B in row {row}, column {(a, b)}"
        value = _denoised(raw, name)
        if not 0 <= value <= 1:
            raise InputError(f"{name} is {raw}: entries are probabilities, in [0, 1]")
        if value and row not in ((a, b), (b, a)):
            raise InputError(
                f"{name} is {raw}, which changes the species: a pair may only stay or swap"
            )
        column[row] = value
    total = sum(column.values(), Fraction(0))
    if abs(total - 1) > _FLOAT_NOISE:
        raise InputError(
            f"column {(a, b)} of B sums to {float(total)}, not 1: B must be column-stochastic "
            "(rows are the pair after, columns the pair before)"
        )
    return column[b, a] if a != b else Fraction(0)


def _denoised(raw: object, name: str) -> Fraction:
    """Read a float such as 1 − 0.7 as the simple fraction that it misses by rounding alone."""
    value = as_fraction(raw, name)
    if isinstance(raw, float | np.floating):
        simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
        if abs(simple - value) <= _FLOAT_NOISE * abs(value):
            return simple
    return value
