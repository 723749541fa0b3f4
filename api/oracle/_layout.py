"""The header of a user's table, and the cells of its rows."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, replace

from pushasep._core.errors import InputError

_COMMENT = ("#", "%", "//", "!")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]{3,9}[!?]|N/A|NV|#+(?=[,;\t][-\d]))")
_DELIMITERS = "\t;,| "
MEASURED = re.compile(r"x\d+|site-?\d+|species:\d+|current:-?\d+(:\d+)?")
_STEMS = {"x": ("pos", "positions?"), "s": ("species", "labels?")}
_REMARK = re.compile(r"\s#.*")


class OpenQuote(InputError):
    """A quoted cell goes on in the next line."""


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line. The delimiter " " stands for any run of white space."""
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    line = (
        re.sub(rf'"[ \xa0]+(?={re.escape(delimiter)}|$)', '"', line) if delimiter != " " else line
    )
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        kind = OpenQuote if "end of data" in str(error) else InputError
        raise kind("its quotation marks do not pair up") from None


def is_comment(line: str) -> bool:
    """A row whose first cell is #DIV/0! is no comment, and must not vanish."""
    text = line.lstrip()
    return text.startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(text)


def is_blank(line: str) -> bool:
    return not line.strip().strip(_DELIMITERS + '"\xa0')


def plain_name(cell: str) -> str:
    return re.sub(r"[\s_'\"\u200b]", "", cell).lower()


def _names_a_measurement(names: list[str]) -> bool:
    is_summary = {"site", "x", "position"} & set(names) and {"density", "rho", "occupation"} & set(
        names
    )
    return bool(is_summary) or any(map(MEASURED.fullmatch, names))


def _usual_names(names: list[str]) -> list[str]:
    """With x1… and s1… for pos1, position_1, x.1, x[1], label1 and the like, from 0 or 1 on."""
    names, particles = list(names), 0
    for letter, stems in _STEMS.items():
        for stem in (letter, *stems):
            found = (re.fullmatch(rf"{stem}[.\[({{]?(\d{{1,6}})[\])}}]?", name) for name in names)
            numbers = {place: int(match[1]) for place, match in enumerate(found) if match}
            if stem == letter and any(re.fullmatch(rf"{letter}\d+", name) for name in names):
                numbers = {k: n for k, n in numbers.items() if names[k][1:].isdigit()}
            if numbers and (
                letter == "x" or names[min(numbers)][1:].isdigit() or len(numbers) == particles
            ):
                shift, particles = int(min(numbers.values()) == 0), len(numbers)
                for place, number in numbers.items():
                    names[place] = f"{letter}{number + shift}"
                break
    return names


@dataclass(frozen=True)
class Header:
    """A line that names the columns x1…xN."""

    line: int
    text: str
    labels: tuple[str, ...]
    """As they were written."""
    names: tuple[str, ...]
    delimiter: str

    @classmethod
    def find(cls, number: int, line: str, measured: bool = False) -> Header | None:
        """With `measured`, any name of something that can be measured will do for x1."""
        text = line.strip(" ")
        while text.startswith(_COMMENT):
            text = text.lstrip("#%/!").lstrip(" ")
        if not re.search("x|pos|site|current|species:", text, re.IGNORECASE):
            return None
        found = []
        for delimiter in _DELIMITERS:
            try:
                cells = split(_REMARK.sub("", text) if delimiter == " " else text, delimiter)
                labels = [_REMARK.sub("", cell).strip() for cell in cells]
            except ValueError:
                continue
            names = _usual_names(list(map(plain_name, labels)))
            while names and not names[-1]:
                names.pop()
            if ("x1" in names or (measured and _names_a_measurement(names))) and (
                delimiter == " " or delimiter in text
            ):
                found.append(
                    cls(number, line, tuple(labels[: len(names)]), tuple(names), delimiter)
                )
        return max(
            found,
            key=lambda header: len(header.numbered("x")) + measured * len(header.names),
            default=None,
        )

    @property
    def commented(self) -> bool:
        return is_comment(self.text)

    def numbered(self, letter: str) -> list[str]:
        return [name for name in self.names if re.fullmatch(rf"{letter}\d+", name)]

    def cells(self, line: str, delimiter: str) -> list[str]:
        """The cells of a row, one for each name."""
        cells = split(line, delimiter)
        if "#" in line and '"' not in line:  # a comment after the data
            before = split(_REMARK.sub("", line), delimiter)
            cells = before if len(before) >= len(self.names) else cells
        if len(cells) < len(self.names) or any(cell.strip() for cell in cells[len(self.names) :]):
            raise InputError(
                f"it has {len(cells)} cells, and the header in line {self.line} names "
                f"{len(self.names)}"
                + (
                    ": with decimal commas, separate cells by ;"
                    if len(cells) > len(self.names) and delimiter == ","
                    else ""
                )
            )
        return cells[: len(self.names)]

    def with_row_names(self, row: str) -> Header:
        """R's `write.table` begins each row with a quoted name, which has no cell in the header."""
        if re.match(r'"[^"]*"[ \t,;]', row) and self.delimiter_of(row) is None:
            wider = replace(self, labels=("", *self.labels), names=("", *self.names))
            return wider if wider.delimiter_of(row) else self
        return self

    def delimiter_of(self, row: str) -> str | None:
        """The delimiter of the data. Behind `#`, as NumPy writes it, the header may use another."""
        for delimiter in self.delimiter + (_DELIMITERS if self.commented else ""):
            try:
                self.cells(row, delimiter)
            except OpenQuote:
                return delimiter
            except ValueError:
                continue
            return delimiter
        return None
