"""Give a header to rows that have none, if only one reading makes sense."""

from __future__ import annotations

import re
from functools import lru_cache
from itertools import chain, islice

from pushasep._core.errors import InputError
from pushasep.generator.state import Word
from pushasep.oracle._cells import integer, printed
from pushasep.oracle._columns import Choices
from pushasep.oracle._layout import MEASURED, Header, is_blank, is_comment, plain_name, split
from pushasep.oracle._occupations import from_occupations
from pushasep.oracle._text import Blocks, FileError

_LOOKED_AT = 200
_ANONYMOUS = re.compile(r"(v|var|col|column|n|site-?)?\.?\d+")
_BETWEEN_ROWS = re.compile(r"(?<=[\])}])\s*[,;]?\s*(?=[\[({])")
_BRACKETS = re.compile(r"[\[\](){}]")
_NUMERALS = str.maketrans("", "", "0123456789+-.eE\n")
_BRACKETED = re.compile(r"\s*[\[({].*[\])}][,;\s]*")
_ACCOUNTANTS = re.compile(r"\([\d.]+\)\s*[,;\s]\s*[(\d]|[,;\s]\([\d.]+\)")


def with_header(
    name: str, blocks: Blocks, word: Word, choices: Choices, last: str | None
) -> tuple[Blocks, str]:
    """The table with a header, and a sentence that says what was assumed. `last` is the name of
    the last column, if that is known."""
    head = list(islice(blocks, 2))
    lines = [(number, line) for first, block in head for number, line in enumerate(block, first)]
    blocks, told = (
        chain(head, blocks),
        choices.columns is not None or choices.first_site is not None,
    )
    if not told and any(_is_header(*line, word) for line in lines):
        return blocks, ""
    content = ((n, line) for n, line in lines if not is_blank(line) and not is_comment(line))
    top = list(islice(content, _LOOKED_AT))
    names: list[str] = []
    if top and (not _is_numbers(top[0][1]) or _is_pandas_numbering(top[0][1], word)):
        number, line = top.pop(0)
        names = [plain_name(cell) for cell in _cells(line) if cell]
        if choices.columns is None and not all(map(_ANONYMOUS.fullmatch, names)):
            if not told:
                return blocks, ""
            raise FileError(
                name, number, "these are not all sites: name the columns after them with --columns"
            )
    if not top:
        return blocks, ""
    number, rows = top[0][0], [_cells(row) for _, line in top for row in _rows_in(line)]
    numbered = choices.columns is None and len(rows[0]) == len(names) + 1 > 1
    data = _data(blocks, number)
    if choices.first_site is not None:
        after = choices.names() or [last or ""] * bool(last)
        return from_occupations(name, data, len(word), choices, numbered, after)
    names = choices.names()
    if choices.columns is None:
        states = [row[numbered : -1 if last else None] for row in rows if len(row) == len(rows[0])]
        try:
            names = ["row"] * numbered + _only_reading(states, word) + [last or ""] * bool(last)
        except ValueError as error:
            raise FileError(name, number, str(error)) from None
    return chain([(number, [";".join(names)])], data), f"Took the columns to be {', '.join(names)}."


def _is_header(number: int, line: str, word: Word) -> bool:
    """A comment that merely mentions a column is none."""
    if line[:1].isdigit():
        return False
    if Header.find(number, line):
        return True
    header = Header.find(number, line, measured=True)
    return header is not None and (
        not header.commented
        or len(header.names) <= len(word) + 2
        or all(map(MEASURED.fullmatch, header.names))
    )


def _rows_in(line: str) -> list[str]:
    """Nested brackets may hold several rows on one line. An accountant's (1) for −1 is no row."""
    if not _BRACKETED.fullmatch(line) or _ACCOUNTANTS.search(line):
        return [line]
    return [_BRACKETS.sub(" ", part) for part in _BETWEEN_ROWS.split(line)]


def _cells(row: str) -> list[str]:
    delimiter = next((mark for mark in "\t;|," if mark in row.strip().rstrip(",;")), " ")
    return [cell.strip() for cell in split(row.rstrip(" \t,;|"), delimiter)]


def _is_numbers(line: str) -> bool:
    """Whether it is a row of data, perhaps a damaged one, and not of names."""
    for cell in _cells(_rows_in(line)[0]):
        try:
            printed(cell)
        except ValueError:
            continue
        return True
    return False


def _is_pandas_numbering(line: str, word: Word) -> bool:
    """Without the index's empty cell, 0, 1, 2… is a header only if it can be nothing else."""
    cells = _cells(line)
    numbers = [cell for cell in cells if cell]
    is_long = len(numbers) > max(2 * len(word) + 1, max(word, default=1) + 1)
    return numbers == list(map(str, range(len(numbers)))) and (is_long or not cells[0])


@lru_cache(maxsize=2**14)
def _plain_rows(line: str) -> tuple[str, ...]:
    if is_comment(line) or is_blank(line):
        return ("",)
    return tuple(";".join(_cells(row)) for row in _rows_in(re.sub(r"\s#.*", "", line)))


def _plain_block(text: str) -> list[str] | None:
    """The same as `_plain_rows`, but fast, for bare numbers with one character between them."""
    marks = set(text.translate(_NUMERALS))
    if len(marks) > 1 or not marks <= set(" \t,"):
        return None
    text = text.replace(marks.pop(), ";") if marks else text
    padded = f"\n{text}\n"
    return None if ";;" in text or "\n;" in padded or ";\n" in padded else text.split("\n")


def _data(blocks: Blocks, start: int) -> Blocks:
    """The lines from `start` on, with semicolons between their cells."""
    for first, lines in blocks:
        lines = lines[max(start - first, 0) :]
        if (plain := _plain_block("\n".join(lines))) is not None:
            yield max(first, start), plain
            continue
        rows = list(map(_plain_rows, lines))
        if all(len(row) == 1 for row in rows):
            yield max(first, start), [row[0] for row in rows]
            continue
        for number, several in enumerate(rows, max(first, start)):
            yield from ((number, [row]) for row in several)


def _only_reading(rows: list[list[str]], word: Word) -> list[str]:
    n, width = len(word), len(rows[0])
    x, s = ([f"{letter}{i + 1}" for i in range(n)] for letter in "xs")
    digits = width == 1 and n > 1
    if (width > n or digits) and all(
        _are(word, [c for c in (row[0] if digits else row) if _whole(c) != 0]) for row in rows
    ):
        raise InputError(
            "the rows seem to give the label or 0 at each site: say where they begin with "
            "--first-site, or name the columns with --columns (first_site=, columns= in Python)"
        )
    if width == n and len(set(word)) == 1:
        return x
    layouts = {(*x, *s), (*s, *x), tuple(chain(*zip(x, s, strict=True)))}
    layouts.add(tuple(chain(*zip(s, x, strict=True))))
    fitting = [
        layout
        for layout in layouts
        if width == 2 * n and all(_are(word, [row[layout.index(k)] for k in s]) for row in rows)
    ]
    if len(fitting) == 1:
        return list(fitting[0])
    example = x + s * (len(set(word)) > 1)
    raise InputError(
        f"no header names the {width} columns, and the labels {word} do not settle them: add a "
        f"header, or --columns {','.join(example + ['count'] * (width == len(example) + 1))} "
        "(columns= in Python); for the label or 0 at each site, give --first-site"
    )


def _whole(cell: str) -> int | None:
    try:
        return integer(cell, three_decimals=True)
    except ValueError:
        return None


def _are(word: Word, cells: list[str]) -> bool:
    return sorted(_whole(cell) or 0 for cell in cells) == sorted(word)
