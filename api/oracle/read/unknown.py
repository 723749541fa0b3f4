"""Watch the columns and comments that are not read, in case the verdict depends on them."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from pushasep._core.errors import InputError
from pushasep.oracle.read.cells import real_of
from pushasep.oracle.read.layout import Layout
from pushasep.oracle.read.names import PARAMETERS, Role
from pushasep.oracle.read.sheet import Chunk

_IDENTIFIER = re.compile(
    r"|unnamed:0|i|id|idx|index|row|uuid|(rng|random)?seed"
    r"|(run|trial|rep|replica|replicate|reali[sz]ation|traj|trajectory|iter|iteration)"
    r"(id|no|nr|num|number|idx|index)?|(sample|sim|simulation)(id|idx|index)"
)
_NOISE = 1e-6  # a formula's zero may come out a little below 0
_KEPT_CELLS = 10**6
_KEPT_ROWS = 10_000
_ROWS_IN_A_BLOCK = 50
"""A parameter that changes more often than once in so many samples is something measured."""


def _number(cell: Any) -> float | None:
    try:
        value = real_of(cell).value
    except InputError:
        return None
    return value if math.isfinite(value) else None


class Unknown:
    """Keeps enough of what is not read to refuse a table that would be misread without it."""

    def __init__(self, layout: Layout, ignored: Collection[str]) -> None:
        self._columns = layout.columns
        self._ignored = ignored
        places = layout.places(Role.UNKNOWN)
        self._kept_rows = min(_KEPT_ROWS, _KEPT_CELLS // max(len(places), 1))
        self._first_cells: dict[int, list[Any]] = {place: [] for place in places}
        self._changes = {place: 0 for place in places if layout.columns[place].name in PARAMETERS}
        self._last_cells: dict[int, list[str]] = {place: [] for place in self._changes}
        self._settings: dict[str, float | None] = {}
        self._changed_setting: str | None = None
        self._rows = 0

    def add(self, chunk: Chunk) -> None:
        for place, kept in self._first_cells.items():
            kept += list(chunk.columns[place][: self._kept_rows - len(kept)])
        for place, last in self._last_cells.items():
            cells = [*last, *map(str, chunk.columns[place])]
            self._changes[place] += sum(a != b for a, b in pairwise(cells))
            last[:] = cells[-1:]
        for row, said in chunk.settings:
            for name in said.keys() - {"t", *self._ignored} if row < len(chunk.lines) else ():
                value = _number(said[name])
                if self._settings.setdefault(name, value) != value:
                    self._changed_setting = name
        self._rows += len(chunk.lines)

    def refuse_weights(self) -> None:
        """Refuse a column that could hold counts, probabilities or their logarithms."""
        suspects = [
            self._columns[place].label
            for place, cells in self._first_cells.items()
            if _may_be_weights(self._columns[place].name, cells)
        ]
        if suspects:
            raise InputError(
                f"the column {' or '.join(suspects):.200} may be a weight: say what it is with "
                f"--probabilities, --counts or --ignore {suspects[0]!r} (probabilities=, counts= "
                "or ignore= in Python)"
            )

    def refuse_several_laws(self, of_samples: bool, has_repeats: bool) -> None:
        """Refuse rows that were made with different parameters, as in a sweep."""
        where = None
        if self._changed_setting is not None:
            name = self._changed_setting
            where = f"its comments give {name}"
        for place, changes in self._changes.items():
            in_blocks = self._rows >= _ROWS_IN_A_BLOCK * changes
            if changes and has_repeats and (in_blocks or not of_samples):
                name = self._columns[place].label
                where = f"the column {name} has"
        if where is not None:
            raise InputError(
                f"{where} several values, so the rows seem to belong to several laws: give those "
                f"of one, or add --ignore {name!r} (ignore= in Python)"
            )


def _may_be_weights(name: str, cells: list[Any]) -> bool:
    values = [value for value in map(_number, cells) if value is not None]
    if not values or (min(values) < -_NOISE and max(values) > _NOISE):
        return False
    if _IDENTIFIER.fullmatch(name) and all(value.is_integer() for value in values):
        return False
    numbers_the_rows = values[0] in (0, 1) and values == [values[0] + k for k in range(len(cells))]
    return not (numbers_the_rows and len(cells) > 3)
