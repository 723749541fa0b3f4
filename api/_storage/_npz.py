"""A law as a NumPy archive: the description as a JSON string, and the three arrays."""

from __future__ import annotations

import json
import math
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.npy import declared_array
from pushasep._law.law import Law
from pushasep._storage._header import arrays_of, checked_shape, describe, restore


def write(law: Law, stream: BinaryIO) -> None:
    np.savez(stream, header=np.array(json.dumps(describe(law))), **arrays_of(law))


def read(path: Path, limit: int) -> Law:
    with zipfile.ZipFile(path) as archive:
        if "header.npy" not in archive.namelist():
            raise InputError("it is not a saved law: it has no array named header")
        header = json.loads(checked_array(archive, "header", (), "U", limit // 16).item())
        room = sum(member.file_size for member in archive.infolist()) // 8
        rows, tuples, row_width, width, n = checked_shape(header, room, limit)
        positions = checked_array(archive, rows, (tuples, row_width), "i", limit)
        words = checked_array(archive, "words", (width, n), "i", limit)
        values = checked_array(archive, "probabilities", (tuples, width), "f", limit)
    return restore(header, positions, words, np.ascontiguousarray(values, float))


def checked_array(
    archive: zipfile.ZipFile, name: str, shape: tuple[int, ...], kind: str, limit: int
) -> Any:
    """One member, read only once its own header shows the expected shape and type."""
    with archive.open(f"{name}.npy") as stream:
        found, dtype = declared_array(stream)
        if found != shape or dtype.kind != kind or (kind != "U" and dtype.itemsize != 8):
            raise InputError(f"it is damaged: its array {name} is {dtype} with shape {found}")
        check_memory(
            math.prod(shape) * dtype.itemsize, f"the array {name}", "use more memory", limit
        )
        return npy.read_array(stream, allow_pickle=False)
