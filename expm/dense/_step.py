"""What one step of the dense kernel works on."""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.pointers import Pointer
from pushasep._core.records import Record
from pushasep.generator.q.dense.layout import ColumnList, Stretch

LINE = 8
"""A cache line has so many cells."""
PATCH = 64
"""So many cells share one mark, which `_waking.py` explains."""


class Tile(Record):
    """Up to `ROWS` adjacent rows of a block."""

    address: int
    """Where the first row begins in a vector."""
    rows: int
    columns: int
    width: int
    """The number of columns with their padding."""
    stride: int
    first_row: int
    first_column: int
    """This and `first_row` are numbers of configurations."""
    first_across: int
    end_across: int
    """The entries `first_across:end_across` are the tile's parts of the jumps across a cut."""
    is_thin: bool
    first_stretch: int
    end_stretch: int
    """A thin block has the stretches `first_stretch:end_stretch`, and is one tile."""
    first_source: int
    end_source: int
    """The source is known to be 0 outside the columns `first_source:end_source`."""
    is_awake: bool
    lost_right: float
    lost_left: float


class Step(NamedTuple):
    """What a step reads and writes. The tables are those of `Tables`, for the matrix Q/Λ."""

    within: Pointer[int]
    column_lists: Pointer[ColumnList]
    sources: Pointer[int]
    rates: Pointer[float]
    keys: Pointer[int]
    """This is shifted, so that it takes the number of an entry."""
    stretches: Pointer[Stretch]
    leaving: Pointer[float]
    escaping: Pointer[float]
    places: Pointer[int]
    configurations: int
    old: Pointer[float]
    new: Pointer[float]
    marks: Pointer[bool]
    gains: Pointer[float]
    """Only Jacobi's step has this vector."""
    scratch: Pointer[float]
    """Room for `ROWS` times the widest row outside the thin blocks, and `LANES` more columns."""
