"""A law as one JSON object: the description, then the three arrays."""

from __future__ import annotations

import json
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pushasep._core.memory import check_memory
from pushasep._law.law import Law
from pushasep._storage._header import arrays_of, checked_shape, describe, restore


def write(law: Law, stream: BinaryIO) -> None:
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in describe(law).items())
    stream.write(("{\n" + ",\n".join(entries)).encode())
    for name, rows in arrays_of(law).items():
        stream.write(f',\n"{name}": ['.encode())
        for i, row in enumerate(rows):
            stream.write(f"{',' if i else ''}\n{json.dumps(row.tolist())}".encode())
        stream.write(b"\n]")
    stream.write(b"\n}\n")


def read(path: Path, limit: int) -> Law:
    size = path.stat().st_size
    check_memory(16 * size, f"reading {path}", "save large laws as .npz", limit)
    document = json.loads(path.read_bytes())
    layout = checked_shape(document, size // 2, limit)
    values = np.array(document["probabilities"], float)
    return restore(document, document[layout.rows], document["words"], values)
