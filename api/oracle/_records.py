"""Arrays, data frames, mappings and lists, as the lines of a table that the reader can take."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from pushasep._core.errors import InputError
from pushasep.generator.state import State
from pushasep.oracle._text import Blocks

_ROWS_AT_A_TIME = 2**14
_SPREAD = {"x": "x", "pos": "x", "position": "x", "positions": "x", "s": "s", "labels": "s"}
_SPREAD |= {"species": "s", "word": "s", "words": "s"}


def rows_of(table: Any) -> Iterator[list[Any]]:
    """The rows, after a row of names if the table has any."""
    if hasattr(table, "columns") and hasattr(table, "to_dict"):  # a data frame
        table = {name: list(table[name]) for name in table.columns}
        if not any(isinstance(name, str) for name in table):
            return rows_of(zip(*table.values(), strict=True))
    elif isinstance(table, np.ndarray) and table.dtype.names:
        table = {name: table[name] for name in table.dtype.names}
    if isinstance(table, Mapping):
        return _named(_by_columns(table))
    if isinstance(table, np.ndarray) and table.ndim not in (1, 2):
        raise InputError(f"the array has the shape {table.shape}: give one state in each row")
    rows = iter(table)
    first = list(islice(rows, 1))
    if first and isinstance(first[0], Mapping):
        return _named(chain(first, rows))
    return map(flat, chain(first, rows))


def flat(row: Any) -> list[Any]:
    if isinstance(row, State):
        return [*row.positions, *row.species]
    if isinstance(row, np.ndarray | np.generic):
        row = row.tolist()
    if not isinstance(row, list | tuple):
        return [row]
    return [
        cell for part in row for cell in (part if isinstance(part, list | tuple) else flat(part))
    ]


def _by_columns(columns: Mapping[Any, Any]) -> Iterator[dict[Any, Any]]:
    """Entries that are no lists, such as t or a seed, belong to every row."""
    lists = {
        name: column
        for name, column in columns.items()
        if isinstance(column, list | tuple) or np.ndim(column)
    }
    lengths = {name: len(column) for name, column in lists.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(f"the columns have the lengths {lengths}: give one entry for each state")
    for cells in zip(*lists.values(), strict=True):
        yield {**columns, **dict(zip(lists, cells, strict=True))}


def _named(records: Iterable[Any]) -> Iterator[list[Any]]:
    names = None
    for number, record in enumerate(records, 1):
        cells: dict[str, Any] = {}
        for name, value in record.items() if isinstance(record, Mapping) else ():
            if isinstance(value, list | tuple | np.ndarray):
                stem = _SPREAD.get(str(name).lower(), name)
                cells |= {f"{stem}{k}": cell for k, cell in enumerate(flat(value), 1)}
            else:
                cells[str(name)] = value
        if names is None:
            names = list(cells)
            yield names
        if cells.keys() != set(names):
            raise InputError(
                f"record {number} has {list(cells)}, and the first {names}: use the same"
            )
        yield [cells[name] for name in names]


def as_blocks(rows: Iterable[list[Any]]) -> Blocks:
    """Row k is line k. A float keeps all its digits, so that it does not pass for a rounded one."""
    rows, first = iter(rows), 1
    while block := list(islice(rows, _ROWS_AT_A_TIME)):
        text = io.StringIO()
        csv.writer(text, delimiter=";", lineterminator="\n").writerows(
            map(_text, row) for row in block
        )
        yield first, text.getvalue().split("\n")[:-1]
        first += len(block)


def _text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return f"{cell:.17e}"
    if isinstance(cell, int):
        return str(int(cell))
    return "?" if cell is None else " ".join(str(cell).split())
