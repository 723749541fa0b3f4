"""A whole law as the object of another library: a table of pandas, or an array of sparse."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.tables import data_frame
from pushasep._core.text import roughly
from pushasep._law.law import Law

if TYPE_CHECKING:
    from pandas import DataFrame
    from sparse import COO


def to_pandas(law: Law) -> DataFrame:
    """Return a table with a row for each state, whose last column is the probability."""
    columns = law.domain.table_columns(law.space)
    return data_frame(columns | {"probability": law.values.ravel()})


def to_sparse(law: Law) -> tuple[COO, tuple[Integers, ...]]:
    """Return an array with an axis for each particle and one for the word, and what each means."""
    from sparse import COO

    axes = [np.unique(column, return_inverse=True) for column in law.positions.T]
    meanings = (*(sites for sites, _ in axes), law.words)
    shape = tuple(map(len, meanings))
    if math.prod(shape) >= 2**63:
        raise InputError(
            f"the shape {shape} has {roughly(math.prod(shape))} cells, which overflows the "
            "64-bit index of sparse.COO: use `positions`, `words` and `probabilities`"
        )
    count = int(np.count_nonzero(law.values))
    # Each entry has its coordinates, its row and its value, and all of them are copied once.
    need = 16 * count * (len(shape) + 2)
    check_memory(need, "the sparse array", "use `probabilities` as it is")
    rows, words = np.nonzero(law.values)
    coordinates = np.array([*(along[rows] for _, along in axes), words])
    array = COO(coordinates, law.values[rows, words], shape, has_duplicates=False, sorted=True)
    return array, meanings
