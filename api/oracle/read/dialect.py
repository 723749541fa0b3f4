"""How one line of text divides into cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.oracle.read import limits
from pushasep.oracle.read.numbers import is_number, without_numpy

DELIMITERS = "\t;,| "
"""The delimiter " " stands for any run of white space."""
COMMENT_MARKS = ("#", "%", "//", "!")

_MISSING = ("na", "n/a", "none", "null", "missing")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]{3,9}[!?]|N/A|NV|#+(?=[,;\t][-\d]))")
_REMARK = re.compile(r"\s#.*")
_BRACKET = re.compile(r"[\[\](){}]")
_INNER_LIST = re.compile(r"[\[({][^\[\](){}]*+[\])}]")
_LIST_OR_WORD = re.compile(rf"{_INNER_LIST.pattern}|[^\s,;|:\"\[\](){{}}]+")
_WORD = re.compile(r"[^\s,;|:\"\[\](){}]+")
_ACCOUNTANTS = re.compile(r"\([\d.]++\)\s*+[,;]\s*+[(\d]|[,;]\([\d.]++\)")
"""An accountant writes (1) for −1. That is no list, and is refused as no number."""


class OpenQuote(InputError):
    """A quoted cell goes on in the next line."""


class Brackets(Enum):
    """What becomes of a list in brackets, such as (0, 2, 3)."""

    TEXT = "its brackets are text like any other"
    CELLS = "each of its entries is a cell"
    ONE_CELL = "the whole list is one cell"
    ROWS = "each innermost list is a row, so that a line may have several"


class Dialect(NamedTuple):
    """How the rows of one file are written. With brackets, any delimiter will do."""

    delimiter: str
    brackets: Brackets = Brackets.TEXT

    def rows(self, line: str, width: int | None = None) -> list[list[str]]:
        """Return the rows in a line, of which there is usually one.

        Empty cells at the end are dropped, and so is a remark behind `#`, but not if the row would
        then have fewer than `width` cells.
        """
        line = without_numpy(line)
        if self.brackets is Brackets.TEXT:
            return [self._cells(line, width)]
        line = without_remark(line)
        if self.brackets is Brackets.ONE_CELL:
            rows = [_LIST_OR_WORD.findall(line)]
        elif self.brackets is Brackets.ROWS and _is_only_lists(line):
            rows = list(map(_WORD.findall, _INNER_LIST.findall(line)))
        else:
            rows = [_WORD.findall(line)]
        return [row for row in rows if row]

    def _cells(self, line: str, width: int | None) -> list[str]:
        cells = split(line, self.delimiter)
        if "#" in line and '"' not in line:
            before_remark = split(without_remark(line), self.delimiter)
            if len(before_remark) >= (width or 0):
                cells = before_remark
        end = len(cells)
        while end > (width or 0) and not cells[end - 1].strip():
            end -= 1
        cells = cells[:end]
        if self.delimiter == "\t" and len(cells) != width:  # several tabs may align the columns
            cells = [cell for cell in cells if cell.strip()]
        return cells

    def width_of(self, line: str, width: int | None = None) -> int | None:
        """Return the number of cells in the first row of a line; None if it cannot be divided."""
        try:
            rows = self.rows(line, width)
        except OpenQuote:
            return width
        except InputError:
            return None
        return len(rows[0]) if rows else None


def split(line: str, delimiter: str) -> list[str]:
    """Divide a line at a delimiter, but not within quotation marks."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    else:
        line = re.sub(rf'"[ \xa0]++(?={re.escape(delimiter)}|$)', '"', line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        kind = OpenQuote if "end of data" in str(error) else InputError
        raise kind("its quotation marks do not pair up") from None


def without_remark(text: str) -> str:
    return _REMARK.sub("", text)


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A row that begins with #DIV/0! is none, and must stay."""
    text = line.lstrip()
    return text.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(text)


def is_blank(line: str) -> bool:
    return not line.strip().strip(DELIMITERS + '"\xa0')


def is_data(line: str) -> bool:
    """Say whether a line is a row, perhaps a damaged one, and not a title or a header."""
    text = without_remark(without_numpy(line)).strip()
    if re.match(r"\"?[^\W\d][^=]*+=|[^\W\d][\w ]*+:\s", text):  # as in "L = 4" or "Seed: 7"
        return False
    words = _WORD.findall(_BRACKET.sub(" ", re.sub(r"(?<=[^\W\d])\[\d+\]", "", text)))
    if not words:
        return bool(_INNER_LIST.search(text))
    if all(word.lower() in _MISSING for word in words):
        return True
    return any(is_number(word) or word.lower() in ("true", "false") for word in words[:100])


def _is_only_lists(line: str) -> bool:
    return bool(_INNER_LIST.search(line)) and not _WORD.search(_INNER_LIST.sub("", line))


def dialects_of(lines: Sequence[str]) -> Iterator[Dialect]:
    """Yield the dialects in which the first rows of a file may be written, the likeliest first."""
    first = without_remark(without_numpy(lines[0]))
    if _BRACKET.search(first) and not _ACCOUNTANTS.search(first):
        yield from (Dialect(" ", brackets) for brackets in _uses_of_brackets(lines))
    inside = first.strip().rstrip(",;")
    marks = [mark for mark in DELIMITERS if mark in inside]
    if marks == ["\t", " "] or not marks:
        marks = [" ", *marks]
    if not inside.strip(DELIMITERS).count(marks[0]) and marks[0] == " " and inside != first.strip():
        marks = [first.strip()[-1]]  # one column, with a delimiter after each cell
    yield from map(Dialect, marks)


def _uses_of_brackets(lines: Sequence[str]) -> list[Brackets]:
    """Return what the brackets in these rows may mean, the likeliest first."""
    plain_lines = [without_remark(without_numpy(line)) for line in lines]
    _check_nesting(plain_lines[0])
    lists = [_INNER_LIST.findall(line) for line in plain_lines]
    lengths = {len(_WORD.findall(found[0])) for found in lists if found}
    if len(lengths) > 1:  # the number of particles varies
        return [Brackets.ONE_CELL, Brackets.CELLS]
    has_pairs = len(lists) > 1 and all(len(found) == 2 for found in lists)  # positions and labels
    if _is_only_lists(plain_lines[0]) and not has_pairs:
        return [Brackets.ROWS, Brackets.CELLS, Brackets.ONE_CELL]
    return [Brackets.CELLS, Brackets.ONE_CELL]


def _check_nesting(line: str) -> None:
    depth = 0
    for bracket in _BRACKET.findall(line):
        depth += 1 if bracket in "([{" else -1
        if depth > limits.DEEPEST_NESTING:
            raise limits.too_deep()
