"""A user's file as a stream of lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, Any, TypeAlias

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, as_path
from pushasep.oracle.read import limits
from pushasep.oracle.read.sheet import FileError

Blocks: TypeAlias = Iterator[tuple[int, list[str]]]
"""Runs of lines, each after the number of its first."""

_BLOCK = 2**20  # bytes
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9](1AY|\x17rE)": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
"""How to open each kind of compressed data, by a pattern for its first bytes."""
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"MATLAB 5", b"\x89HDF", b"PAR1")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class _Counted(io.RawIOBase):
    """The rest of an open file, of text or of bytes. Closing this leaves that file open."""

    def __init__(self, file: IO[Any]) -> None:
        self._file = file
        self._rest = b""
        self.count = 0
        """The number of bytes that have been read."""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or self._file.read(len(buffer))
        if isinstance(data, str):
            data = data.encode(errors="replace")
        size = min(len(data), len(buffer))
        buffer[:size] = data[:size]
        self._rest = data[size:]
        self.count += size
        return size


def unpacked(path: FilePath, file: IO[Any] | None = None) -> Iterator[bytes]:
    """Yield the bytes of `path`, or of an open `file` by that name, unpacked if they are packed.

    The path "-" is standard input.
    """
    with ExitStack() as stack:
        if file is None:
            file = (
                sys.stdin.buffer if path == "-" else stack.enter_context(as_path(path).open("rb"))
            )
        packed = _Counted(file)
        stream = stack.enter_context(io.BufferedReader(packed, 2**12))
        unpackers = [u for magic, u in _UNPACKERS.items() if re.match(magic, stream.peek(8))]
        if not unpackers:
            yield from iter(lambda: stream.read(_BLOCK), b"")
            return
        inner = stack.enter_context(unpackers[0](stream))
        size = 0
        try:
            while data := inner.read(_BLOCK):
                size += len(data)
                limits.check_packing(packed.count, size)
                yield data
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the compressed data is cut short or damaged ({error})") from None


def encoding_of(head: bytes) -> str:
    """Guess the encoding of text from its first bytes.

    All that is read as data is ASCII, so a legacy code page can pass as UTF-8. Its other bytes
    become U+FFFD, which does no harm in a comment and is refused in a number.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    head = head[:400]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) // 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def blocks(path: FilePath, file: IO[Any] | None = None) -> Blocks:
    """Yield the lines of a file that is given as for `unpacked`. A short file is one block."""
    name = os.fspath(path)
    number = 1
    unfinished = ""
    try:
        for piece in _decoded(unpacked(path, file)):
            text = unfinished + piece
            lines = text.split("\n")
            _check_text(name, number, text, lines)
            unfinished = lines.pop()
            if lines:
                yield number, lines
            number += len(lines)
    except FileError:
        raise
    except InputError as error:
        raise FileError(name, number, str(error)) from None


def _decoded(pieces: Iterator[bytes]) -> Iterator[str]:
    """Yield the text, with a line feed at the end of each line, and of the last one too."""
    data = next(pieces, b"")
    if data.startswith(_ARCHIVES):
        raise InputError(
            "this is an archive or a workbook: name it .npy, .npz, .mat or .xlsx if it is one of "
            "those, or export it as CSV"
        )
    characters = codecs.getincrementaldecoder(encoding_of(data))("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    while data:
        following = next(pieces, b"")
        text = decoder.decode(data, final=not following).replace("\ufeff", "")
        if not following:
            text = text.rstrip("\x1a")  # DOS marks the end of a file in this way
            text = text.removesuffix("\n") + "\n"
        yield text
        data = following


def _check_text(name: str, number: int, text: str, lines: list[str]) -> None:
    """Refuse `text` that is no table. The first of its `lines` has this `number`."""
    if "\0" in text:
        number += text.count("\n", 0, text.index("\0"))
        raise FileError(name, number, "there is a NUL byte, so this is not text: export it as CSV")
    if len(lines[0]) > limits.LONGEST_LINE:  # the others lie within one block, which is shorter
        cause = f"the line is over {limits.LONGEST_LINE:,} characters: write one state a line"
        raise FileError(name, number, cause)
