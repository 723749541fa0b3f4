"""A law as a NumPy archive: the description as a JSON string, and the three arrays."""

from __future__ import annotations

import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.npy import declared_array
from pushasep._law.law import Law
from pushasep._storage._arrays import arrays_of, checked_shape, restore
from pushasep._storage._header import describe

_NUMBER_BYTES = 8
_PARSED_BYTES = 16
"""Parsing may take so many bytes for each byte of the header."""


def write(law: Law, stream: BinaryIO) -> None:
    header = np.array(json.dumps(describe(law)))
    arrays: dict[str, Any] = arrays_of(law)  # NumPy's stubs take `allow_pickle` as a possible key
    np.savez(stream, header=header, **arrays)


def read(path: Path, limit: int) -> Law:
    """Read a law, within `limit` bytes of memory."""
    with zipfile.ZipFile(path) as archive:
        if "header.npy" not in archive.namelist():
            raise InputError("it is not a saved law: it has no array named header")
        text = checked_array(archive, "header", (), "U", limit // _PARSED_BYTES).item()
        header = json.loads(text)
        room = sum(member.file_size for member in archive.infolist()) // _NUMBER_BYTES
        declared = checked_shape(header, room, limit)
        rows_shape = (declared.tuples, declared.row_width)
        words_shape = (declared.words, declared.word_width)
        rows = checked_array(archive, declared.name, rows_shape, "i", limit)
        words = checked_array(archive, "words", words_shape, "i", limit)
        values = checked_array(archive, "probabilities", declared.shape, "f", limit)
    return restore(header, rows, words, np.ascontiguousarray(values, float))


def checked_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], kind: str, limit: int
) -> NDArray[Any]:
    """Read one array, once its own header shows the expected `shape` and NumPy's `kind` of type."""
    with archive.open(f"{name}.npy") as stream:
        found, dtype = declared_array(stream)
        has_right_size = kind == "U" or dtype.itemsize == _NUMBER_BYTES
        if found != shape or dtype.kind != kind or not has_right_size:
            raise InputError(f"it is damaged: its array {name} is {dtype} with shape {found}")
        need = math.prod(shape) * dtype.itemsize
        check_memory(need, f"the array {name}", "use more memory", limit)
        return npy.read_array(stream, allow_pickle=False)
