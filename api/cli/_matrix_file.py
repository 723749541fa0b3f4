"""A user's B, from a file."""

from __future__ import annotations

import json
from typing import Any


def read_matrix(path: str) -> Any:
    """Nested lists in JSON, or one row of numbers on each line."""
    from pushasep.oracle._layout import is_blank, is_comment, split
    from pushasep.oracle._text import FileError, blocks

    lines = [line for _, block in blocks(path) for line in block]
    if "".join(lines).lstrip().startswith("["):
        try:
            return json.loads("\n".join(lines))
        except json.JSONDecodeError as error:
            raise FileError(path, error.lineno, f"this is not JSON ({error.msg})") from None
        except (RecursionError, ValueError):  # brackets without end, or digits without end
            raise FileError(path, 1, "this is no matrix: write the rows of B as lists") from None
    rows: list[list[Any]] = []
    for number, line in enumerate(lines, 1):
        if is_blank(line) or is_comment(line):
            continue
        delimiter = next((mark for mark in ";\t," if mark in line), " ")
        try:
            cells = split(line.strip().rstrip(delimiter), delimiter)
            rows.append([_entry(cell.strip().replace(",", ".")) for cell in cells])
        except ValueError as error:
            raise FileError(path, number, f"{error!s:.100}: write only the rows of B") from None
        if len(rows[-1]) != len(rows[0]):
            raise FileError(
                path, number, f"the row has {len(rows[-1])} entries, and the first {len(rows[0])}"
            )
    return rows


def _entry(cell: str) -> Any:
    return cell if "/" in cell else float(cell)
