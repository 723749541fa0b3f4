"""Find where the rows of a text begin, and the header above them if there is one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, TypeAlias

from pushasep._core.errors import InputError
from pushasep.oracle.read import limits
from pushasep.oracle.read.dialect import (
    COMMENT_MARKS,
    DELIMITERS,
    Brackets,
    Dialect,
    dialects_of,
    is_blank,
    is_comment,
    is_data,
    split,
    without_remark,
)
from pushasep.oracle.read.names import Role, names_a_table, plain_name, understand
from pushasep.oracle.read.numbers import is_number
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import FileError

Line: TypeAlias = tuple[int, str]
"""A line after its number."""

_MOST_CANDIDATES = 20
_SAMPLED_ROWS = 2000
_COMPARED_ROWS = 100
_MAY_NAME = re.compile(
    "x|pos|site|stat|conf|occ|latt|dens|rho|ρ|flux|curr|spec|prob|count|bond|cor|cov|conn|j|"
    "cumul|kappa|κ|cgf|lambda|λ|generating",
    re.IGNORECASE,
)
"""Every header that `names_a_table` has one of these. Other lines are passed over quickly."""


@dataclass(frozen=True)
class Header:
    """A line that names the columns."""

    number: int
    text: str
    labels: Sequence[str]
    delimiter: str

    @classmethod
    def of(cls, number: int, line: str) -> Header | None:
        """Return the line as a header, if enough of its names are known."""
        if line[:1].isdigit() or not _MAY_NAME.search(line):
            return None
        found = []
        for delimiter in DELIMITERS:
            header = cls.divided(number, line, delimiter)
            if header is not None and names_a_table(header.roles):
                found.append(header)
        return max(found, key=lambda header: header.known, default=None)

    @classmethod
    def divided(cls, number: int, line: str, delimiter: str) -> Header | None:
        """Return the line as a header with this delimiter, whatever its names are."""
        text = re.sub(r"^ *+(?:(?:[#%!]|//) *+)*+", "", line) if is_comment(line) else line
        text = text.strip(" ")
        if delimiter != " " and delimiter not in text:
            return None
        try:
            cells = split(without_remark(text) if delimiter == " " else text, delimiter)
        except InputError:
            return None
        limits.check_width(len(cells))
        labels = [without_remark(cell).strip() for cell in cells]
        while labels and not labels[-1]:
            labels.pop()
        if delimiter == "\t":  # several tabs may align the columns
            labels = labels[:1] + [label for label in labels[1:] if label]
        return cls(number, line, labels, delimiter)

    @property
    def roles(self) -> list[Role]:
        return understand(self.labels)[1]

    @property
    def known(self) -> int:
        return sum(role is not Role.UNKNOWN for role in self.roles)

    @property
    def is_commented(self) -> bool:
        return self.text.lstrip().startswith(COMMENT_MARKS)

    def fitted_to(self, rows: Sequence[str]) -> tuple[Header, Dialect] | None:
        """Return the header with a dialect in which the first row has a cell for each name.

        Behind `#`, as NumPy writes it, a header may have another delimiter than the rows.
        """
        dialects = [Dialect(self.delimiter)]
        if self.is_commented or len(self.labels) == 1:
            dialects += dialects_of(rows)
        else:
            dialects += [d for d in dialects_of(rows) if d.brackets is not Brackets.TEXT]
        width = len(self.labels)
        fitting = [dialect for dialect in dialects if dialect.width_of(rows[0], width) == width]
        if fitting:  # a first row such as `() 0.2` fits more dialects than the others do
            some = rows[:_COMPARED_ROWS] if fitting[1:] else ()
            return self, max(
                fitting, key=lambda d: sum(d.width_of(r, width) == width for r in some)
            )
        # R's `write.table` begins each row with a quoted name, which has no cell in the header.
        if rows[0].startswith('"') and dialects[0].width_of(rows[0], width + 1) == width + 1:
            return replace(self, labels=["", *self.labels]), dialects[0]
        return None


class Opening(NamedTuple):
    """How a text begins."""

    header: Header | None
    dialect: Dialect
    width: int
    first_row: int
    """The number of the line with the first row."""
    notes: Sequence[str]


def opening_of(name: str, lines: Sequence[Line], subject: Subject, choices: Choices) -> Opening:
    """Find the header and the first row among the first `lines` of the text `name`."""
    content = [(number, line) for number, line in lines if not is_blank(line)]
    found = None if choices.columns else _with_known_header(name, content, subject)
    opening = found or _without_known_header(name, content, choices)
    header_line = opening.header.number if opening.header else None
    above = [
        (number, line)
        for number, line in content
        if number < opening.first_row and number != header_line and not is_comment(line)
    ]
    skipped = []
    for number, line in above:
        cells = re.findall(r'[^\s,;|"()\[\]{}]+', without_remark(line))
        if 2 * sum(map(is_number, cells)) > len(cells):
            if opening.dialect.width_of(line, opening.width) == opening.width:
                cause = f"this looks like data, above the header in line {header_line}"
                raise FileError(name, number, f"{cause}: move it below, or delete it")
            skipped.append(number)
    if len(skipped) > 1:
        note = (
            f"Skipped {len(skipped):,} lines of numbers above the header, from line {skipped[0]}."
        )
        return opening._replace(notes=[note])
    return opening._replace(notes=[f"Skipped line {k}, above the header." for k in skipped])


def _rows_from(content: Sequence[Line], place: int) -> list[str]:
    """Return some of the lines from this place on, without the comments."""
    lines = (line for _, line in islice(content, place, None) if not is_comment(line))
    return list(islice(lines, _SAMPLED_ROWS))


def _with_known_header(name: str, content: Sequence[Line], subject: Subject) -> Opening | None:
    """Look for a header with known names. It may stand below titles, comments and numbers."""
    candidates: list[Header] = []
    for place, (number, line) in enumerate(content):
        header = Header.of(number, line)
        # A row may have a word such as x1 in a column of notes. It then fits the header above it.
        if header is not None and not (candidates and is_data(line) and not is_comment(line)):
            candidates = [*candidates[-_MOST_CANDIDATES:], header]
        elif candidates and not is_comment(line) and _may_be_a_row(line, candidates):
            opening = _best(candidates, _rows_from(content, place), number, subject)
            if opening is not None:
                return opening
            candidates = []
    sure = [header for header in candidates if not header.is_commented or _is_all_known(header)]
    if sure:
        raise FileError(name, sure[-1].number, "there are no rows of data after this header")
    return None


def _may_be_a_row(line: str, candidates: Sequence[Header]) -> bool:
    """Say whether a line below some possible headers is a row, and not a further title."""
    if not re.match(r"\W*+[^\W\d]", line):
        return True
    return any(h.fitted_to([line]) and (is_data(line) or not h.is_commented) for h in candidates)


def _is_all_known(header: Header) -> bool:
    return header.known == len(header.labels)


def _best(
    candidates: Sequence[Header], rows: Sequence[str], first_row: int, subject: Subject
) -> Opening | None:
    """Choose among possible headers. None means that they are all comments, and none is one."""

    def merit(header: Header) -> tuple[bool, ...]:
        fits = header.fitted_to(rows) is not None
        has_all_positions = header.roles.count(Role.X) == subject.particles
        return fits, has_all_positions, not header.is_commented, _is_all_known(header)

    best = max(reversed(candidates), key=merit)
    fitted = best.fitted_to(rows)
    is_mostly_known = 2 * best.known > len(best.labels)
    if fitted is None and best.is_commented and not is_mostly_known:
        return None
    header, dialect = fitted or (best, Dialect(best.delimiter))
    return Opening(header, dialect, len(header.labels), first_row, ())


def _without_known_header(name: str, content: Sequence[Line], choices: Choices) -> Opening:
    """Take the first line of numbers for the first row. The line above it may still be a header."""
    lines = [(number, line) for number, line in content if not is_comment(line)]
    place = next((k for k, (_, line) in enumerate(lines) if is_data(line)), None)
    if place is None and not lines:
        raise FileError(name, 1, "the file has no header and no rows")
    if place is None:
        remedy = "write a table, with one row of plain numbers in each line"
        raise FileError(name, lines[0][0], f"there are no rows of numbers: {remedy}")

    number, first = lines[place]
    if _is_index_header(first) and place + 1 < len(lines):
        place += 1
    first_row = lines[place][0]
    rows = _rows_from(lines, place)
    if place > 0 and not choices.columns:
        for delimiter in DELIMITERS:
            header = Header.divided(*lines[place - 1], delimiter)
            if header is not None and (fitted := header.fitted_to(rows)):
                return Opening(*fitted, len(fitted[0].labels), first_row, ())

    dialects = list(dialects_of(rows))
    wanted = len(choices.names)
    fitting = (d for d in dialects if wanted and d.width_of(rows[0], wanted) == wanted)
    dialect = next(fitting, dialects[0])
    width = wanted if dialect.width_of(rows[0], wanted) == wanted else dialect.width_of(rows[0])
    if not width:
        raise FileError(name, first_row, "its quotation marks or brackets do not pair up")
    # A header that `columns` replaces is known by its place, in case it is repeated further down.
    replaced = Header(*lines[place - 1], choices.names, dialect.delimiter) if place else None
    if replaced is not None and lines[place - 1][0] == number and wanted == width - 1:
        replaced = replace(replaced, labels=["", *choices.names])
    return Opening(replaced if choices.columns else None, dialect, width, first_row, ())


def _is_index_header(line: str) -> bool:
    """Say whether a line is pandas' header for an index and unnamed columns, as in `,0,1,2`."""
    if line[:1] not in "\t;,|":
        return False
    labels = [plain_name(cell) for cell in line.split(line[0])[1:]]
    return labels == list(map(str, range(len(labels))))
