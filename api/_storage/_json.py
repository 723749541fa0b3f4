"""A law as one JSON object: the description, then the three arrays."""

from __future__ import annotations

import json
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pushasep._core.memory import check_memory
from pushasep._law.law import Law
from pushasep._storage._arrays import LEAST_TEXT_BYTES, arrays_of, checked_shape, restore
from pushasep._storage._header import describe

_PARSED_BYTES = 16
"""Parsing may take so many bytes for each byte of the file."""


def write(law: Law, stream: BinaryIO) -> None:
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in describe(law).items())
    stream.write(("{\n" + ",\n".join(entries)).encode())
    for name, rows in arrays_of(law).items():
        stream.write(f',\n"{name}": ['.encode())
        for i, row in enumerate(rows):
            separator = ",\n" if i > 0 else "\n"
            stream.write(f"{separator}{json.dumps(row.tolist())}".encode())
        stream.write(b"\n]")
    stream.write(b"\n}\n")


def read(path: Path, limit: int) -> Law:
    """Read a law, within `limit` bytes of memory."""
    size = path.stat().st_size
    check_memory(_PARSED_BYTES * size, f"reading {path}", "save large laws as .npz", limit)
    document = json.loads(path.read_bytes())
    declared = checked_shape(document, size // LEAST_TEXT_BYTES, limit)
    values = np.array(document["probabilities"], float)
    return restore(document, document[declared.name], document["words"], values)
