"""List the plain matrices of a MATLAB file, before SciPy reads those.

SciPy 1.17 does not check the type that a matrix declares for its numbers, and a damaged one ends
the process with a segmentation fault. So the beginning of each matrix is checked here.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pushasep._core.errors import InputError

_FORMAT_4 = 0  # as SciPy numbers MATLAB's formats
_FORMAT_7_3 = 2
_FILE_HEADER = 128  # bytes
_BEGINNING = 2**12
"""The flags, the shape and the name of a matrix lie within so many bytes."""
_COMPRESSED = 15
_TYPES_OF_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_CLASSES_OF_NUMBERS = range(6, 16)
_IS_COMPLEX = 0x800


def plain_matrices(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shape of each full matrix of real numbers, by its name."""
    from scipy.io.matlab import matfile_version, whosmat

    version, _ = matfile_version(path)
    if version == _FORMAT_4:  # SciPy reads this older format in plain Python
        return {name: shape for name, shape, kind in whosmat(path) if kind == "double"}
    if version == _FORMAT_7_3:
        raise InputError("it has MATLAB's format 7.3: save it with the option '-v7'")

    shapes = {}
    for order, beginning in _beginnings(path):
        elements = _elements(beginning, order)
        (flags,) = struct.unpack_from(f"{order}I", next(elements)[1])
        if flags & 0xFF not in _CLASSES_OF_NUMBERS or flags & _IS_COMPLEX:
            continue
        (_, lengths), (_, name), (type_of_numbers, _) = islice(elements, 3)
        if type_of_numbers not in _TYPES_OF_NUMBERS:
            raise InputError("one of its matrices is damaged: save it again")
        if name:  # MATLAB keeps its own objects in a matrix with no name
            shapes[name.decode("latin1")] = struct.unpack(f"{order}{len(lengths) // 4}I", lengths)
    return shapes


def _beginnings(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield the file's byte order with the beginning of each variable, after its own tag."""
    with path.open("rb") as stream:
        order = "<" if stream.read(_FILE_HEADER).endswith(b"IM") else ">"
        while tag := stream.read(8):
            kind, size = struct.unpack(f"{order}II", tag)
            end = stream.tell() + size
            beginning = stream.read(min(size, 2 * _BEGINNING))
            if kind == _COMPRESSED:
                beginning = zlib.decompressobj().decompress(beginning, _BEGINNING)[8:]
            yield order, beginning
            stream.seek(end)


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the content of each part of a variable. The first part has its flags."""
    yield 0, data[8:16]  # SciPy takes these bytes whatever their tag says
    start = 16
    while True:
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if short_size := kind >> 16:  # up to four bytes are kept within the tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + short_size]
            start += 8
        else:
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + size + -size % 8
