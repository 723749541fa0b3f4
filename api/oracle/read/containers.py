"""Files that are not lines of a table: NumPy's, MATLAB's, Excel's, JSON, and our own saved laws."""

from __future__ import annotations

import csv
import gc
import io
import json
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.errors import InputError
from pushasep._core.memory import memory_limit
from pushasep._core.npy import declared_array
from pushasep._storage import read_law
from pushasep.oracle.read import limits
from pushasep.oracle.read.documents import document_sheet, selected_sheet
from pushasep.oracle.read.matlab import plain_matrices
from pushasep.oracle.read.names import Role, understand
from pushasep.oracle.read.objects import of_columns
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import FileError, Sheet
from pushasep.oracle.read.streams import Blocks, encoding_of
from pushasep.oracle.read.text import text_sheet

_JSON_COPIES = 30
"""Parsed JSON takes up to so many times the bytes of its text."""
_ARRAY_COPIES = 2
_WORKBOOK_CELLS_AT_A_TIME = 2**18


class Container(NamedTuple):
    """A file to be read, and what the reader has been told."""

    name: str
    """What messages call it. The `path` differs if the file had to be unpacked first."""
    path: Path
    subject: Subject
    choices: Choices

    def sheet_of(self, document: Any) -> Sheet:
        """Return the table in this file's `document`."""
        if self.choices.select is None:
            return document_sheet(self.name, document)
        return selected_sheet(self.name, document, self.choices.select)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an error that names the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            yield
    except (FileError, FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except InputError as error:
        raise FileError(name, None, str(error)) from None
    except RecursionError:
        raise FileError(name, None, str(limits.too_deep())) from None
    except Exception as error:  # each library has errors of its own
        cause = f"{error!s:.200}" or "it ends too early"
        remedy = "save plain numbers again, or CSV"
        raise FileError(name, None, f"it cannot be read ({cause}): {remedy}") from None


def _npy(file: Container) -> Sheet:
    with file.path.open("rb") as stream:
        _check_array(stream, file.path.stat().st_size, "the array")
    return file.sheet_of(np.load(file.path, allow_pickle=False))


def _check_array(stream: Any, size: int, what: str) -> None:
    """Refuse an array that declares more than the `size` of its data, before it is allocated."""
    shape, kind = declared_array(stream)
    if kind.hasobject:
        raise InputError(f"{what} holds Python objects, and nothing is unpickled: save numbers")
    if max(kind.itemsize, 1) * math.prod(length or 1 for length in shape) > size:
        raise InputError(f"{what} is empty, or too short for its shape {shape}: save it again")
    limits.check_size(size, copies=_ARRAY_COPIES)


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    size = sum(part.file_size for part in archive.infolist())
    limits.check_packing(path.stat().st_size, size)
    limits.check_size(size, copies=_ARRAY_COPIES)


def _npz(file: Container) -> Sheet:
    with zipfile.ZipFile(file.path) as archive:
        _check_archive(file.path, archive)
        if "header.npy" in archive.namelist() and "probabilities.npy" in archive.namelist():
            return _saved_law(file)
        for part in archive.infolist():
            with archive.open(part) as stream:
                _check_array(stream, part.file_size, part.filename)
    with np.load(file.path, allow_pickle=False) as arrays:
        return file.sheet_of(_squeezed(dict(arrays), vectors=False))


def _mat(file: Container) -> Sheet:
    from scipy.io import loadmat

    listed = plain_matrices(file.path)
    if not listed:
        raise InputError("it has no plain matrix: save the numbers outside any struct or cell")
    entries = sum(math.prod(map(int, shape)) for shape in listed.values())
    limits.check_packing(file.path.stat().st_size, entries)
    limits.check_size(8 * entries, copies=_ARRAY_COPIES)
    arrays = loadmat(file.path, variable_names=list(listed))
    matrices = sum(math.prod(shape) > 1 for shape in listed.values())
    are_columns = matrices > 1 or Role.DENSITY in understand(list(listed))[1]
    return file.sheet_of(_squeezed({name: arrays[name] for name in listed}, vectors=are_columns))


def _squeezed(arrays: Mapping[str, Any], vectors: bool) -> dict[str, Any]:
    """Turn arrays of one entry into scalars beside the others, and perhaps 1×n into `vectors`."""
    has_table = any(array.size != 1 for array in arrays.values())
    squeezed = {}
    for name, array in arrays.items():
        if array.size == 1 and (has_table or array.ndim == 0):
            squeezed[name] = array.ravel()[0]
        else:
            squeezed[name] = np.squeeze(array) if vectors else array
    return squeezed


def _saved_law(file: Container) -> Sheet:
    law = read_law(file.path, memory_limit())
    columns = law.domain.table_columns(law.space)
    return of_columns(file.name, {**columns, "probability": law.values.ravel()})


def _json(file: Container) -> Sheet:
    """Read one JSON document, or one on each line. Decimals stay text, which shows their digits."""
    limits.check_size(file.path.stat().st_size, limits.MOST_JSON_BYTES, _JSON_COPIES)
    data = file.path.read_bytes()
    text = data.decode(encoding_of(data), "replace").replace("\ufeff", "")
    is_one_list = re.match(r"\s*\[\s*\n", text)  # as a document begins if it is laid out in lines
    has_lines = file.path.suffix.lower() != ".json" and not is_one_list
    try:
        document = _records(file.name, text) if has_lines else _parsed(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise FileError(file.name, error.lineno, f"this is not JSON ({error.msg})") from None
        document = _records(file.name, text)
    if isinstance(document, dict) and document.get("format") == "pushasep-law":
        return _saved_law(file)
    return file.sheet_of(document)


def _parsed(text: str) -> Any:
    # The collector would look through all the lists again and again, and doubles the time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return json.loads(text, parse_float=str)
    finally:
        if was_collecting:
            gc.enable()


def _records(name: str, text: str) -> list[Any]:
    """Parse JSON with one record on each line."""
    lines = text.splitlines()
    filled = list(filter(str.strip, lines))
    try:
        records = _parsed(f"[{','.join(filled)}]")
        if len(records) == len(filled):
            return records
    except json.JSONDecodeError:
        pass
    for number, line in enumerate(lines, 1):
        try:
            json.loads(line.strip() or "0")
        except json.JSONDecodeError as error:
            raise FileError(name, number, f"this is not JSON ({error.msg})") from None
    raise InputError("its lines are not JSON: write one record on each line")


def _xlsx(file: Container) -> Sheet:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError('workbooks need openpyxl: pip install "pushasep[xlsx]"') from None
    with zipfile.ZipFile(file.path) as archive:
        _check_archive(file.path, archive)
    workbook = load_workbook(io.BytesIO(file.path.read_bytes()), read_only=True, data_only=True)
    used = {}
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # some programs record no size, or too small a one
        rows = islice(sheet.iter_rows(values_only=True), limits.MOST_SKIPPED_LINES)
        if any(cell is not None for row in rows for cell in row):
            used[sheet.title] = sheet
    title = file.choices.select or next(iter(used), None)
    if not used:
        raise InputError("all its sheets are empty: save it again")
    if title not in used or (len(used) > 1 and file.choices.select is None):
        raise InputError(
            f"it has the sheets {', '.join(used):.200}: choose one with --select "
            "(select= in Python)"
        )
    lines = _lines_of_sheet(file.name, used[title].iter_rows(values_only=True))
    return text_sheet(file.name, lines, file.subject, file.choices, unit="row")


def _lines_of_sheet(name: str, rows: Iterator[tuple[Any, ...]]) -> Blocks:
    """Yield the rows of a workbook as lines, since a sheet has titles and comments as text has."""
    first = 1
    margin = None  # the number of empty columns on the left
    while True:
        batch = []
        cells = 0
        with reading(name):
            for row in rows:
                batch.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
                cells += len(row) + 1
                if cells > _WORKBOOK_CELLS_AT_A_TIME:
                    break
        if not batch:
            return
        starts = [next(k for k, cell in enumerate(row) if cell) for row in batch if any(row)]
        margin = min(starts, default=None) if margin is None else min(margin, *starts, margin)
        width = max(map(len, batch))
        text = io.StringIO()
        # Each row is as wide as the widest, since a workbook leaves out the empty cells at the end.
        filled = ((row + [""] * (width - len(row)))[margin:] if any(row) else [] for row in batch)
        csv.writer(text, delimiter=";", lineterminator="\n").writerows(filled)
        yield first, text.getvalue().split("\n")[:-1]
        first += len(batch)


CONTAINERS: dict[str, Callable[[Container], Sheet]] = {
    ".npy": _npy,
    ".npz": _npz,
    ".mat": _mat,
    ".xlsx": _xlsx,
    ".json": _json,
    ".jsonl": _json,
    ".ndjson": _json,
}
"""The reader for each extension."""
