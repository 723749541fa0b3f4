"""Read the columns of one chunk by their roles."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.oracle.read.cells import Reals, integers, reals
from pushasep.oracle.read.layout import Layout
from pushasep.oracle.read.names import Role
from pushasep.oracle.read.numbers import Form
from pushasep.oracle.read.sheet import CellError, Cells, Chunk
from pushasep.oracle.read.table import Key

Read = TypeVar("Read")

_THREE_DECIMALS = re.compile(r"\s*[+-]?\d+[.,]000\s*")
_WHOLE_NUMBERS = (Role.X, Role.SITE, Role.SPECIES_AT, Role.CURRENT, Role.AT, Role.BOND)


class Typed:
    """A chunk whose columns are given their types on demand. An error names the column."""

    def __init__(self, chunk: Chunk, layout: Layout) -> None:
        self._columns = chunk.columns
        self._layout = layout
        self.rows = len(chunk.lines)

    def column(self, place: int, read: Callable[[Cells], Read]) -> Read:
        try:
            return read(self._columns[place])
        except CellError as error:
            label = self._layout.columns[place].label
            is_named = label and not label.startswith(("column ", "the "))
            raise CellError(
                error.row, f"column {label}: {error}" if is_named else str(error)
            ) from None

    @cached_property
    def _has_three_decimals(self) -> bool:
        """Whether the table prints all its whole numbers like 2.000, so that 1.000 is one."""
        place = self._layout.place(*_WHOLE_NUMBERS)
        cells = () if place is None else self._columns[place]
        return len(cells) > 0 and all(
            isinstance(cell, str) and _THREE_DECIMALS.fullmatch(cell) for cell in cells
        )

    def integers(self, place: int) -> Integers:
        return self.column(place, lambda cells: integers(cells, self._has_three_decimals))

    def matrix(self, places: Sequence[int]) -> Integers:
        """Return these columns side by side, as whole numbers."""
        matrix = np.empty((len(places), self.rows), np.int64)
        for k, place in enumerate(places):
            matrix[k] = self.integers(place)
        return matrix.T

    def counts(self) -> Integers:
        """Return the count of each row, which is 1 if there is no such column."""
        place = self._layout.place(Role.COUNT)
        if place is None:
            return np.ones(self.rows, np.int64)
        counts = self.integers(place)
        for row in np.flatnonzero(counts < 0)[:1].tolist():
            raise CellError(row, f"the count {counts[row]} is negative: give how often it came")
        return counts

    def values(self, place: int) -> Reals:
        return self.column(place, reals)

    def errors(self, place: int) -> Floats | None:
        """Return the standard errors of the values at a place, rounded up; None if it has none."""
        if place not in self._layout.errors:
            return None
        return self.column(self._layout.errors[place], standard_errors)


def standard_errors(cells: Cells) -> Floats:
    errors, slack, forms = reals(cells)
    for row in np.flatnonzero(~((errors >= 0) & (errors < np.inf)))[:1].tolist():
        raise CellError(row, f"{errors[row]} is no standard error: give a number from 0 up")
    return errors + np.where(forms == Form.SHORT, 0, slack)


class Rows(NamedTuple):
    """Typed rows. A chunk of averages gives one of these for each of its columns of values."""

    cells: Integers
    counts: Integers | None = None
    values: Reals | None = None
    errors: Floats | None = None


class Reader:
    """Turns chunks into typed rows. Each subclass reads one way to say what a row is about."""

    has_site_numbers = True
    """Whether the sites are numbered by the data, and not only listed in order."""
    is_of_objects = False
    """Whether the data are `State`s, about which there is nothing to explain."""
    note = ""
    """A sentence that says what has been taken for granted."""

    def __init__(self, layout: Layout, keys: Sequence[Key] | None) -> None:
        self.layout = layout
        self.keys = keys
        """As in `Table`."""

    def cells(self, typed: Typed) -> Integers:
        """Return what each row is about. Here that is nothing, so that only their order tells."""
        return typed.matrix([])

    def rows(self, typed: Typed) -> list[Rows]:
        cells = self.cells(typed)
        place = self.layout.place(Role.PROBABILITY, Role.BARE)
        if place is None:
            return [Rows(cells, counts=typed.counts())]
        return [Rows(cells, values=typed.values(place), errors=typed.errors(place))]
