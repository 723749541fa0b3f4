"""Turn Python's arrays, data frames, mappings and lists into a sheet, with no text in between."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from pushasep._core.errors import InputError, InputTypeError
from pushasep.generator.state import State
from pushasep.oracle.read import limits
from pushasep.oracle.read.cells import flat
from pushasep.oracle.read.dialect import Brackets, Dialect
from pushasep.oracle.read.names import plain_name
from pushasep.oracle.read.sheet import ROWS_AT_A_TIME, Cells, Chunk, FileError, Sheet

_CELLS_AT_A_TIME = 2**20
_SPREAD = dict.fromkeys(["x", "pos", "position", "positions"], "x")
_SPREAD |= dict.fromkeys(["s", "species", "labels", "word", "words"], "s")
"""A column of equally long lists with one of these names becomes x1, x2… or s1, s2…."""


def object_sheet(name: str, data: Any) -> Sheet:
    """Return `data` as a sheet that messages call `name`."""
    if hasattr(data, "columns") and hasattr(data, "to_dict"):
        return _of_frame(name, data)
    if hasattr(data, "index") and hasattr(data, "to_frame"):  # a pandas series
        return _of_frame(name, data.to_frame())
    if isinstance(data, Mapping):
        has_columns = any(isinstance(key, str) and key[:1].isalpha() for key in data)
        return of_columns(name, data) if has_columns else _of_pairs(name, data)
    if hasattr(data, "__array__"):
        return _of_array(name, np.asarray(data))
    if isinstance(data, bytes) or not isinstance(data, Iterable):
        raise InputTypeError(
            f"the data must be States, a mapping, a table or a path, not {data!r:.80}"
        )
    rows = iter(data)
    first = list(islice(rows, 1))
    rows = chain(first, rows)
    if not first:
        return Sheet(name, None, iter(()))
    if isinstance(first[0], State):
        return Sheet(name, ["state"], _chunks_of_rows(name, ((state,) for state in rows)))
    if isinstance(first[0], Mapping):
        return of_columns(name, _columns_of_records(name, list(rows)))
    return Sheet(name, None, _chunks_of_rows(name, rows, spreads=True))


def _of_frame(name: str, frame: Any) -> Sheet:
    """Read a data frame. Its index is a column if it has a name, or may be the sites or states."""
    index = getattr(frame, "index", None)
    has_names = any(isinstance(label, str) for label in frame.columns)
    if index is not None and any(index.names):
        frame = frame.reset_index(allow_duplicates=True)
        index = None
    labels = list(map(str, frame.columns))
    if hasattr(frame, "iloc"):
        columns = [frame.iloc[:, place].to_numpy() for place in range(len(labels))]
    else:
        columns = [np.asarray(frame[label]) for label in frame.columns]
    if not has_names and len(columns) > 1:
        return Sheet(name, None, _chunks_of_columns(columns))
    if index is not None and list(index) != list(range(len(index))):
        return _of_named(name, ["", *labels], [index.to_numpy(), *columns])
    return _of_named(name, labels, columns)


def _of_array(name: str, array: Any) -> Sheet:
    if array.dtype.names:
        return of_columns(name, {label: array[label] for label in array.dtype.names})
    if array.ndim == 3 and array.shape[1] == 2:  # each row is (positions, labels)
        array = array.reshape(len(array), -1)
    if array.ndim > 2:
        raise FileError(name, None, f"the array has the shape {array.shape}: give rows and columns")
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    if array.dtype == object:
        return object_sheet(name, [row[0] if len(row) == 1 else row for row in array.tolist()])
    limits.check_width(array.shape[1])
    return Sheet(name, None, _chunks_of_columns(list(array.T)))


def is_column(entry: object) -> bool:
    """Say whether an entry of a mapping is a column, and no single value."""
    return isinstance(entry, list | tuple | range) or bool(getattr(entry, "ndim", 0))


def of_columns(name: str, entries: Mapping[Any, Any]) -> Sheet:
    """Read a mapping from names to columns. Its other entries, such as t or a seed, are scalars."""
    columns = {str(label): entry for label, entry in entries.items() if is_column(entry)}
    scalars = {str(label): entry for label, entry in entries.items() if not is_column(entry)}
    if not columns:  # the entries are one row
        return _of_named(name, list(scalars), [[entry] for entry in scalars.values()])
    lengths = {label: len(column) for label, column in columns.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(
            f"{label} has {length:,}" for label, length in islice(lengths.items(), 8)
        )
        raise FileError(
            name,
            None,
            f"the columns differ in length ({listed}): give each one entry for each row, or choose "
            "one of them with --select (select= in Python)",
        )
    as_cells = [np.asarray(c) if hasattr(c, "__array__") else c for c in columns.values()]
    return replace(_of_named(name, list(columns), as_cells), scalars=scalars)


def _of_named(name: str, labels: Sequence[str], columns: Sequence[Cells]) -> Sheet:
    """Make a sheet from named columns, of which those with positions or labels are spread."""
    spread_labels = []
    spread: list[Cells] = []
    for label, column in zip(labels, columns, strict=True):
        stem = _SPREAD.get(plain_name(label))
        parts = _parts(column) if stem else None
        if parts is None:
            spread_labels.append(label)
            spread.append(column)
        else:
            spread_labels += [f"{stem}{k + 1}" for k in range(len(parts))]
            spread += parts
    limits.check_width(len(spread))
    return Sheet(name, spread_labels, _chunks_of_columns(spread))


def _parts(column: Cells) -> Sequence[Cells] | None:
    """Return the columns within a column of equally long lists; None for any other column."""
    if isinstance(column, np.ndarray) and column.dtype != object:
        if column.ndim == 1 or not column.size:
            return None
        limits.check_width(column[0].size)
        return list(column.reshape(len(column), -1).T)
    if not set(map(type, column)) <= {list, tuple, np.ndarray}:
        return None
    lengths = set(map(len, column))
    if len(lengths) != 1 or lengths == {0}:
        return None
    return _transposed(column, lengths.pop())


def _transposed(rows: Iterable[Sequence[Any]], width: int) -> list[Cells]:
    limits.check_width(width)
    cells = list(chain.from_iterable(rows))
    return [cells[place::width] for place in range(width)]


def _chunks_of_columns(columns: Sequence[Cells]) -> Iterator[Chunk]:
    rows = len(columns[0]) if columns else 0
    step = max(1, min(ROWS_AT_A_TIME, _CELLS_AT_A_TIME // max(len(columns), 1)))
    for first in range(0, rows, step):
        lines = np.arange(first, min(first + step, rows)) + 1
        yield Chunk([column[first : first + step] for column in columns], lines)


def _columns_of_records(name: str, records: Sequence[Any]) -> dict[Any, list[Any]]:
    labels = records[0].keys()
    limits.check_width(len(labels))
    if set(map(type, records)) == {dict} and set(map(len, records)) == {len(labels)}:
        with suppress(KeyError):  # this is the quick way, and the loop below finds any fault
            return {label: list(map(itemgetter(label), records)) for label in labels}
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping) or record.keys() != labels:
            found = list(record) if isinstance(record, Mapping) else record
            cause = f"it has {found!r:.80}, and the first has {list(labels)!r:.80}: use the same"
            raise FileError(name, number, cause, "record")
    return {label: list(map(itemgetter(label), records)) for label in labels}


def _of_pairs(name: str, table: Mapping[Any, Any]) -> Sheet:
    """Read a mapping from states, tuples, strings such as "0110", or sites, to their values."""
    keys = list(table)
    values = list(table.values())
    if keys and isinstance(keys[0], State):
        return Sheet(name, None, _chunks_of_columns([keys, values]), ends_in_value=True)
    if keys and all(isinstance(key, str) for key in keys):
        lists = Dialect(" ", Brackets.CELLS)
        keys = [next(iter(lists.rows(key)), []) for key in keys]
    entries = list(map(flat, keys))
    widths = set(map(len, entries))
    columns = _transposed(entries, widths.pop()) if len(widths) == 1 else [entries]
    return Sheet(name, None, _chunks_of_columns([*columns, values]), ends_in_value=True)


def _chunks_of_rows(name: str, rows: Iterator[Any], spreads: bool = False) -> Iterator[Chunk]:
    """Yield rows as chunks. If it `spreads`, each entry of a list within a row is a cell.

    Lists of unequal lengths, such as the positions on an open segment, stay one cell each.
    """
    first = 1
    width = None
    keeps_lists = False
    while batch := list(islice(rows, ROWS_AT_A_TIME)):
        if spreads and not keeps_lists:
            try:
                spread = _spread(batch)
            except InputError as error:
                raise FileError(name, first, str(error), "row") from None
            keeps_lists = width is None and len(set(map(len, spread))) > 1
            batch = batch if keeps_lists else spread
        if keeps_lists:
            batch = list(map(_with_lists, batch))
        width = len(batch[0]) if width is None else width
        if set(map(len, batch)) != {width} or not width:
            row = next((k for k, cells in enumerate(batch) if len(cells) != width), 0)
            cause = f"it has {len(batch[row])} cells, and the first row has {width}"
            raise FileError(name, first + row, cause, "row")
        yield Chunk(_transposed(batch, width), first + np.arange(len(batch)))
        first += len(batch)


def _spread(rows: list[Any]) -> list[Any]:
    """Return each row as a flat sequence."""
    nested = {list, tuple, np.ndarray}
    are_lists = set(map(type, rows)) <= {list, tuple}
    if are_lists and nested.isdisjoint(map(type, chain.from_iterable(rows))):
        return rows
    return list(map(flat, rows))


def _with_lists(row: Any) -> Sequence[Any]:
    """Return the cells of a row that is one list of numbers, or that begins with such a list."""
    is_list = isinstance(row, list | tuple) and row and is_column(row[0])
    return row if is_list else (row,)
