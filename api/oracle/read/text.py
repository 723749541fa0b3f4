"""Turn lines of text into a sheet."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np

from pushasep._core.errors import InputError
from pushasep.oracle.read import limits
from pushasep.oracle.read.comments import settings_in
from pushasep.oracle.read.dialect import Brackets, OpenQuote, is_blank, is_comment
from pushasep.oracle.read.header import Header, Line, Opening, opening_of
from pushasep.oracle.read.names import plain_name
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import Cells, Chunk, FileError, Settings, Sheet
from pushasep.oracle.read.streams import Blocks

_LONGEST_PREAMBLE = 10_000
"""The header is looked for in so many lines that are not empty."""
_PREAMBLE_CHARACTERS = 2**22
_LONGEST_QUOTED_CELL = 2**16
_NEED_CARE = ('"', "#", "=", ":", "np.", "numpy.")
_LEADING_ZERO = re.compile(r"0(?<![\d]0)\d")
_DIGITS = b"0123456789-\n"


def text_sheet(
    name: str, blocks: Blocks, subject: Subject, choices: Choices, unit: str = "line"
) -> Sheet:
    """Read the beginning of a text now, and its other rows as the sheet's chunks are asked for."""
    head, lines = _head(name, blocks)
    try:
        opening = opening_of(name, lines, subject, choices)
        limits.check_width(opening.width)
    except FileError:
        raise
    except InputError as error:
        raise FileError(name, lines[0][0], str(error)) from None
    chunks = _Rows(name, opening).chunks(chain(head, blocks))
    header = opening.header
    numbering = None
    if header is None:
        numbering, chunks = _without_numbering(chunks)
    return Sheet(
        name=name,
        labels=header.labels if header and len(header.labels) == opening.width else None,
        chunks=chunks,
        header_line=header.number if header else opening.first_row,
        unit=unit,
        numbering=numbering,
        notes=opening.notes,
    )


def _head(name: str, blocks: Blocks) -> tuple[list[tuple[int, list[str]]], list[Line]]:
    """Take the first blocks. Returns them, and those of their lines that may be a preamble."""
    head = []
    lines: list[Line] = []
    characters = 0
    for first, block in blocks:
        head.append((first, block))
        for number, line in enumerate(block, first):
            if line and not line.isspace():
                lines.append((number, line))
                characters += len(line)
                if len(lines) == _LONGEST_PREAMBLE or characters > _PREAMBLE_CHARACTERS:
                    return head, lines
        if first + len(block) > limits.MOST_SKIPPED_LINES:
            break
    if not lines:
        raise FileError(name, 1, "the file has no header and no rows")
    return head, lines


def _without_numbering(chunks: Iterator[Chunk]) -> tuple[Chunk | None, Iterator[Chunk]]:
    """Set a first row 0, 1, 2… aside, since pandas writes that header above unnamed columns."""
    first = next(chunks, None)
    if first is None:
        return None, chunks
    is_numbering = all(str(cells[0]).strip() == str(k) for k, cells in enumerate(first.columns))
    if not is_numbering or len(first.lines) == 1:
        return None, chain([first], chunks)
    settings = [(max(row - 1, 0), said) for row, said in first.settings]
    numbering = Chunk([cells[:1] for cells in first.columns], first.lines[:1], first.settings[:1])
    rest = Chunk([cells[1:] for cells in first.columns], first.lines[1:], settings)
    return numbering, chain([rest], chunks)


class _Rows:
    """Divides the lines of one text into cells."""

    def __init__(self, name: str, opening: Opening) -> None:
        self._name = name
        self._header = opening.header
        self._dialect = opening.dialect
        self._width = opening.width
        self._first_row = opening.first_row
        self._settings: Settings = {}
        self._open_quote: Line | None = None
        """The beginning of a row in which a quoted cell goes on."""
        self._rows_in = lru_cache(maxsize=2**14)(self._divided)

    def chunks(self, blocks: Blocks) -> Iterator[Chunk]:
        last_row = 0
        for first, lines in blocks:
            preamble = lines[: max(self._first_row - first, 0)]
            for line in filter(None, preamble):
                self._settings = {**self._settings, **settings_in(line)}
            first += len(preamble)
            lines = lines[len(preamble) :]
            chunk = self._quickly(first, lines) or self._carefully(first, lines)
            if chunk is not None:
                last_row = int(chunk.lines[-1])
                yield chunk
            if first + len(lines) - last_row > limits.MOST_SKIPPED_LINES:
                cause = f"over {limits.MOST_SKIPPED_LINES:,} lines follow that have no row"
                raise FileError(self._name, last_row or 1, f"{cause}: delete them")
        if self._open_quote is not None:
            raise self._never_closes()

    def _never_closes(self) -> FileError:
        assert self._open_quote is not None
        number, _ = self._open_quote
        return FileError(self._name, number, "a quotation mark opens here and never closes")

    def _quickly(self, first: int, lines: list[str]) -> Chunk | None:
        """Divide lines that are all plain rows. Returns None if any line needs more care."""
        if not lines or self._open_quote or self._dialect.brackets is not Brackets.TEXT:
            return None
        text = "\n".join(lines)
        delimiter = None if self._dialect.delimiter == " " else self._dialect.delimiter
        columns = _whole_numbers(text, lines, delimiter) or self._split(text, lines, delimiter)
        if columns is None or len(columns) != self._width:
            return None
        return Chunk(columns, first + np.arange(len(lines)), [(0, self._settings)])

    def _split(self, text: str, lines: list[str], delimiter: str | None) -> Sequence[Cells] | None:
        beginnings = {line.lstrip()[:1] for line in lines}
        if not beginnings <= set("0123456789+-.") or any(mark in text for mark in _NEED_CARE):
            return None
        cells: list[str] = []
        for line in lines:
            row = line.split(delimiter)
            if len(row) != self._width:
                return None
            cells += row
        return [cells[place :: self._width] for place in range(self._width)]

    def _carefully(self, first: int, lines: list[str]) -> Chunk | None:
        """Divide lines of any kind. Returns None if they have no row."""
        cells: list[str] = []
        numbers: list[int] = []
        settings = [(0, self._settings)]
        for number, line in enumerate(lines, first):
            if self._open_quote is not None:
                number, beginning = self._open_quote
                line = f"{beginning} {line}"
                if len(line) > _LONGEST_QUOTED_CELL:
                    raise self._never_closes()
            elif not line:
                continue
            try:
                found, said = self._rows_in(line)
            except OpenQuote:
                self._open_quote = number, line
                continue
            except InputError as error:
                raise FileError(self._name, number, str(error)) from None
            self._open_quote = None
            if said:
                self._settings = {**self._settings, **said}
                settings.append((len(numbers), self._settings))
            cells += found
            numbers += [number] * (len(found) // self._width)
        if not numbers:
            return None
        columns = [cells[place :: self._width] for place in range(self._width)]
        return Chunk(columns, np.array(numbers), settings)

    def _divided(self, line: str) -> tuple[Sequence[str], Settings]:
        """Return the cells of all the rows in a line, and the settings that it gives."""
        if is_blank(line) or self._is_header_again(line):
            return (), {}
        said = settings_in(line)
        if said or is_comment(line):
            return (), said
        rows = self._dialect.rows(line, self._width)
        for row in rows:
            if len(row) != self._width:
                raise InputError(self._wrong_width(len(row)))
        return [cell for row in rows for cell in row], {}

    def _is_header_again(self, line: str) -> bool:
        """Say whether a line repeats the header, as in files that were joined."""
        if self._header is None:
            return False
        if line == self._header.text:
            return True
        names = [plain_name(label) for label in self._header.labels if label]
        if not names or names[0] not in plain_name(line):
            return False
        again = Header.of(0, line)
        repeated = [plain_name(label) for label in again.labels if label] if again else []
        if repeated != names and sorted(repeated) == sorted(names):
            raise InputError("this header has the columns in another order: keep one")
        return repeated == names

    def _wrong_width(self, cells: int) -> str:
        if self._header is None:
            expected = f"the first row, in line {self._first_row}, has {self._width}"
        else:
            expected = f"the header in line {self._header.number} names {self._width}"
        has_too_many = cells > self._width and self._dialect.delimiter == ","
        remedy = "with decimal commas, separate cells by ;"
        if not has_too_many:
            remedy = "mend this line, or put # before it, or name the columns with --columns"
        return f"it has {cells} {'cell' if cells == 1 else 'cells'}, and {expected}: {remedy}"


def _whole_numbers(text: str, lines: list[str], delimiter: str | None) -> Sequence[Cells] | None:
    """Let NumPy read lines that have only whole numbers. A string such as 0110 must stay text."""
    separators = (delimiter or " \t").encode()
    if text[:200].encode().translate(None, _DIGITS + separators) or not text[:200].strip():
        return None  # most other tables show it at once
    if text.encode().translate(None, _DIGITS + separators) or _LEADING_ZERO.search(text):
        return None
    try:
        matrix = np.loadtxt(lines, np.int64, comments=None, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    return list(matrix.T) if len(matrix) == len(lines) else None  # NumPy skips empty lines
