"""A user's file as a stream of lines, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, as_path

Blocks = Iterator[tuple[int, list[str]]]
"""Runs of lines, each with the number of its first."""

LONGEST_LINE = 65_536
_BLOCK = 2**20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class FileError(InputError):
    """A file is broken or ambiguous. The message gives the file, the line and the cause."""

    def __init__(self, path: FilePath, line: int, cause: str) -> None:
        super().__init__(path, line, cause)

    def __str__(self) -> str:
        path, line, cause = self.args
        return f"{'standard input' if path == '-' else os.fspath(path)}, line {line}: {cause}"


def _encoding(head: bytes) -> str:
    """All that is read as data is ASCII, so a legacy code page can pass as UTF-8: its other bytes
    become U+FFFD, which does no harm in a comment and is refused in a number."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


class _Bytes(io.RawIOBase):
    """The rest of someone else's open file, of text or of bytes. Closing this leaves that open."""

    def __init__(self, file: Any) -> None:
        self._file, self._rest = file, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._rest or self._file.read(len(buffer))
        data = data.encode(errors="replace") if isinstance(data, str) else data
        data, self._rest = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def blocks(path: FilePath, file: Any = None) -> Blocks:
    """The lines of `path`, or of an open `file` by that name. The path "-" is standard input."""
    number, file = 1, sys.stdin.buffer if file is None and path == "-" else file
    with ExitStack() as stack:
        stream: Any = stack.enter_context(
            as_path(path).open("rb") if file is None else io.BufferedReader(_Bytes(file), _BLOCK)
        )
        if stream.peek(1)[:1] == b"\x1f":
            stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
        try:
            data = stream.read(_BLOCK)
            if data.startswith(
                (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"BZh9", b"\xfd7z")
            ):
                raise FileError(
                    path,
                    1,
                    "this is an archive or a workbook: name it .npy, .npz or .xlsx, or export "
                    "it as CSV",
                )
            characters = codecs.getincrementaldecoder(_encoding(data))("replace")
            decoder, rest = io.IncrementalNewlineDecoder(characters, translate=True), ""
            while True:
                text = rest + decoder.decode(data, final=not data).replace("\ufeff", "")
                lines = text.split("\n")
                _check(path, number, text, lines)
                rest = lines.pop() if data else lines.pop().rstrip("\x1a")
                yield number, lines if data else [*lines, rest]
                if not data:
                    return
                number += len(lines)
                data = stream.read(_BLOCK)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise FileError(
                path, number, f"the gzip data is cut short or damaged ({error})"
            ) from None


def _check(path: FilePath, number: int, text: str, lines: list[str]) -> None:
    if "\0" in text:
        number += text.count("\n", 0, text.index("\0"))
        raise FileError(path, number, "there is a NUL byte, so this is not text: export it as CSV")
    if max(map(len, lines)) > LONGEST_LINE:
        number += next(i for i, line in enumerate(lines) if len(line) > LONGEST_LINE)
        raise FileError(
            path, number, f"the line is over {LONGEST_LINE:,} characters: write one state a line"
        )
