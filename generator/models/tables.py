"""Read a user's table on pairs of labels, such as B."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_fraction
from pushasep._core.errors import InputError

Pair: TypeAlias = tuple[int, int]
"""The labels of two neighbours, from the left."""

FLOAT_NOISE = Fraction(1, 10**15)
"""A column of floats may miss its total by so much."""
_SIMPLE_DENOMINATOR = 10**6


def as_tensor(matrix: object, name: str) -> NDArray[Any]:
    """Return a table with four axes. Entries keep their types, so Fractions and text stay exact."""
    dense = matrix.todense() if hasattr(matrix, "todense") else matrix
    entries = np.asarray(dense, dtype=None if isinstance(dense, np.ndarray) else object)
    n = math.isqrt(math.isqrt(entries.size))
    if n < 1 or entries.shape not in ((n * n, n * n), (n, n, n, n)):
        raise InputError(
            f"{name} has shape {entries.shape}: give an n² × n² matrix or an (n, n, n, n) tensor"
        )
    if entries.dtype == bool:
        entries = entries.astype(int)
    return entries.reshape((n,) * 4)


def column_of(tensor: NDArray[Any], name: str, pair: Pair) -> Iterator[tuple[Pair, Fraction]]:
    """Yield the row and the exact value of each entry that is not 0 in the column `pair`."""
    a, b = pair
    for i, entries in enumerate(tensor[:, :, a - 1, b - 1], 1):
        for j, raw in enumerate(entries, 1):
            is_plain_zero = isinstance(raw, int | float | np.number) and raw == 0
            if not is_plain_zero and (value := _denoised(raw, entry_name(name, (i, j), pair))):
                yield (i, j), value


def entry_name(name: str, row: Pair, column: Pair) -> str:
    return f"the entry of {name} in row {row}, column {column}"


def _denoised(raw: object, name: str) -> Fraction:
    """Read a float such as 1 − 0.7 as the simple fraction that it misses by rounding alone."""
    value = as_fraction(raw, name)
    if isinstance(raw, float | np.floating) and -FLOAT_NOISE < value < 0:  # such as 1 − 0.9 − 0.1
        return Fraction(0)
    if isinstance(raw, float | np.floating) and value.denominator > _SIMPLE_DENOMINATOR:
        simple = value.limit_denominator(_SIMPLE_DENOMINATOR)
        if abs(simple - value) <= FLOAT_NOISE * abs(value):
            return simple
    return value
