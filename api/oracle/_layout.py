"""The header of a user's table, and the cells of its rows."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass

_COMMENT = ("#", "%", "//", "!")
_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]{3,9}[!?]|N/A|NV|#+(?=[,;\t][-\d]))")
_DELIMITERS = "\t;,| "
_REMARK = re.compile(r"\s#.*")


class OpenQuote(ValueError):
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
        kind = OpenQuote if "end of data" in str(error) else ValueError
        raise kind("its quotation marks do not pair up") from None


def is_comment(line: str) -> bool:
    """A row whose first cell is #DIV/0! is no comment, and must not vanish."""
    text = line.lstrip()
    return text.startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(text)


def is_blank(line: str) -> bool:
    return not line.strip().strip(_DELIMITERS + '"\xa0')


def plain_name(cell: str) -> str:
    return re.sub(r"[\s_'\"\u200b]", "", cell).lower()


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
    def find(cls, number: int, line: str) -> Header | None:
        text = line.strip(" ")
        while text.startswith(_COMMENT):
            text = text.lstrip("#%/!").lstrip(" ")
        if "x" not in text.lower():
            return None
        found = []
        for delimiter in _DELIMITERS:
            try:
                cells = split(_REMARK.sub("", text) if delimiter == " " else text, delimiter)
                labels = [_REMARK.sub("", cell).strip() for cell in cells]
            except ValueError:
                continue
            names = list(map(plain_name, labels))
            while names and not names[-1]:
                names.pop()
            if "x1" in names and (delimiter == " " or len(names) > 1):
                found.append(
                    cls(number, line, tuple(labels[: len(names)]), tuple(names), delimiter)
                )
        return max(found, key=lambda header: len(header.numbered("x")), default=None)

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
            raise ValueError(
                f"it has {len(cells)} cells, and the header in line {self.line} names "
                f"{len(self.names)}"
                + (
                    ": with decimal commas, separate cells by ;"
                    if len(cells) > len(self.names) and delimiter == ","
                    else ""
                )
            )
        return cells[: len(self.names)]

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
