"""Files that are not lines of a table: NumPy's, MATLAB's, Excel's, JSON, and our own saved laws."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory, memory_limit
from pushasep._core.npy import declared_array
from pushasep._storage import read_law
from pushasep.oracle._records import rows_of
from pushasep.oracle._text import blocks

Rows = Iterable[list[Any]]
_SMALLER = "write a text table, which is streamed"


def _npy(path: Path) -> Rows:
    return rows_of(np.load(path, mmap_mode="r", allow_pickle=False))


def _npz(path: Path) -> Rows:
    with zipfile.ZipFile(path) as archive:
        if "header.npy" in archive.namelist():
            return _saved_law(path)
        check_memory(sum(part.file_size for part in archive.infolist()), str(path), _SMALLER)
        for part in archive.infolist():
            with archive.open(part) as stream:
                shape, kind = declared_array(stream)
            if kind.itemsize * np.prod(shape, dtype=object) > part.file_size:
                raise InputError(f"{part.filename} is too short for its shape {shape}")
    with np.load(path, allow_pickle=False) as arrays:
        return _arrays(dict(arrays))


def _mat(path: Path) -> Rows:
    from scipy.io import loadmat, whosmat

    listed = [
        (name, shape) for name, shape, kind in whosmat(path) if kind not in ("cell", "struct")
    ]
    check_memory(sum(16 * np.prod(shape, dtype=object) for _, shape in listed), str(path), _SMALLER)
    if not listed:
        raise InputError("it has no plain matrix")
    arrays = loadmat(path, variable_names=[name for name, _ in listed])
    if len(listed) == 1:
        return rows_of(arrays[listed[0][0]])
    return _arrays({name: np.squeeze(arrays[name]) for name, _ in listed})


def _arrays(arrays: dict[str, Any]) -> Rows:
    """One array is the table, and several are its columns."""
    return rows_of(arrays.popitem()[1] if len(arrays) == 1 else arrays)


def _xlsx(path: Path) -> Iterator[list[Any]]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError('workbooks need openpyxl: pip install "pushasep[xlsx]"') from None
    with path.open("rb") as stream:
        sheets = load_workbook(stream, read_only=True, data_only=True).worksheets
        used = [sheet for sheet in sheets if next(sheet.iter_rows(), None)]
        if len(used) != 1:
            raise InputError(f"it has {len(used)} sheets with cells, and one is needed")
        used[0].reset_dimensions()  # some programs declare too few rows
        for row in used[0].iter_rows(values_only=True):
            yield ["" if cell is None else str(cell) for cell in row]


def _json(path: Path) -> Rows:
    check_memory(40 * path.stat().st_size, str(path), _SMALLER)
    try:
        table = json.loads(path.read_bytes(), parse_float=str)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return _json_lines(path)
    if isinstance(table, dict) and table.get("format") == "pushasep-law":
        return _saved_law(path)
    if isinstance(table, dict) and len(table) == 1 and "x1" not in table:
        (table,) = table.values()
    return rows_of(table)


def _json_lines(path: Path) -> Rows:
    def records() -> Iterator[Any]:
        for first, lines in blocks(path):
            for number, line in enumerate(lines, first):
                try:
                    yield from [json.loads(line, parse_float=str)] if line.strip() else []
                except json.JSONDecodeError as error:
                    raise InputError(f"line {number} is not JSON ({error.msg})") from None

    return rows_of(records())


def _saved_law(path: Path) -> Rows:
    law = read_law(path, memory_limit())
    positions, words = law.space.states(np.arange(len(law.space)))
    return rows_of({"x": positions, "s": words, "probability": law.values.ravel()})


CONTAINERS: dict[str, Callable[[Path], Rows]] = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _mat,
    ".xlsx": _xlsx,
    ".json": _json,
    ".jsonl": _json_lines,
    ".ndjson": _json_lines,
}


def container_rows(path: Path) -> Iterator[list[Any]]:
    try:
        yield from CONTAINERS[path.suffix.lower()](path)
    except (FileNotFoundError, PermissionError, IsADirectoryError, MemoryError):
        raise
    except Exception as error:  # each library has its own for a damaged file
        cause = str(error) or "it ends too early"
        raise InputError(
            f"cannot read {path} ({cause}): save plain numbers again, or CSV"
        ) from None
