"""Read a table of things measured on each sample, or of their averages, and not of whole states."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep.generator.state import Word
from pushasep.oracle import _cells
from pushasep.oracle._columns import Choices, Times, may_be_weights, usual_role
from pushasep.oracle._layout import MEASURED, Header, is_blank, is_comment
from pushasep.oracle._sources import Source
from pushasep.oracle._text import FileError

_DENSITY = ("density", "rho", "occupation")
_SITE = ("site", "x", "position")
_VALUES = ("count", "probability", "density")
_MEANINGS = {
    "x": "positions, counting particles from 1 on the left",
    "s": "labels",
    "species": "labels",
    "species:": "the position of a species",
    "current:": "currents",
    "site": "the label or 0 at a site",
    "at": "sites",
    "count": "counts",
    "probability": "probabilities",
    "density": "densities",
}


class Measured(NamedTuple):
    columns: dict[tuple[Any, ...], Integers]
    """By what was measured: ("x", k), ("s", k), ("species:", label), ("current:", site, label…) or
    ("site", site). Densities have ("at",) for the site, and perhaps ("s", 1) for the species."""
    kind: str
    """Of the `values`: "count", "probability" or "density"."""
    values: Any
    """For each row: a count, or a `Printed` number."""
    reading: str
    by_time: bool

    @property
    def counts(self) -> Floats:
        return np.array(self.values, float)


class MeasuredReader:
    def __init__(
        self, source: Source, header: Header, word: Word, t: Fraction | None, choices: Choices
    ) -> None:
        self._source, self._header, self._word, self._t = source, header, word, t
        chosen, is_summary = choices.roles(), any(name in _DENSITY for name in header.names)
        if unknown := chosen.keys() - set(header.names):
            raise self.header_error(f"no column is named {min(unknown)}: use one of the header's")
        self._roles = [chosen.get(name) or _role(name, is_summary) for name in header.names]
        if len(self._places(*_VALUES)) > 1 or len(self._places("time")) > 1:
            raise self.header_error("it has two columns of values or of times: --ignore one")
        self._width = 1 if is_summary else len(word)
        self._observed = self._places(*_MEANINGS.keys() - set(_VALUES))
        self._keys = [key for place in self._observed for key in self._keys_of(place)]
        if len(set(self._keys)) < len(self._keys):
            raise self.header_error("it names a column twice: keep one")
        if beyond := [k for kind, *k in self._keys if kind in ("x", "s") and k[0] > len(word)]:
            raise self.header_error(
                f"it names particle {beyond[0][0]}, and the law has {len(word)}"
            )

    def header_error(self, cause: str) -> FileError:
        return FileError(self._source.name, self._header.line, cause)

    def _places(self, *roles: str) -> list[int]:
        return [place for place, role in enumerate(self._roles) if role in roles]

    def _keys_of(self, place: int) -> list[tuple[Any, ...]]:
        if self._roles[place] == "species":
            return [("s", k + 1) for k in range(self._width)]
        return [(self._roles[place], *map(int, re.findall(r"-?\d+", self._header.names[place])))]

    def read(self) -> Measured:
        value = next(iter(self._places(*_VALUES)), None)
        kind = "count" if value is None else self._roles[value]
        texts: dict[int, list[Any]] = {
            place: [] for place in self._places(*_VALUES, "time", "unknown")
        }
        parts = list(self._blocks(texts))
        if not sum(map(len, parts)):
            raise self.header_error("there are no rows of data after this header")
        rows = np.concatenate(parts)
        for place in self._places("unknown") if value is None else []:
            if may_be_weights(self._header.names[place], texts[place][:10_000]):
                label = self._header.labels[place]
                raise self.header_error(
                    f"the column {label} may be a weight: say what it is with --probabilities, "
                    f"--counts or --ignore {label!r} (probabilities=, counts= or ignore= in Python)"
                )
        chosen, times = self._at_the_time(texts, len(rows), value is None)
        values = [1] * len(chosen) if value is None else [texts[value][k] for k in chosen]
        columns = dict(zip(self._keys, (rows[chosen] if times else rows).T.copy(), strict=True))
        return Measured(columns, kind, values, self._describe(times), bool(times))

    def _at_the_time(self, texts: dict[int, list[Any]], rows: int, raw: bool) -> tuple[Any, str]:
        if self._t is not None and (places := self._places("time")):
            times = Times(self._t)
            matches = [times.matches(cell, 1) for cell in texts[places[0]]]
            if not raw or not times.of_events():
                if doubt := times.doubt(raw):
                    label = self._header.labels[places[0]]
                    raise self.header_error(
                        f"the column {label} {doubt}: give the rows of one time, or "
                        f"--ignore {label!r}"
                    )
                return np.flatnonzero(matches), times.describe()
        return range(rows), ""

    def _describe(self, times: str) -> str:
        def listed(*roles: str) -> str:
            labels = [self._header.labels[place] or "(unnamed)" for place in self._places(*roles)]
            return ", ".join(labels if len(labels) < 7 else [*labels[:2], "…", labels[-1]])

        meanings = _MEANINGS | ({"time": times} if times else {})
        parts = [f"{listed(role)} as {text}" for role, text in meanings.items() if listed(role)]
        parts += [] if self._places(*_VALUES) else ["each row as one sample"]
        ignored = listed(*set(self._roles) - meanings.keys())
        ending = f" Ignored {ignored}." if ignored else ""
        return f"{self._source.assumed} Read {'; '.join(parts)}.{ending}".strip()

    def _blocks(self, texts: dict[int, list[Any]]) -> Iterator[Integers]:
        """The observed columns, while `texts` fills with the others."""
        header, delimiter = self._header, None
        for first, lines in self._source.blocks:
            data = [
                (number, line)
                for number, line in enumerate(lines, first)
                if number >= header.line
                and line != header.text
                and not is_blank(line)
                and not is_comment(line)
            ]
            if not data:
                continue
            delimiter = delimiter or header.delimiter_of(data[0][1]) or header.delimiter
            plain = not texts and not self._places("species")
            numbers = _whole_numbers([line for _, line in data], delimiter) if plain else None
            if numbers is not None and numbers.shape[1] == len(header.names):
                yield numbers[:, self._observed]
            else:
                yield np.array([self._row(*line, delimiter, texts) for line in data], np.int64)

    def _row(
        self, number: int, line: str, delimiter: str, texts: dict[int, list[Any]]
    ) -> list[int]:
        try:
            cells, row = self._header.cells(line, delimiter), list[int]()
            for place in self._observed:
                is_word = self._roles[place] == "species"
                row += (
                    _cells.word(cells[place], self._width) if is_word else [_integer(cells[place])]
                )
            for place, column in texts.items():
                column.append(_PARSERS.get(self._roles[place], str)(cells[place]))
        except ValueError as error:
            raise FileError(self._source.name, number, str(error)) from None
        return row


@lru_cache(maxsize=2**14)
def _integer(cell: str) -> int:
    return _cells.integer(cell, three_decimals=cell.strip().endswith(".000"))


def _count(cell: str) -> int:
    count = _cells.integer(cell)
    if count < 0:
        raise InputError(f"the count {count} is negative")
    return count


_PARSERS: dict[str, Any] = {
    "count": _count,
    "probability": _cells.printed,
    "density": _cells.printed,
}


def _role(name: str, is_summary: bool) -> str:
    if is_summary and name in _DENSITY + _SITE:
        return "density" if name in _DENSITY else "at"
    if not is_summary and MEASURED.fullmatch(name):
        return re.split(r"-?\d", name)[0]
    return usual_role(name)


def _whole_numbers(lines: list[str], delimiter: str) -> Integers | None:
    """NumPy's fast reading; None if the lines need the careful one."""
    between = None if delimiter == " " else delimiter
    for kind in (np.int64, float):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # some versions truncate 1.5 with only a warning
                numbers = np.loadtxt(lines, kind, comments=None, delimiter=between, ndmin=2)
        except (ValueError, DeprecationWarning):
            continue
        if kind is np.int64 or np.all((numbers == np.rint(numbers)) & (np.abs(numbers) < 2**53)):
            return numbers.astype(np.int64, copy=False)
    return None
