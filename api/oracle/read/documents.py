"""Find the table in a document: nested JSON, or the named arrays of NumPy's and MATLAB's files."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np

from pushasep._core.errors import InputError
from pushasep.oracle.read import limits
from pushasep.oracle.read.names import VALUES, Role, names_a_table, understand
from pushasep.oracle.read.objects import is_column, object_sheet, of_columns
from pushasep.oracle.read.sheet import Sheet

_LISTED_PATHS = 8
_SELECT = "choose one with --select (select= in Python)"


def selected(document: Any, path: str) -> Any:
    """Return the part of a document at a path such as `results.runs.0` or `results/runs[0]`."""
    part = document
    rest = path
    while rest := rest.lstrip("$./[]"):
        is_mapping = isinstance(part, Mapping)
        # The longest key that the path begins with is tried first, since "0.5" may be one key.
        keys = sorted(part, key=lambda key: -len(str(key))) if is_mapping else []
        keys = [key for key in keys if re.match(rf"{re.escape(str(key))}($|[./\[\]])", rest)]
        index = re.match(r"-?\d{1,18}(?=$|[./\[\]])", rest)
        if keys and str(keys[0]):
            part = part[keys[0]]
            rest = rest[len(str(keys[0])) :]
        elif index and is_column(part) and -len(part) <= int(index[0]) < len(part):
            part = part[int(index[0])]
            rest = rest[index.end() :]
        else:
            raise InputError(f"it has nothing at {path!r}: {_choices(document)}")
    return part


def _choices(document: Any, above: tuple[str, ...] = ()) -> str:
    paths = list(islice(_paths(document, above), _LISTED_PATHS + 1))
    if not paths:
        return "leave out --select (select= in Python)" if is_column(document) else "it has no list"
    listed = ", ".join(paths[:_LISTED_PATHS]) + (", …" if paths[_LISTED_PATHS:] else "")
    return f"it has lists at {listed}; {_SELECT}"


def _paths(document: Any, above: tuple[str, ...]) -> Iterator[str]:
    """Yield the paths of the lists in a document."""
    if len(above) > limits.DEEPEST_NESTING:
        raise limits.too_deep()
    if isinstance(document, Mapping):
        for key, part in document.items():
            yield from _paths(part, (*above, str(key)))
    elif above and is_column(document):
        yield ".".join(above)


def document_sheet(name: str, document: Any, above: tuple[str, ...] = ()) -> Sheet:
    """Return the one table in a document, or refuse and list the paths that could be selected.

    The keys `above` lead from the top of the file to this document.
    """
    if len(above) > limits.DEEPEST_NESTING:
        raise limits.too_deep()
    if not isinstance(document, Mapping):
        if not is_column(document):
            raise InputError(f"it holds the single value {document!r:.60}: give a table")
        return object_sheet(name, document)
    if (sheet := _from_pandas(name, document)) is not None:
        return sheet

    lists = {label: part for label, part in document.items() if is_column(part)}
    mappings = {label: part for label, part in document.items() if isinstance(part, Mapping)}
    scalars = {
        str(label): part
        for label, part in document.items()
        if label not in lists and label not in mappings
    }
    if not lists and not mappings:
        return object_sheet(name, document)
    if len(lists) == 1:
        ((label, part),) = lists.items()
        if _is_named_column(str(label), part, has_scalars=bool(scalars)):
            return of_columns(name, {**scalars, label: part})
        if not any(_has_known_lists(other) for other in mappings.values()):
            return _beside(document_sheet(name, part, (*above, str(label))), scalars)
    elif lists and _has_known_lists(lists):
        return of_columns(name, scalars | lists)
    elif not lists:
        holders = [label for label, part in mappings.items() if next(_paths(part, ()), None)]
        if len(holders) == 1 or len(mappings) == 1:
            (label,) = holders or mappings
            return _beside(document_sheet(name, mappings[label], (*above, str(label))), scalars)
    if len(lists) > 1 and len({len(part) for part in lists.values()}) == 1:
        return of_columns(name, scalars | lists)  # `columns` may yet name them
    raise InputError(f"it is not one table: {_choices(document, above)}")


def selected_sheet(name: str, document: Any, path: str) -> Sheet:
    """Return the table at a path. The last key of the path may name a column, as `density` does."""
    part = selected(document, path)
    label = re.split(r"[./]", path)[-1]
    if not isinstance(part, Mapping) and label.isidentifier():
        part = {label: part}
    return document_sheet(name, part, (path,))


def _beside(sheet: Sheet, scalars: Mapping[str, object]) -> Sheet:
    return replace(sheet, scalars={**scalars, **sheet.scalars})


def _has_known_lists(entries: Mapping[Any, Any]) -> bool:
    labels = [str(label) for label, part in entries.items() if is_column(part)]
    _, roles = understand([f"{label}1" if label in ("x", "pos") else label for label in labels])
    _, as_written = understand(labels)
    known = [role for role in roles + as_written if role is not Role.UNKNOWN]
    return names_a_table(known)


def _is_named_column(label: str, part: Any, has_scalars: bool) -> bool:
    """Say whether the only list in a document is a column with a meaning, and no whole table."""
    if not len(part) or isinstance(part[0], Mapping):
        return False
    _, (role,) = understand([label])
    if not is_column(part[0]):
        return role in (*VALUES, Role.X, Role.SITE, Role.SPECIES_AT, Role.CURRENT, Role.STATE)
    return has_scalars and label.lower() in ("x", "pos", "position", "positions")


def _from_pandas(name: str, document: Mapping[Any, Any]) -> Sheet | None:
    """Read what pandas' `to_json` writes as an object. Returns None for any other document."""
    keys = document.keys()
    data = document.get("data")
    if keys == {"schema", "data"} and isinstance(data, list):  # orient="table"
        sheet = object_sheet(name, data)
        unnamed = {"index": "", "values": "0"}  # the other orients leave these without names
        labels = [unnamed.get(label, label) for label in sheet.labels or ()]
        return replace(sheet, labels=labels or None)
    if {"data"} < keys <= {"columns", "index", "data", "name"} and isinstance(data, list):
        return _from_split(name, document)
    parts = list(document.values())
    if not parts or not all(isinstance(part, dict) and part for part in parts):
        return None
    inner = list(parts[0])
    is_in_order = all(list(part) == inner for part in parts)
    if not is_in_order and any(part.keys() != parts[0].keys() for part in parts):
        return None
    if dict in set(map(type, parts[0].values())):
        return None
    if _are_names(keys) and _are_names(inner):
        return None

    # In the orient "columns" the outer keys name the columns, and in "index" the inner ones do.
    notes = []
    by_columns = _are_names(keys)
    if not _are_names(keys) and not _are_names(inner):
        if len(keys) == len(inner) > 1:
            raise InputError("its rows cannot be told from its columns: save it as orient='split'")
        by_columns = len(keys) < len(inner)
        notes = [f"Took the {'inner' if by_columns else 'outer'} keys for the rows."]
    if by_columns:
        columns = [list(p.values() if is_in_order else map(p.__getitem__, inner)) for p in parts]
        sheet = _with_index(name, inner, list(keys), columns)
    else:
        columns = [list(map(itemgetter(label), parts)) for label in inner]
        sheet = _with_index(name, list(keys), inner, columns)
    return replace(sheet, notes=notes)


def _are_names(keys: Any) -> bool:
    return any(str(key)[:1].isalpha() for key in islice(keys, 100))


def _from_split(name: str, document: Mapping[Any, Any]) -> Sheet:
    """Read a frame or a series in pandas' orient "split"."""
    rows = document["data"]
    labels = document.get("columns", [document.get("name") or 0])
    if "columns" not in document:
        rows = [[cell] for cell in rows]
    index = document.get("index", range(len(rows)))
    is_sound = is_column(labels) and is_column(index) and len(index) == len(rows)
    if not is_sound or set(map(type, rows)) - {list} or set(map(len, rows)) - {len(labels)}:
        raise InputError("its data does not fit its index and its columns: save it again")
    limits.check_width(len(labels))
    columns = [[row[place] for row in rows] for place in range(len(labels))]
    return _with_index(name, index, labels, columns)


def _with_index(
    name: str, index: Sequence[Any], labels: Sequence[Any], columns: Sequence[Any]
) -> Sheet:
    """Make a sheet from a frame's columns. Its index is a column with no name, as in a CSV file."""
    entries = dict(zip(map(str, labels), columns, strict=True))
    if len(entries) < len(labels):
        raise InputError("it names a column twice: keep one")
    counts_from_0 = list(map(str, index[:100])) == list(map(str, range(len(index[:100]))))
    return of_columns(name, entries if counts_from_0 else {"": np.array(index, object), **entries})
