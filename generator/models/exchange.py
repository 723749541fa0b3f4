"""What happens to the labels of two particles that meet."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.generator.models.collision import Outcome, Way
from pushasep.generator.models.tables import FLOAT_NOISE, as_tensor, column_of, entry_name

_NEVER = Fraction(0)
_ALWAYS = Fraction(1)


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

    def as_collision(self, a: int, b: int) -> list[Outcome]:
        """Return the column (a, b) as that of B, in a collision rule that has no other table."""
        return [Outcome(Way.RIGHTWARDS, *entry) for entry in self.outcomes(a, b).items()]

    def reflected(self) -> Exchange:
        """Return the same operator, seen in a mirror."""
        if self.table is None:
            return Exchange(not self.descending)
        return Exchange(table=tuple(zip(*self.table, strict=True)))

    @classmethod
    def from_matrix(cls, matrix: object) -> Exchange:
        """Read an n² × n² matrix or a tensor with four axes, dense or sparse."""
        entries = as_tensor(matrix, "B")
        labels = range(1, len(entries) + 1)
        return cls(table=tuple(tuple(_read_column(entries, a, b) for b in labels) for a in labels))

    def to_matrix(self) -> list[list[str]]:
        """Return the n² × n² matrix of the table, as text that `from_matrix` reads exactly."""
        assert self.table is not None
        labels = range(1, len(self.table) + 1)
        pairs = list(itertools.product(labels, labels))
        columns = [self.outcomes(*pair) for pair in pairs]
        return [[show(column.get(row, Fraction(0))) for column in columns] for row in pairs]


def _read_column(entries: NDArray[Any], a: int, b: int) -> Fraction:
    """Check the column (a, b), and return its chance of a swap."""
    column = dict(column_of(entries, "B", (a, b)))
    for (i, j), value in column.items():
        said = f"{entry_name('B', (i, j), (a, b))} is {entries[i - 1, j - 1, a - 1, b - 1]}"
        if not 0 <= value <= 1:
            raise InputError(f"{said}: entries are probabilities, in [0, 1]")
        if (i, j) not in ((a, b), (b, a)):
            raise InputError(
                f"{said}, which changes the species: here a pair may only stay or swap, so use "
                "Model.from_collision"
            )
    total = sum(column.values(), Fraction(0))
    if abs(total - 1) > FLOAT_NOISE:
        raise InputError(
            f"column {(a, b)} of B sums to {float(total)}, not 1: B must be column-stochastic "
            "(rows are the pair after, columns the pair before)"
        )
    return column.get((b, a), _NEVER) if a != b else _NEVER
