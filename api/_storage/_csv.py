"""A law as CSV: the description behind `#`, one row for each state, and a closing `# end`."""

from __future__ import annotations

import json
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pushasep._core.errors import InputError
from pushasep._law.law import Law
from pushasep._storage._header import Layout, arrays_of, checked_shape, describe, restore

_END = "# end"
_LINES_AT_A_TIME = 2**11


def column_names(particles: int) -> str:
    return ",".join([f"{kind}{i + 1}" for kind in "xs" for i in range(particles)] + ["probability"])


def _columns(layout: Layout) -> str:
    if layout.rows == "positions":
        return column_names(layout.row_width)
    return ",".join([*(f"site{i}" for i in range(layout.row_width)), "label", "probability"])


def comment_lines(header: dict[str, Any]) -> list[str]:
    return [f"# {key}: {json.dumps(value)}" for key, value in header.items()]


def write(law: Law, stream: BinaryIO) -> None:
    header, (positions, listed, _) = describe(law), arrays_of(law).values()
    lines = comment_lines(header)
    stream.write("\n".join([*lines, _columns(Layout.of(header)), ""]).encode())
    words = [",".join(map(str, word)) for word in listed.tolist()]
    for sites, values in zip(positions, law.values, strict=True):
        prefix = ",".join(map(str, sites.tolist()))
        rows = zip(words, values.tolist(), strict=True)
        stream.write("".join([f"{prefix},{word},{value!r}\n" for word, value in rows]).encode())
    stream.write(f"{_END}\n".encode())


def read(path: Path, limit: int) -> Law:
    size = path.stat().st_size
    with path.open(encoding="utf-8-sig") as stream:
        header: dict[str, Any] = {}
        while (line := stream.readline(limit // 64)).startswith("# "):
            key, _, value = line[2:].partition(": ")
            if not line.endswith("\n"):
                raise EOFError
            if key != "format" and not header:
                break
            header[key] = json.loads(value)
        if header and not line.endswith("\n"):
            raise EOFError
        _, tuples, n, width, word_width = declared = checked_shape(header, size // 2, limit)
        if line.strip() != _columns(declared):
            raise InputError(f"it is damaged: its columns are not {_columns(declared)}")
        with path.open("rb") as raw:
            raw.seek(max(0, size - 64))
            if not raw.read().rstrip().endswith(_END.encode()):
                raise EOFError
        layout = np.dtype([("x", np.int64, (n,)), ("s", np.int64, (word_width,)), ("p", float)])
        positions, values = np.empty((tuples, n), np.int64), np.empty((tuples, width))
        words, step = None, _LINES_AT_A_TIME // width + 1
        for first in range(0, tuples, step):
            count = min(step, tuples - first)
            lines = list(islice(stream, count * width))
            if len(lines) < count * width or lines[-1].startswith(_END):
                raise InputError("it is damaged: it has fewer rows than it declares")
            rows = np.loadtxt(lines, layout, delimiter=",", ndmin=1).reshape(count, width)
            words = rows["s"][0] if words is None else words
            if np.any(rows["s"] != words) or np.any(rows["x"] != rows["x"][:, :1]):
                raise InputError("it is damaged: its rows are out of order")
            positions[first : first + count], values[first : first + count] = (
                rows["x"][:, 0],
                rows["p"],
            )
        if stream.read(64).strip() != _END:
            raise InputError("it is damaged: it has more rows than it declares")
    return restore(header, positions, words, values)
