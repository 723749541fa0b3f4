"""Read a user's tables B, B′ and C from the file that --model names."""

from __future__ import annotations

import json
from typing import Any

from pushasep._core.errors import InputError
from pushasep.generator.models.collision import TABLE_NAMES

_DELIMITERS = ";\t,"  # the first of these that a line has divides it; otherwise spaces do
_NAMES = list(TABLE_NAMES.values())


def read_rule_tables(path: str) -> dict[str, Any]:
    """Return the tables by their names in `Model.from_collision`, which checks them.

    JSON has B alone, or an object with those names. Text has one row of numbers on each line: those
    of B, perhaps followed by those of B′, and then of C.
    """
    # The oracle is imported only when it is needed, so that the other commands start sooner.
    from pushasep.oracle.read.streams import blocks

    lines = [line for _, block in blocks(path) for line in block]
    if "".join(lines).lstrip().startswith(("[", "{")):
        document = _from_json(path, "\n".join(lines))
        tables = document if isinstance(document, dict) else {"B": document}
        if unknown := tables.keys() - _NAMES:
            raise InputError(f"{path}: the key {min(unknown)!r:.40} is unknown: use {_NAMES}")
        return tables
    rows = _from_rows(path, lines)
    size = len(rows[0]) if rows else 0
    if len(rows) in (2 * size, 3 * size) and rows:
        return {name: rows[k * size : (k + 1) * size] or None for k, name in enumerate(_NAMES)}
    return {"B": rows}


def _from_json(path: str, text: str) -> Any:
    from pushasep.oracle.read.sheet import FileError

    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FileError(path, error.lineno, f"this is not JSON ({error.msg})") from None
    except (RecursionError, ValueError):  # brackets without end, or digits without end
        raise FileError(path, 1, "this is no matrix: write the rows of B as lists") from None


def _from_rows(path: str, lines: list[str]) -> list[list[str | float]]:
    from pushasep.oracle.read.dialect import is_blank, is_comment, split
    from pushasep.oracle.read.sheet import FileError

    rows = []
    for number, line in enumerate(lines, 1):
        if is_blank(line) or is_comment(line):
            continue
        delimiter = next((mark for mark in _DELIMITERS if mark in line), " ")
        try:
            cells = split(line.strip().rstrip(delimiter), delimiter)
            row = [_entry(cell) for cell in cells]
        except ValueError as error:
            raise FileError(path, number, f"{error!s:.100}: write only the rows of B") from None
        rows.append(row)
        if len(row) != len(rows[0]):
            raise FileError(
                path, number, f"the row has {len(row)} entries, and the first {len(rows[0])}"
            )
    return rows


def _entry(cell: str) -> str | float:
    """Read a number, which may have a decimal comma. A fraction stays text, and so stays exact."""
    text = cell.strip().replace(",", ".")
    return text if "/" in text else float(text)
