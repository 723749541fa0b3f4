"""Watch the columns and comments that are not read, in case the verdict depends on them."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from pushasep._core.errors import InputError
from pushasep.oracle.read.cells import real_or_nan
from pushasep.oracle.read.layout import Layout
from pushasep.oracle.read.names import OTHER_SPECIES, OTHER_TIMES, PARAMETERS, Role, plain_name
from pushasep.oracle.read.sheet import Chunk
from pushasep.oracle.read.table import Kind

_IDENTIFIER = re.compile(
    r"|unnamed:0|i|id|idx|index|row|uuid|(rng|random)?seed"
    r"|(run|trial|rep|replica|replicate|reali[sz]ation|traj|trajectory|iter|iteration)"
    r"(id|no|nr|num|number|idx|index)?|(sample|sim|simulation)(id|idx|index)"
)
_WEIGHT = re.compile(r"weights?|freq|frequency|multiplicity|occurrences|hits")
_NOISE = 1e-6  # a formula's zero may come out a little below 0
_KEPT_CELLS = 10**6
_KEPT_ROWS = 10_000
_ROWS_IN_A_BLOCK = 50
"""A parameter that changes more often than once in so many samples is something measured."""


def _number(cell: Any) -> float | None:
    value = real_or_nan(cell).value
    return value if math.isfinite(value) else None


class Unread:
    """Keeps enough of what is not read to refuse a table that would be misread without it."""

    def __init__(self, layout: Layout, ignored: Collection[str], has_times: bool) -> None:
        self._columns = layout.columns
        dividing = {*PARAMETERS, *(OTHER_TIMES if has_times else ())}
        if layout.kind is Kind.AVERAGES:
            dividing |= set(OTHER_SPECIES)
        # Among samples, a comment such as "step=1000" is more often a sign of progress.
        in_comments = set(PARAMETERS) if layout.kind is Kind.COUNTS else dividing
        self._watched_settings = in_comments - set(ignored)
        places = layout.places(Role.UNKNOWN)
        self._kept_rows = min(_KEPT_ROWS, _KEPT_CELLS // max(len(places), 1))
        self._first_cells: dict[int, list[Any]] = {place: [] for place in places}
        self._changes = {place: 0 for place in places if layout.columns[place].name in dividing}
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
            for name in said.keys() & self._watched_settings if row < len(chunk.lines) else ():
                value = _number(said[name])
                if self._settings.setdefault(name, value) != value:
                    self._changed_setting = name
        self._rows += len(chunk.lines)

    @property
    def has_any(self) -> bool:
        """Whether there is a column that was not read, or a setting that has changed."""
        return bool(self._first_cells) or self._changed_setting is not None

    def refuse_weights(self, only_by_name: bool) -> None:
        """Refuse a column that could hold counts, probabilities or their logarithms.

        Where states repeat, as samples do, a column is suspected `only_by_name`.
        """
        is_suspect = _is_named_a_weight if only_by_name else _may_be_weights
        suspects = [
            self._columns[place].label
            for place, cells in self._first_cells.items()
            if is_suspect(self._columns[place].name, cells)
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
        if self._changed_setting in PARAMETERS or (self._changed_setting and has_repeats):
            name = self._changed_setting
            where = f"its comments give {name}"
        for place, changes in self._changes.items():
            in_blocks = self._rows >= _ROWS_IN_A_BLOCK * changes
            if changes and has_repeats and (in_blocks or not of_samples):
                name = self._columns[place].label
                where = f"the column {name} has"
        if where is None:
            return
        remedy = "give those of one"
        if plain_name(name) in OTHER_TIMES:
            remedy += ", or name it t if it is the time"
        elif plain_name(name) in OTHER_SPECIES:
            remedy += ", or give the labels in a column species"
        raise InputError(
            f"{where} several values, so the rows seem to belong to several laws: {remedy}, or add "
            f"--ignore {name!r} (ignore= in Python)"
        )


def _is_named_a_weight(name: str, cells: list[Any]) -> bool:
    return bool(_WEIGHT.fullmatch(name)) and len(set(map(_number, cells))) > 1


def _may_be_weights(name: str, cells: list[Any]) -> bool:
    values = [value for value in map(_number, cells) if value is not None]
    if not values or (min(values) < -_NOISE and max(values) > _NOISE):
        return False
    if _IDENTIFIER.fullmatch(name) and all(value.is_integer() for value in values):
        return False
    numbers_the_rows = values[0] in (0, 1) and values == [values[0] + k for k in range(len(cells))]
    return not (numbers_the_rows and len(cells) > 3)
