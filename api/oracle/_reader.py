"""Read a user's table of states, holding only the distinct ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.state import State, Word
from pushasep.oracle import _cells
from pushasep.oracle._columns import Choices, Columns, Times, may_be_weights
from pushasep.oracle._layout import Header, OpenQuote, is_blank, is_comment, split
from pushasep.oracle._sources import Source
from pushasep.oracle._text import LONGEST_LINE, FileError

_LONGEST_PREAMBLE = 10_000
_PROSE = re.compile(r'[^\W\deEdD]|["=:]')  # what a row of numbers does not hold
_THREE_DECIMALS = re.compile(r"\s*[+-]?\d+[.,]000\s*")


class FileRows(NamedTuple):
    """The rows of a file that are to be judged."""

    entries: dict[State, Any]
    """Each state's count, or its `Printed` probability."""
    reading: str
    """Which columns were read, and as what."""
    kind: str
    """Whether the entries are a "count" or a "probability" for each state."""
    by_time: bool
    """Whether they were picked by a column of times."""


class _Row(NamedTuple):
    state: State
    value: Any
    cells: list[str]


class _Tally:
    """The states of some rows with their values, and the unknown cells while no state repeats."""

    def __init__(self, adds_up: bool, unknown: list[int]) -> None:
        self.entries: dict[State, Any] = {}
        self.unknown: dict[int, list[str]] = {place: [] for place in unknown}
        self.conflict: tuple[int, str] | None = None
        self._adds_up = adds_up

    def add(self, row: _Row, repeats: int, line: Callable[[], int]) -> None:
        state, value, cells = row
        if repeats > 1 or state in self.entries:
            self.unknown.clear()
        for place, column in self.unknown.items():
            column.append(cells[place])
        if self._adds_up:
            self.entries[state] = self.entries.get(state, 0) + value * repeats
            return
        earlier = self.entries.setdefault(state, value)
        if earlier is not value and earlier.value != value.value and not self.conflict:
            cause = f"{state} is listed again, with {value.value} after {earlier.value}"
            self.conflict = line(), cause


class TableReader:
    """A table of states at time `t`, with as many particles as `word`. If that has one species, the
    table need not name it. With no `t`, times do not matter."""

    def __init__(self, source: Source, word: Word, t: Fraction | None, choices: Choices) -> None:
        self._particles, self._word, self._t = len(word), word, t
        chosen = choices.roles()
        self.path, self._blocks, self._assumed = source
        self._header, self._delimiter = self._find_header()
        try:
            self._columns = Columns(self._header, word, chosen)
        except ValueError as error:
            raise self.header_error(str(error)) from None
        self._places, self._word_places = self._columns.state, self._columns.places("species")
        self._state = lru_cache(maxsize=2**16)(self._parse_state)

    def has(self, role: str) -> bool:
        return bool(self._columns.places(role))

    def header_error(self, cause: str) -> FileError:
        return FileError(self.path, self._header.line, cause)

    def _find_header(self) -> tuple[Header, str]:
        """The header that fits the first row after it, and that row's delimiter."""
        headers: list[Header] = []
        above: list[tuple[int, str]] = []
        for first, lines in self._blocks:
            for number, line in enumerate(lines, first):
                if header := Header.find(number, line):
                    headers = [*headers[-20:], header]
                elif is_blank(line) or is_comment(line):
                    continue
                elif any(len(h.numbered("x")) == self._particles for h in headers) or (
                    headers and not re.match(r"\W*[^\W\d]", line)
                ):
                    self._blocks = chain([(number, lines[number - first :])], self._blocks)
                    return self._choose(headers, line, above)
                elif len(above) < _LONGEST_PREAMBLE:
                    above.append((number, line))
                else:
                    break
            if len(above) >= _LONGEST_PREAMBLE:
                break
        if headers:
            raise FileError(
                self.path, headers[-1].line, "there are no rows of data after this header"
            )
        if not above:
            raise FileError(self.path, 1, "the file has no header and no rows")
        names = ",".join(f"{kind}{i + 1}" for kind in "xs" for i in range(self._particles))
        raise FileError(
            self.path,
            above[0][0],
            f"no header names the columns: add one like {names}, or give --columns",
        )

    def _choose(
        self, headers: list[Header], row: str, above: list[tuple[int, str]]
    ) -> tuple[Header, str]:
        header = max(
            (header.with_row_names(row) for header in reversed(headers)),
            key=lambda h: (
                len(h.numbered("x")) == self._particles,
                h.delimiter_of(row) is not None,
                not h.commented,
            ),
        )
        delimiter = header.delimiter_of(row) or header.delimiter
        for number, line in above:
            if not _PROSE.search(line) and len(split(line, delimiter)) == len(header.names):
                raise FileError(
                    self.path,
                    number,
                    f"this looks like data, above the header in line {header.line}: move it below",
                )
        return header, delimiter

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Blocks in which each row is on one line, even if a quoted cell spanned several."""
        pending, opened = "", 0
        for first, lines in self._blocks:
            for i, line in enumerate(lines if pending or '"' in "".join(lines) else ()):
                if not pending and (line.count('"') % 2 == 0 or is_comment(line)):
                    continue
                line = f"{pending} {line}" if pending else line
                try:
                    split(line, self._delimiter)
                except OpenQuote:
                    pending, opened, lines[i] = line, opened or first + i, ""
                    if len(pending) <= LONGEST_LINE:
                        continue
                    break
                except ValueError as error:
                    raise FileError(self.path, opened or first + i, str(error)) from None
                pending, opened, lines[i] = "", 0, line
            if len(pending) > LONGEST_LINE:
                break
            yield first, lines
        if pending:
            raise FileError(self.path, opened, "a quotation mark opens here and never closes")

    def _rows(self, role: str | None) -> Iterator[tuple[_Row, int, Callable[[], int]]]:
        """Each distinct line of each block, how often it comes, and a way to find its number."""
        (place,) = self._columns.places(role) if role else (None,)
        for first, lines in self._records():
            for line, repeats in Counter(lines).items():
                number = partial(_line_number, first, lines, line)
                try:
                    row = self._parse(line, role, place)
                except ValueError as error:
                    raise FileError(self.path, number(), str(error)) from None
                if row is not None:
                    yield row, repeats, number

    def _parse(self, line: str, role: str | None, place: int | None) -> _Row | None:
        try:
            cells = self._header.cells(line, self._delimiter)
            if is_comment(line):
                return None
            state = self._state(tuple([cells[i] for i in self._places]))
        except ValueError:
            repeated = Header.find(0, line)  # files that were joined keep their headers
            if repeated and repeated.names == self._header.names:
                return None
            if repeated and sorted(repeated.names) == sorted(self._header.names):
                raise InputError("this header has the columns in another order: keep one") from None
            if is_blank(line) or is_comment(line):
                return None
            raise
        if place is None:
            return _Row(state, 1, cells)
        try:
            if role == "probability":
                return _Row(state, _cells.printed(cells[place]), cells)
            decimals = bool(_THREE_DECIMALS.fullmatch(cells[self._places[0]]))
            count = _cells.integer(cells[place], decimals)
            if count < 0:
                raise InputError(f"{count} is negative")
        except ValueError as error:
            raise InputError(f"column {self._header.labels[place]}: {error}") from None
        return _Row(state, count, cells)

    def _parse_state(self, cells: tuple[str, ...]) -> State:
        n = self._particles
        decimals = all(map(_THREE_DECIMALS.fullmatch, cells[:n]))
        numbers: list[int] = []
        words = []
        for place, cell in zip(self._places, cells, strict=True):
            try:
                if place in self._word_places:
                    words.append(_cells.word(cell, n))
                else:
                    numbers.append(_cells.integer(cell, decimals))
            except ValueError as error:
                raise InputError(f"column {self._header.labels[place]}: {error}") from None
        words += [tuple(numbers[n:])] if numbers[n:] else []
        if len(set(words)) > 1:
            raise InputError(f"the column species says {words[0]}, and s1…s{n} say {words[1]}")
        return State(numbers[:n], words[0] if words else self._word)

    def probabilities(self) -> FileRows:
        if not self.has("probability"):
            raise self.header_error(
                "no column is named probability: name the one to check with probabilities=, or "
                "check the file as samples"
            )
        return self._read("probability")

    def counts(self) -> FileRows:
        if not self.has("count") and self.has("probability"):
            raise self.header_error("it has probabilities, not counts: use check_probabilities")
        return self._read("count" if self.has("count") else None)

    def _read(self, role: str | None) -> FileRows:
        """The rows of the time asked for, with their values from the column that has this role."""
        unknown = [] if role else self._columns.places("unknown")
        everything, at_t = (_Tally(role != "probability", unknown) for _ in range(2))
        times = Times(self._t or Fraction(0))
        time_places = [] if self._t is None else self._columns.places("time")
        for row, repeats, line in self._rows(role):
            everything.add(row, repeats, line)
            if time_places and times.matches(row.cells[time_places[0]], repeats):
                at_t.add(row, repeats, line)
        judged, fate = everything, "times of events, which do not matter"
        if time_places and ((role and times.matching) or not times.of_events()):
            if doubt := times.doubt(raw=role is None):
                label = self._header.labels[time_places[0]]
                raise self.header_error(
                    f"the column {label} {doubt}: give the rows of one time, or if all rows are "
                    f"end states, add --ignore {label!r} (ignore= in Python)"
                )
            judged, fate = at_t, times.describe()
        if judged.conflict:
            raise FileError(self.path, *judged.conflict)
        self._refuse_weights(judged)
        if len(everything.entries) == 1:  # one state's probability against time looks like events
            self._refuse_weights(at_t)
        reading = f"{self._assumed} {self._columns.describe(role, fate)}".strip()
        return FileRows(
            judged.entries, reading, role or "count", bool(time_places) and judged is at_t
        )

    def _refuse_weights(self, tally: _Tally) -> None:
        suspects = [
            self._header.labels[place]
            for place, cells in tally.unknown.items()
            if may_be_weights(self._header.names[place], cells)
        ]
        if suspects:
            raise self.header_error(
                f"no state is listed twice, so the column {' or '.join(suspects)} may be a weight: "
                f"say what it is with --probabilities, --counts or --ignore {suspects[0]!r} "
                "(probabilities=, counts= or ignore= in Python)"
            )


def _line_number(first: int, lines: list[str], line: str) -> int:
    return first + lines.index(line)
