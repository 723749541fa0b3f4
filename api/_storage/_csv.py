"""A law as CSV: the description behind `#`, one line for each state, and a closing `# end`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law.law import Law
from pushasep._storage._arrays import LEAST_TEXT_BYTES, checked_shape, restore
from pushasep._storage._header import Declared, describe

_END = "# end"
_END_BYTES = 64
"""The closing line is looked for in so many bytes at the end of the file."""
_LINES_AT_A_TIME = 2**11
_PARSED_BYTES = 64
"""Parsing may take so many bytes for each character of the header."""


def column_names(particles: int) -> str:
    """Return the line that names the columns for so many numbered particles."""
    names = [f"{kind}{i + 1}" for kind in "xs" for i in range(particles)]
    return ",".join([*names, "probability"])


def _site_column_names(sites: int) -> str:
    """Return the line that names the columns for the occupations of so many sites."""
    names = [f"site{i}" for i in range(sites)]
    return ",".join([*names, "label", "probability"])


_COLUMN_NAMES = {"positions": column_names, "occupations": _site_column_names}


def comment_lines(header: Mapping[str, object]) -> list[str]:
    """Return a comment for each entry of a header, with the value as JSON."""
    return [f"# {key}: {json.dumps(value)}" for key, value in header.items()]


def write(law: Law, stream: BinaryIO) -> None:
    states = law.domain.saved_states(law.space)
    columns = _COLUMN_NAMES[states.name](states.rows.shape[1])
    stream.write("\n".join([*comment_lines(describe(law)), columns, ""]).encode())
    words = [",".join(map(str, word)) for word in states.words.tolist()]
    for row, values in zip(states.rows, law.values, strict=True):
        prefix = ",".join(map(str, row.tolist()))
        by_word = zip(words, values.tolist(), strict=True)
        stream.write("".join([f"{prefix},{word},{value!r}\n" for word, value in by_word]).encode())
    stream.write(f"{_END}\n".encode())


def read(path: Path, limit: int) -> Law:
    """Read a law, within `limit` bytes of memory."""
    size = path.stat().st_size
    with path.open(encoding="utf-8-sig") as stream:
        header, columns = _read_header(stream, limit // _PARSED_BYTES)
        declared = checked_shape(header, size // LEAST_TEXT_BYTES, limit)
        expected = _COLUMN_NAMES[declared.name](declared.row_width)
        if columns != expected:
            raise InputError(f"it is damaged: its columns are not {expected}")
        _check_closing_line(path, size)
        rows, words, values = _read_states(stream, declared)
        if stream.read(_END_BYTES).strip() != _END:
            raise InputError("it is damaged: it has more rows than it declares")
    return restore(header, rows, words, values)


def _read_header(stream: TextIO, longest_line: int) -> tuple[dict[str, Any], str]:
    """Return the header in the leading comments, and the line that follows them."""
    header: dict[str, Any] = {}
    line = stream.readline(longest_line)
    while line.startswith("# "):
        if not line.endswith("\n"):
            raise EOFError
        key, _, value = line.removeprefix("# ").partition(": ")
        if key != "format" and not header:  # these comments are not ours, and need not be JSON
            break
        header[key] = json.loads(value)
        line = stream.readline(longest_line)
    if header and not line.endswith("\n"):
        raise EOFError
    return header, line.strip()


def _check_closing_line(path: Path, size: int) -> None:
    """Refuse a file that was cut short, before its rows are parsed."""
    with path.open("rb") as stream:
        stream.seek(max(0, size - _END_BYTES))
        if not stream.read().rstrip().endswith(_END.encode()):
            raise EOFError


def _read_states(stream: TextIO, declared: Declared) -> tuple[Integers, Integers, Floats]:
    """Read the line of every state, and return the rows, the words and the probabilities."""
    line_type = np.dtype(
        [
            ("row", np.int64, (declared.row_width,)),
            ("word", np.int64, (declared.word_width,)),
            ("probability", float),
        ]
    )
    rows = np.empty((declared.tuples, declared.row_width), np.int64)
    values = np.empty(declared.shape)
    rows_at_a_time = _LINES_AT_A_TIME // declared.words + 1
    for first in range(0, declared.tuples, rows_at_a_time):
        count = min(rows_at_a_time, declared.tuples - first)
        lines = list(islice(stream, count * declared.words))
        if len(lines) < count * declared.words or lines[-1].startswith(_END):
            raise InputError("it is damaged: it has fewer rows than it declares")
        table = np.loadtxt(lines, line_type, delimiter=",", ndmin=1).reshape(count, declared.words)

        # Each row must come with all the words of the first row, in the same order.
        if first == 0:
            words = table["word"][0]
        if np.any(table["word"] != words) or np.any(table["row"] != table["row"][:, :1]):
            raise InputError("it is damaged: its rows are out of order")
        rows[first : first + count] = table["row"][:, 0]
        values[first : first + count] = table["probability"]
    return rows, words, values
