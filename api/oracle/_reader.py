"""Read a user's table of states, holding only the distinct ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Generator, Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

from pushasep._files import FilePath
from pushasep.generator._state import State, Word
from pushasep.oracle import _cells
from pushasep.oracle._layout import Header, OpenQuote, is_blank, is_comment, split
from pushasep.oracle._text import LONGEST_LINE, FileError, blocks

_LONGEST_PREAMBLE = 10_000
_WEIGHT_NAME = re.compile(r"n|p|pr|value|hits|mass|.*(count|prob|freq|weight).*")
_PROSE = re.compile(r'[^\W\deEdD]|["=:]')  # what a row of numbers does not hold
_THREE_DECIMALS = re.compile(r"\s*[+-]?\d+[.,]000\s*")


class TableReader:
    """A file of states with as many particles as `word`. If that has one species, the file need
    not name it."""

    def __init__(self, path: FilePath, word: Word) -> None:
        particles, only_word = len(word), word if len(set(word)) == 1 else None
        self.path, self._particles, self._only_word = path, particles, only_word
        self._blocks = blocks(path)
        self._header, self._delimiter = self._find_header()
        try:
            self.columns = self._header.columns(particles)
        except ValueError as error:
            raise self.header_error(str(error)) from None
        if only_word is None and not {"s", "species"} & self.columns.keys():
            raise self.header_error(
                f"the law has several species, and the header names none: add the columns s1…"
                f"s{particles}, or one named species"
            )
        self._places = [i for key in ("x", "s", "species") for i in self.columns.get(key, ())]
        self._state = lru_cache(maxsize=2**16)(self._parse_state)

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
            self.path, above[0][0], f"no header names the columns: add one like {names}"
        )

    def _choose(
        self, headers: list[Header], row: str, above: list[tuple[int, str]]
    ) -> tuple[Header, str]:
        header = max(
            reversed(headers),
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

    def _rows(self, column: str | None) -> Generator[tuple[State, Any, int], None, None]:
        """Each distinct line of each block: its state, its value in `column`, and how often."""
        for first, lines in self._records():
            for line, repeats in Counter(lines).items():
                try:
                    row = self._parse(line, column)
                    if row is not None:
                        yield *row, repeats
                except ValueError as error:
                    raise FileError(self.path, first + lines.index(line), str(error)) from None

    def _parse(self, line: str, column: str | None) -> tuple[State, Any] | None:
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
                raise ValueError("this header has the columns in another order: keep one") from None
            if is_blank(line) or is_comment(line):
                return None
            raise
        if column is None:
            return state, 1
        cell = cells[self.columns[column][0]]
        try:
            if column == "probability":
                return state, _cells.printed(cell)
            count = _cells.integer(cell, bool(_THREE_DECIMALS.fullmatch(cells[self._places[0]])))
            if count < 0:
                raise ValueError(f"{count} is negative")
        except ValueError as error:
            raise ValueError(f"column {column}: {error}") from None
        return state, count

    def _parse_state(self, cells: tuple[str, ...]) -> State:
        n = self._particles
        decimals = all(map(_THREE_DECIMALS.fullmatch, cells[:n]))
        numbers: list[int] = []
        words = []
        for place, cell in zip(self._places, cells, strict=True):
            name = self._header.names[place]
            try:
                if name == "species":
                    words.append(_cells.word(cell, n))
                else:
                    numbers.append(_cells.integer(cell, decimals))
            except ValueError as error:
                raise ValueError(f"column {name}: {error}") from None
        words += [tuple(numbers[n:])] if numbers[n:] else []
        if len(set(words)) > 1:
            raise ValueError(f"the column species says {words[0]}, and s1…s{n} say {words[1]}")
        return State(numbers[:n], words[0] if words else self._only_word)

    def probabilities(self) -> dict[State, _cells.Printed]:
        if "probability" not in self.columns:
            raise self.header_error(
                "no column is named probability: add it, or check it as samples"
            )
        table: dict[State, _cells.Printed] = {}
        rows = self._rows("probability")
        for state, value, _ in rows:
            earlier = table.setdefault(state, value)
            if earlier is not value and earlier.value != value.value:
                rows.throw(  # the rows know the line
                    ValueError(f"{state} is listed again, with {value.value} after {earlier.value}")
                )
        return table

    def counts(self) -> Counter[State]:
        counted = "count" in self.columns
        if not counted and "probability" in self.columns:
            raise self.header_error("it has probabilities, not counts: use check_probabilities")
        table: Counter[State] = Counter()
        for state, count, repeats in self._rows("count" if counted else None):
            table[state] += count * repeats
        weights = list(filter(_WEIGHT_NAME.fullmatch, self._header.names))
        if not counted and weights and len(table) == table.total() > 1:
            raise self.header_error(
                f"no state is listed twice, so the column {weights[0]} may be a weight: name it "
                "probability or count, or remove it if these are raw samples"
            )
        return table
