"""The rows of a study in a .csv or a .json file."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, atomic, extension
from pushasep.studies._case import COLUMNS, IDENTITY, VERSION, Row

FORMATS = (".csv", ".json")
_NEEDS_APOSTROPHE = re.compile(r"(?!-\d+$)\s*[-+=@']")
"""Matches text that begins as a spreadsheet's formula or with an apostrophe, but no integer."""


def write_rows(rows: list[Row], path: FilePath) -> None:
    """Write the rows atomically, in the format that the extension names."""
    text = _json_text(rows) if extension(path, FORMATS) == ".json" else _csv_text(rows)
    with atomic(path) as stream:
        stream.write(text.encode())


def read_rows(path: FilePath) -> list[Row]:
    """Read what `write_rows` wrote, or raise an `InputError` that names the file."""
    is_json = extension(path, FORMATS) == ".json"
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        records = json.loads(text) if is_json else _csv_records(text)
        return [_typed(record) for record in records]
    except (ValueError, KeyError, TypeError, RecursionError, csv.Error) as error:
        raise InputError(
            f"{path} cannot be read as a study ({error}): move it, or choose another name"
        ) from None


def _json_text(rows: list[Row]) -> str:
    """Return a JSON list with one row on each line."""
    records = ({name: _json_cell(cell) for name, cell in row.items()} for row in rows)
    return "[\n" + ",\n".join(map(json.dumps, records)) + "\n]\n"


def _json_cell(cell: object) -> object:
    """Write infinity and NaN, which JSON lacks, as text that `float` and JavaScript both read."""
    if isinstance(cell, float) and not math.isfinite(cell):
        return json.dumps(cell)
    return cell


def _csv_text(rows: list[Row]) -> str:
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(COLUMNS), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({name: _csv_cell(cell) for name, cell in row.items()})
    return buffer.getvalue()


def _csv_cell(cell: object) -> object:
    """Put an apostrophe before text such as `-2 0 1`, which a spreadsheet takes for a formula."""
    if isinstance(cell, str) and _NEEDS_APOSTROPHE.match(cell):
        return f"'{cell}"
    return cell


def _csv_records(text: str) -> Iterator[Row]:
    """Yield the rows of a .csv file as text, without the apostrophes that `_csv_cell` added."""
    header, _, _ = text.partition("\n")
    if header.split(",")[: len(IDENTITY)] != list(IDENTITY):
        raise InputError("its columns are not those of a study")
    for record in csv.DictReader(io.StringIO(text)):
        yield {
            name: cell.removeprefix("'") if isinstance(cell, str) else cell
            for name, cell in record.items()
        }


def _typed(record: Row) -> Row:
    """Check a record from a file, and give each cell its column's type. An empty cell is None."""
    if int(record["version"]) > VERSION:
        raise InputError(f"format version {record['version']} is newer than this release reads")
    if record.keys() != COLUMNS.keys():
        raise InputError("its columns have been changed")
    return {
        name: None if record[name] in ("", None) else kind(record[name])
        for name, kind in COLUMNS.items()
    }
