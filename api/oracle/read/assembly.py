"""Read a sheet chunk by chunk, and make a table for each time that is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep.generator.rows import distinct_rows
from pushasep.oracle.read import sites
from pushasep.oracle.read.averages import Averages
from pushasep.oracle.read.cells import Reals, settled
from pushasep.oracle.read.headerless import ROUNDING, Naming, naming_of, unravelled
from pushasep.oracle.read.held import Held, Part, joined
from pushasep.oracle.read.layout import Column, Layout, layout_of, named
from pushasep.oracle.read.names import AVERAGES, OF_SAMPLES, VALUES, Role
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.samples import sample_reader
from pushasep.oracle.read.sheet import CellError, Cells, Chunk, FileError, Sheet
from pushasep.oracle.read.table import (
    Kind,
    Numbers,
    Quantity,
    Table,
    without_repeats,
)
from pushasep.oracle.read.times import NO_COMMENT, Times
from pushasep.oracle.read.typed import Reader, Typed
from pushasep.oracle.read.unread import Unread


def tables_of(sheet: Sheet, first: Chunk, subject: Subject, choices: Choices) -> list[Table]:
    """Read the `first` chunk of a sheet and all the others."""
    with _blaming(sheet, first):
        assembly = _Assembly(sheet, first, subject, choices)
    for chunk in chain([first], sheet.chunks):
        with _blaming(sheet, chunk):
            assembly.add(chunk)
    with _blaming(sheet, first):
        return assembly.tables()


@contextmanager
def _blaming(sheet: Sheet, chunk: Chunk) -> Iterator[None]:
    """Add the file and the line to an error about this chunk, or about the whole sheet."""
    try:
        yield
    except (FileError, InputTypeError):
        raise
    except CellError as error:
        row = min(error.row, len(chunk.lines) - 1)
        raise sheet.error(str(error), int(chunk.lines[row])) from None
    except InputError as error:
        raise sheet.error(str(error)) from None


def _with_scalars(naming: Naming, sheet: Sheet) -> list[Column]:
    """Return the columns, followed by the scalars, whose names are read in the light of theirs."""
    labels = [column.label if column.name else "" for column in naming.columns]
    scalars = named([*labels, *sheet.scalars])[len(labels) :]
    if sheet.labels is None:  # beside a matrix, no scalar is part of a state
        meant = (Role.TIME, Role.FLUX)
        scalars = [c if c.role in meant else c._replace(role=Role.IGNORED) for c in scalars]
    return [*naming.columns, *scalars]


def _reader_for(
    layout: Layout, first: Chunk, subject: Subject, choices: Choices, columns: int
) -> Reader:
    if layout.has(*AVERAGES):
        return Averages(layout, columns)
    if layout.has(*OF_SAMPLES):
        return sample_reader(layout, first, subject, choices)
    if not layout.has(Role.PROBABILITY, Role.BARE):
        raise InputError("no column gives a state or a value: name them with --columns")
    return Reader(layout.ignoring(Role.AT, Role.BOND, Role.LABEL), keys=[])


class _Assembly:
    """The state of one reading."""

    def __init__(self, sheet: Sheet, first: Chunk, subject: Subject, choices: Choices) -> None:
        self._sheet = sheet
        self._subject = subject
        self._choices = choices
        self._naming = naming_of(sheet, first, subject, choices)
        layout = layout_of(_with_scalars(self._naming, sheet), len(sheet.scalars), subject, choices)
        width = len(self._naming.columns)
        self._reader = _reader_for(layout, self._complete(first), subject, choices, width)
        self._layout = self._reader.layout
        self._unread = Unread(self._layout, choices.roles().keys(), bool(subject.times))
        self._times = Times(subject.times)
        self._comments_name_t = False
        self._held = Held()

    def _complete(self, chunk: Chunk) -> Chunk:
        """Return the chunk with one column for each of the layout's."""
        if self._naming.is_unravelled:
            chunk = unravelled(chunk)
        rows = len(chunk.lines)
        constants = [[scalar] * rows for scalar in self._sheet.scalars.values()]
        return chunk._replace(columns=[*chunk.columns, *constants])

    def add(self, chunk: Chunk) -> None:
        chunk = self._complete(chunk)
        try:
            parts = self._parts(chunk, self._times)
        except CellError as error:
            raise self._sheet.error(str(error), int(chunk.lines[error.row])) from None
        self._unread.add(chunk)
        for part in parts:
            self._held.add(part)

    def _parts(self, chunk: Chunk, times: Times) -> list[Part]:
        typed = Typed(chunk, self._layout)
        cells = self._time_cells(chunk)
        places = np.zeros(typed.rows, np.int64) if cells is None else times.places(cells)
        return [Part(rows, places, chunk.lines) for rows in self._reader.rows(typed)]

    def _time_cells(self, chunk: Chunk) -> Cells | None:
        """Return the time of each row, from its column or from the comments, if times matter."""
        if not self._subject.times:
            return None
        if (place := self._layout.place(Role.TIME)) is not None:
            return chunk.columns[place]
        if "t" in self._choices.roles() or self._sheet.header_line is None:
            return None
        starts = [row for row, _ in chunk.settings]
        self._comments_name_t |= any("t" in said for _, said in chunk.settings)
        times = [said.get("t") or said.get("time", NO_COMMENT) for _, said in chunk.settings]
        return np.repeat(np.array(times, object), np.diff([*starts, len(chunk.lines)]))

    # ---- After the last chunk

    def tables(self) -> list[Table]:
        """Return the tables. A first line 0, 1, 2… is tried both as a header and as a row."""
        is_by_time = self._is_by_time()
        numbering = self._sheet.numbering
        if numbering is None:
            return self._tables(self._held.parts, is_by_time)
        as_row = None
        try:
            parts = self._parts(self._complete(numbering), Times(self._subject.times))
            as_row = self._tables(parts + self._held.parts, is_by_time)
        except InputError:
            pass
        note = f"Took line {numbering.lines[0]} for pandas' numbering of the columns."
        try:
            as_header = self._tables(self._held.parts, is_by_time, note)
        except InputError:
            if as_row is None:
                raise
            return as_row
        if as_row is None:
            return as_header
        return [_either(*pair, self._subject) for pair in zip(as_header, as_row, strict=True)]

    def _is_by_time(self) -> bool:
        """Decide whether the rows' times choose among them, and refuse times that leave doubt."""
        times = self._times
        columns = self._layout.having(Role.TIME)
        kind = self._layout.kind
        has_values = self._layout.has(*VALUES)
        # One comment for the whole file describes it, and may give its time in any unit.
        is_by_time = times.has_numbers and times.distinct >= (1 if columns else 2)
        if not (columns or self._comments_name_t or times.has_match):
            is_by_time = False  # those are the times of the computer
        if times.are_of_events and kind is Kind.COUNTS and not (has_values and times.has_match):
            is_by_time = False
        if is_by_time and (doubt := times.doubt(of_samples=not has_values)):
            label = columns[0].label if columns else "t"
            source = f"the column {label}" if columns else "the t of its comments"
            raise InputError(
                f"{source} {doubt}: give the rows of one time, or if all rows are for the time "
                f"asked, add --ignore {label!r} (ignore= in Python)"
            )
        if len(self._subject.times) > 1 and not is_by_time:
            raise InputError("no column has each row's time: name one t, or give one --t")
        return is_by_time

    def _tables(self, parts: Sequence[Part], is_by_time: bool, note: str = "") -> list[Table]:
        reader = self._reader
        rows, times, lines = joined(parts)
        everything = Table(
            self._layout.kind, reader.keys, rows.cells, rows.counts, None, rows.errors
        )
        if rows.values is not None:
            everything = replace(everything, values=_settled(rows.values, everything))
        if not is_by_time:
            times = np.zeros_like(times)
        self._refuse_doubts(everything, times)

        notes = [*self._sheet.notes, note, self._naming.note, reader.note]
        if reader.has_site_numbers and reader.keys != [] and not reader.is_of_objects:
            everything, numbering = sites.renumbered(everything, self._subject, self._choices)
            notes.append(numbering)
        tables = []
        for place in range(max(len(self._subject.times), 1)):
            chosen = times == place
            table = everything if chosen.all() else everything.take(chosen)
            table = self._finished(table, None if lines is None else lines[chosen])
            tables.append(self._described(table, notes, place if is_by_time else None))
        return tables

    def _refuse_doubts(self, table: Table, times: Integers) -> None:
        """Refuse a table if the columns that were not read may change its meaning."""
        if not self._unread.has_any:
            return
        distinct = len(distinct_rows(np.c_[times, table.cells])[0])
        has_repeats = distinct < self._held.rows
        if not self._layout.has(*VALUES):
            judged = table.take(times >= 0)
            counts = np.bincount(
                distinct_rows(np.c_[times[times >= 0], judged.cells])[1], judged.tally
            )
            # One state's probability against the time looks like samples with times of events.
            is_series = len(distinct_rows(table.cells)[0]) == 1 and self._times.distinct > 1
            may_be_listed = not table.is_whole or counts.max(initial=0) <= 1 or is_series
            self._unread.refuse_weights(only_by_name=not may_be_listed)
        self._unread.refuse_several_laws(not self._layout.has(*VALUES), has_repeats)

    def _finished(self, table: Table, lines: Integers | None) -> Table:
        """Complete the rows of one time, and refuse those that cannot be judged."""
        subject = self._subject
        note = ""
        if any(place >= len(self._naming.columns) for place in self._layout.places(Role.FLUX)):
            # A scalar flux has been read beside every row, and is only one value.
            repeats = np.flatnonzero(table.are(Quantity.MEAN_FLUX))[1:]
            table = table.take(np.delete(np.arange(len(table)), repeats))
        if table.keys == []:
            self._refuse_several_profiles(table, lines)
            table, note = sites.with_subjects(table, subject, self._choices)
        elif table.kind is Kind.AVERAGES and not self._layout.has(Role.AT):
            table, note = sites.with_sites_in_order(table, subject, self._choices)
        elif table.kind is Kind.COUNTS:
            # Equal samples were held apart if their times differ.
            table = without_repeats(table.take(table.tally > 0))
        elif table.kind is Kind.PROBABILITIES and lines is not None:
            table = self._listed_once(table, lines)
        if (stray := sites.off_the_lattice(table, subject)) is not None:
            raise InputError(
                f"in our numbering it has {stray}, which is not on {subject.lattice}: use the "
                f"sites 0…{(subject.sites or 0) - 1}, or give the number of its first site with "
                "--first-site (first_site= in Python)"
            )
        return replace(table, reading=table.reading or note)

    def _refuse_several_profiles(self, table: Table, lines: Integers | None) -> None:
        """Refuse rows of L densities, which could be taken for 2^L probabilities."""
        rows = 0 if lines is None else len(np.unique(lines))
        has_a_value_per_site = rows * (self._subject.sites or 0) == len(table)
        are_profiles = self._naming.is_unravelled and has_a_value_per_site
        if are_profiles and rows > 1 and table.numbers.values.sum() > 1 + ROUNDING * len(table):
            raise InputError(
                f"it has {rows:,} profiles, one in each row: give one, or put a comment such as "
                "# t=1 above each"
            )

    def _listed_once(self, table: Table, lines: Integers) -> Table:
        """Drop the rows that repeat an earlier one, and refuse a state with two probabilities."""
        distinct, places = distinct_rows(table.cells)
        if len(distinct) == len(table):
            return table
        _, firsts = np.unique(places, return_index=True)
        values = table.numbers.values
        earlier = values[firsts[places]]
        differs = (values != earlier) & ~(np.isnan(values) & np.isnan(earlier))
        for row in np.flatnonzero(differs)[:1].tolist():
            what = table.states.state(row) if table.is_whole else table.cells[row].tolist()
            cause = f"{what} is listed again, with {values[row]} after {earlier[row]}"
            raise self._sheet.error(f"{cause}: give each once", int(lines[row]))
        return table.take(np.sort(firsts))

    def _described(self, table: Table, notes: Sequence[str], place: int | None) -> Table:
        """Put the sentences on how the sheet was read around the table's own."""
        if self._reader.is_of_objects:
            return replace(table, reading=None)
        times = ""
        if place is not None:
            times = self._times.describe(place)
        elif self._layout.has(Role.TIME) and self._subject.times:
            times = "times of events, which do not matter"
        columns = self._layout.describe(table.is_whole, times)
        other = table.other_reading and self._described(table.other_reading, notes, place)
        reading = " ".join(filter(None, [*notes, table.reading, columns]))
        return replace(table, reading=reading, other_reading=other)


def _settled(values: Reals, table: Table) -> Numbers:
    """Settle the precision of each quantity by itself, since each has a column of its own."""
    is_mixed = table.kind is Kind.AVERAGES and table.keys
    groups = table.cells[:, 0] if is_mixed else np.zeros(len(table), np.int64)
    slack = np.empty(len(table))
    for group in np.unique(groups):
        rows = groups == group
        slack[rows] = settled(Reals(*(part[rows] for part in values))).slack
    return Numbers(values.values, slack)


def _either(as_header: Table, as_row: Table, subject: Subject) -> Table:
    """Choose between two readings of a first line 0, 1, 2…, both of which are sound."""
    if as_row.kind is not Kind.COUNTS:
        is_new = len(distinct_rows(as_row.cells)[0]) > len(distinct_rows(as_header.cells)[0])
        if not is_new or (as_row.numbers.values > 1).any():
            return as_header
        is_complete = len(as_row) in (subject.sites, subject.configurations)
        return as_row if is_complete else replace(as_row, other_reading=as_header)
    # A sample that comes again is no surprise. Either way the other reading may pass too, so that
    # this choice, which looks at the data, adds nothing to the rate of false alarms.
    if len(as_row) == len(as_header):
        return replace(as_row, other_reading=as_header)
    return replace(as_header, other_reading=as_row)
