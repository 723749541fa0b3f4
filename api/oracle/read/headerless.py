"""Give roles to columns that have no names, if only one reading of them makes sense."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple, NoReturn

import numpy as np

from pushasep._core.errors import InputError
from pushasep.generator.state import State
from pushasep.oracle.read.cells import each_distinct, integer_of, real_or_nan
from pushasep.oracle.read.layout import Column, listed, named
from pushasep.oracle.read.names import AVERAGES, OF_SAMPLES, PLACES, VALUES, Role, plain_name
from pushasep.oracle.read.numbers import digits_of
from pushasep.oracle.read.objects import is_column
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import Cells, Chunk, Sheet
from pushasep.oracle.read.table import Kind

_SAMPLED_CELLS = 10**5
_SAMPLED_ROWS = 200
_ANONYMOUS = re.compile(r"(v|var|col|column|n)?\.?\d+")
_LIST = re.compile(r"\s*([(\[{]|-?\d+[,;]?\s+-?\d)")
ROUNDING = 0.01
"""Printing may have moved each probability by so much, so they may add up to over 1."""

_INDEX = Column("", "", Role.IGNORED)
_VALUES = Column("the numbers", "", Role.BARE)
_STATE = Column("state", "state", Role.STATE)


class Naming(NamedTuple):
    """The columns of a sheet, and how they came by their roles."""

    columns: Sequence[Column]
    note: str = ""
    is_unravelled: bool = False
    """Whether the rows are to be laid end to end, as one column of values."""


def naming_of(sheet: Sheet, first: Chunk, subject: Subject, choices: Choices) -> Naming:
    """Name the columns of a sheet: as the user says, as its header says, or by its `first` rows."""
    rows = max(2, min(_SAMPLED_ROWS, _SAMPLED_CELLS // len(first.columns)))
    sample = [list(cells[:rows]) for cells in first.columns]
    if len(sample) == 1 and sheet.labels is None:  # bare values may begin with many zeros
        sample = [each_distinct(first.columns[0], lambda cell: cell)[0][:rows]]
    guess = _Guess(subject, choices, len(first.lines) + (sheet.numbering is not None))
    if choices.columns:
        return _as_told(sheet, sample, guess, choices.names)
    if sheet.labels is None:
        return guess.everything(sample, sheet.ends_in_value)

    columns = named(sheet.labels)
    if any(column.role in (*OF_SAMPLES, *PLACES) for column in columns):
        return Naming(_without_state_numbers(columns, sample))
    has_index = not columns[0].name and len(columns) > 1
    anonymous = [k for k, column in enumerate(columns) if _ANONYMOUS.fullmatch(column.name)]
    values = [k for k, column in enumerate(columns) if column.role in VALUES]
    if anonymous and len(anonymous) + has_index == len(columns):
        if has_index and len(columns) == 2 and not _counts_from(sample[0], 0):
            return guess.everything(sample, ends_in_value=False)
        naming = guess.everything(sample[has_index:], ends_in_value=False)
        if naming.is_unravelled and has_index:
            raise InputError("the rows of values have an index: save them with index=False")
        return naming._replace(columns=[_INDEX] * has_index + list(naming.columns))
    if anonymous and not any(column.role in AVERAGES for column in columns):
        for place, column in zip(anonymous, guess.states(_at(sample, anonymous)), strict=True):
            columns[place] = column
        return Naming(columns, _took(columns))
    if values and has_index and columns[values[0]].role is not Role.FLUX:
        is_density = columns[values[0]].role is Role.DENSITY
        if not _counts_from(sample[0], 0) and (is_density or not _counts_from(sample[0], 1)):
            columns[0] = Column("the index", "", Role.AT if is_density else Role.STATE)
    if values or choices.probabilities:
        return Naming(columns)
    guess.refuse(
        f"its header {listed(columns)} names no state and no values that are known", sample
    )


def _at(sample: Sequence[Cells], places: Sequence[int]) -> list[Cells]:
    return [sample[place] for place in places]


def _without_state_numbers(columns: list[Column], sample: Sequence[Cells]) -> list[Column]:
    """Ignore a column `state` that only numbers the rows of all the probabilities."""
    has_probabilities = any(column.role is Role.PROBABILITY for column in columns)
    for place, column in enumerate(columns):
        is_state = has_probabilities and column.role is Role.STATE
        if is_state and len(sample[place]) > 3 and _counts_up(sample[place]):
            columns[place] = column._replace(role=Role.IGNORED)
    return columns


def _as_told(sheet: Sheet, sample: Sequence[Cells], guess: _Guess, names: list[str]) -> Naming:
    """Use the user's `names`. If those name no state, the columns before them give the states."""
    columns = named(names)
    has_index = bool(sheet.labels) and not plain_name(next(iter(sheet.labels or ())))
    spare = len(sample) - len(columns)
    if spare == 0 or (spare == 1 and has_index):
        return Naming([_INDEX] * spare + columns, f"Took the columns to be {', '.join(names)}.")
    roles = [column.role for column in columns]
    if spare > 0 and len(roles) == 1 and roles[0] in VALUES and _has_fractions(sample[:-1]):
        return Naming(columns, is_unravelled=True)
    if spare < 0 or not set(roles).isdisjoint([*OF_SAMPLES, *PLACES, *AVERAGES]):
        raise InputError(
            f"it has {len(sample)} cells in a row, and --columns names {len(columns)}: give one "
            "name for each column (columns= in Python)"
        )
    columns = [_INDEX] * has_index + guess.states(sample[has_index:spare]) + columns
    return Naming(columns, _took(columns))


def _took(columns: Sequence[Column]) -> str:
    if any(column.role in (Role.SITE, Role.STATE) for column in columns):
        return ""  # how those were read is said when their sites are known
    return f"Took the columns to be {listed([c for c in columns if c is not _INDEX])}."


def _whole(cell: Any) -> int | None:
    try:
        return integer_of(cell, three_decimals=True)
    except InputError:
        return None


def _has_fractions(columns: Sequence[Cells]) -> bool:
    others = (cell for cells in columns for cell in cells if _whole(cell) is None)
    return any(abs(real_or_nan(cell).value) < 2**53 for cell in others)


def _counts_from(cells: Cells, first: int) -> bool:
    return list(map(_whole, cells)) == list(range(first, first + len(cells)))


def _counts_up(cells: Cells) -> bool:
    return _counts_from(cells, 0) or _counts_from(cells, 1)


class _Guess:
    """Decides what unnamed columns are, from a sample of their cells."""

    def __init__(self, subject: Subject, choices: Choices, rows: int) -> None:
        """The first chunk has so many `rows`."""
        self._rows = rows
        self._subject = subject
        self._choices = choices

    def everything(self, sample: Sequence[Cells], ends_in_value: bool) -> Naming:
        """Name columns that may give states, values, or both."""
        wanted = self._choices.wanted
        if not ends_in_value and self._is_bare(sample):
            return Naming([_VALUES], is_unravelled=len(sample) > 1)
        has_fractions = len(sample) > 1 and _has_fractions(sample[-1:])
        has_values = has_fractions or ends_in_value or wanted is Kind.AVERAGES
        if len(sample) == 2 and has_values and (naming := self._numbered_values(sample[0])):
            return naming
        if ends_in_value:
            is_count = wanted is Kind.COUNTS or (wanted is None and not has_fractions)
            value = named(["count" if is_count else "probability"])
        elif has_fractions and self._may_be_probabilities(sample[-1]):
            value = named(["probability"])
        elif has_fractions:
            self.refuse(f"no header names the {len(sample)} columns", sample)
        else:
            value = []
        columns = self.states(sample[: len(sample) - len(value)], value) + value
        return Naming(columns, _took(columns))

    def _is_bare(self, sample: Sequence[Cells]) -> bool:
        """Say whether the cells are all values: one column of them, or rows of them."""
        sites = self._subject.sites
        are_averages = self._choices.wanted is Kind.AVERAGES
        if self._is_one_profile(sample):
            return True
        if len(sample) == 1:
            return are_averages or _has_fractions(sample)
        if sites is None:
            has_the_width = self._choices.first_site is not None
        else:
            has_the_width = len(sample) in (sites, self._subject.configurations)
        is_one_row = len(sample[0]) == 1
        return has_the_width and (_has_fractions(sample[:-1]) or (are_averages and is_one_row))

    def _is_one_profile(self, sample: Sequence[Cells]) -> bool:
        """Say whether one row or one column is of values, although they may all be whole.

        A program that divides whole numbers by mistake writes a profile of zeros.
        """
        shape = sorted([len(sample), self._rows])
        fits = shape in ([1, self._subject.sites], [1, self._subject.configurations])
        has_points = all("." in str(cells[0]) for cells in sample) and self._rows == 1
        has_a_tolerance = not self._choices.uses_errors
        return fits and self._choices.wanted is not Kind.COUNTS and (has_points or has_a_tolerance)

    def _numbered_values(self, numbers: Cells) -> Naming | None:
        """Name two columns, if the first has the sites of a profile or the numbers of states."""
        sites = self._subject.sites
        wanted = self._choices.wanted
        wholes = list(map(_whole, numbers))
        if None in wholes or wanted is Kind.COUNTS or self._are_strings_of_labels(numbers):
            return None
        if sites is not None and _counts_up(numbers) and len(numbers) > sites:
            return Naming([_INDEX, _VALUES])
        found = set(wholes)
        has_every_site = sites is not None and any(
            found == set(range(first, first + min(sites, _SAMPLED_ROWS)))
            for first in (0, 1, self._choices.first_site or 0)
        )
        if wanted is Kind.AVERAGES or (has_every_site and self._subject.particles != 1):
            columns = named(["site", "density"])
            return Naming(columns, _took(columns))
        return None

    def _are_strings_of_labels(self, cells: Cells) -> bool:
        sites = self._subject.sites
        strings = [digits_of(str(cell)) or "" for cell in cells]
        return sites is not None and sites > 1 and set(map(len, strings)) == {sites}

    @staticmethod
    def _may_be_probabilities(cells: Cells) -> bool:
        numbers = (real_or_nan(cell).value for cell in cells)
        values = [value for value in numbers if value and math.isfinite(value)]
        return min(values, default=0) > -ROUNDING and sum(values) < 1 + ROUNDING * len(values)

    def states(self, sample: Sequence[Cells], after: Sequence[Column] = ()) -> list[Column]:
        """Name columns that give a state in each row. The columns `after` them are known."""
        subject = self._subject
        width = len(sample)
        if width == 1 and self._is_one_cell_of_state(sample[0]):
            return [_STATE]
        if width == 2 and all(self._is_list(cells[0]) for cells in sample):
            return named(["positions", "species"])

        rows = [list(map(_whole, row)) for row in zip(*sample, strict=True)]
        sites = [Column(f"column {k + 1}", "", Role.SITE) for k in range(width)]
        has_the_word = all(self._is_the_word([cell for cell in row if cell != 0]) for row in rows)
        only_labels = {cell for row in rows for cell in row} <= {0, *subject.labels}
        is_lattice = width == subject.sites
        # On a lattice, `first_site` may also say that positions count from 1.
        are_no_positions = subject.lattice is None or self._choices.partial or only_labels
        if self._choices.first_site is not None and are_no_positions:
            return sites
        if has_the_word and is_lattice:
            return sites
        if has_the_word and subject.particles and width > subject.particles:
            raise InputError(
                "the rows seem to give the label or 0 at each site: say where they begin with "
                "--first-site, or name the columns with --columns (first_site=, columns= in Python)"
            )
        if (names := self._positions_and_labels(rows)) is not None:
            return named(names)
        if is_lattice and (only_labels or subject.is_open):
            return sites
        are_whole = not any(None in row for row in rows)
        if subject.is_open and after and are_whole and not only_labels:
            return named([f"x{k + 1}" for k in range(width)])
        cause = f"no header names the {width + len(after)} columns"
        self.refuse(f"{cause}, and the law's labels do not settle them", sample, after)

    @staticmethod
    def _is_list(cell: Any) -> bool:
        return bool(_LIST.match(cell)) if isinstance(cell, str) else is_column(cell)

    def _is_one_cell_of_state(self, cells: Cells) -> bool:
        if isinstance(cells[0], State) or self._is_list(cells[0]):
            return True
        if not all(isinstance(cell, str | int | np.integer) for cell in cells):
            return False
        if self._subject.particles != 1 or self._choices.first_site is not None:
            is_short = self._subject.sites and max(len(str(cell)) for cell in cells) <= 2
            is_position = self._subject.particles == 1 and is_short
            return digits_of(str(cells[0])) is not None and not is_position
        return self._are_strings_of_labels(cells)

    def _is_the_word(self, labels: Sequence[int | None]) -> bool:
        return self._subject.can_have(label or 0 for label in labels)

    def _positions_and_labels(self, rows: Sequence[Sequence[int | None]]) -> list[str] | None:
        """Return x1…, and s1… if the labels fit in exactly one of the usual orders of columns."""
        particles = self._subject.particles or 0
        x = [f"x{k + 1}" for k in range(particles)]
        s = [f"s{k + 1}" for k in range(particles)]
        if len(rows[0]) == particles and self._subject.only_label:
            return x
        if len(rows[0]) != 2 * particles:
            return None
        in_turns = [tuple(chain(*zip(*pair, strict=True))) for pair in ((x, s), (s, x))]
        fitting = []
        for order in {(*x, *s), (*s, *x), *in_turns}:
            places = [place for place, name in enumerate(order) if name[0] == "s"]
            if all(self._is_the_word([row[place] for place in places]) for row in rows):
                fitting.append(list(order))
        return fitting[0] if len(fitting) == 1 else None

    def refuse(self, cause: str, sample: Sequence[Cells], after: Sequence[Column] = ()) -> NoReturn:
        """Ask for the names of the columns, with an example that suits the law."""
        subject = self._subject
        width = len(sample) + len(after)
        value = "probability" if after or _has_fractions(sample[-1:]) else "count"
        names = ["state"]
        if subject.particles:
            letters = "x" if subject.only_label else "xs"
            names = [f"{letter}{k + 1}" for letter in letters for k in range(subject.particles)]
        if width == len(names) + 1 or (width == 2 and subject.lattice and value == "count"):
            names = [*names, value] if width == len(names) + 1 else ["state", value]
        elif subject.sites and width == subject.sites + 1:
            names = [value]  # the columns before it are then the sites
        if width <= 3 and _has_fractions(sample[1:2]) and (subject.lattice or len(names) != width):
            names = ["site", "density", "err"][:width]
        example = ",".join(names if len(names) <= 12 else [*names[:2], "…", names[-1]])
        if subject.lattice is None:
            other = "for the label or 0 at each site, give --first-site"
        else:
            other = f"rows with the label or 0 at each of the {subject.sites} sites need no names"
        raise InputError(
            f"{cause}: add a header, or give names as in --columns {example} (columns= in Python); "
            f"{other}"
        )


def unravelled(chunk: Chunk) -> Chunk:
    """Lay the rows of a chunk end to end, as one column."""
    width = len(chunk.columns)
    if all(isinstance(cells, np.ndarray) for cells in chunk.columns):
        cells: Cells = np.stack(chunk.columns, axis=1).ravel()
    else:
        cells = list(chain.from_iterable(zip(*chunk.columns, strict=True)))
    settings = [(row * width, said) for row, said in chunk.settings]
    return Chunk([cells], np.repeat(chunk.lines, width), settings)
