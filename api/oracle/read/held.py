"""The typed rows that have been read so far. Equal samples are held as one row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.rows import distinct_rows
from pushasep.oracle.read import limits
from pushasep.oracle.read.cells import Reals
from pushasep.oracle.read.typed import Rows

_CELLS_BEFORE_MERGING = 2**19
_MOST_CELLS_BETWEEN_CHECKS = 2**25
_CELLS_BESIDE_A_SAMPLE = 3  # its count, its time and its line
_CELLS_BESIDE_A_VALUE = 6  # the value with its slack, form and error, its time and its line
_WORKING_COPIES = 5
"""Merging and judging take so many times the memory of the cells that are held."""


class Part(NamedTuple):
    """Some typed rows, with what the reader knows of each beside them."""

    rows: Rows
    times: Integers
    """The place of each row's time among those that are asked for."""
    lines: Integers | None
    """The number of each row's line. Merged samples have none."""


def joined(parts: Sequence[Part]) -> Part:
    """Return the rows of all the parts in one, with equal samples of one time merged."""
    width = max(part.rows.cells.shape[1] for part in parts)
    cells = np.zeros((sum(len(part.times) for part in parts), width), np.int64)
    row = 0
    for part in parts:  # whole states differ in width, and zeros may be added to them
        cells[row : row + len(part.times), : part.rows.cells.shape[1]] = part.rows.cells
        row += len(part.times)
    times = np.concatenate([part.times for part in parts])

    counts = [part.rows.counts for part in parts if part.rows.counts is not None]
    if counts:
        return _merged(cells, np.concatenate(counts), times)
    values = zip(*(part.rows.values or () for part in parts), strict=True)
    errors = [part.rows.errors for part in parts if part.rows.errors is not None]
    rows = Rows(
        cells,
        values=Reals(*map(np.concatenate, values)),
        errors=np.concatenate(errors) if errors else None,
    )
    return Part(rows, times, np.concatenate([p.lines for p in parts if p.lines is not None]))


def _merged(cells: Integers, counts: Integers, times: Integers) -> Part:
    if counts.sum(dtype=float) > limits.MOST_SAMPLES:
        raise limits.too_many_samples(sum(counts.tolist()))
    has_one_time = bool((times == times[:1]).all())
    distinct, places = distinct_rows(cells if has_one_time else np.c_[times, cells])
    totals = np.bincount(places, counts, len(distinct)).astype(np.int64)
    if has_one_time:
        return Part(Rows(distinct, totals), times[: len(distinct)], None)
    return Part(Rows(distinct[:, 1:], totals), distinct[:, 0], None)


class Held:
    """Collects parts within the limits. Its memory follows the number of distinct samples."""

    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.rows = 0
        """The number of rows that have been added."""
        self._cells = 0
        self._next_check = _CELLS_BEFORE_MERGING

    def add(self, part: Part) -> None:
        self.parts.append(part)
        self.rows += len(part.times)
        self._cells += _size(part)
        if self.rows > limits.MOST_ROWS:
            raise InputError(f"it has over {limits.MOST_ROWS:,} rows: count the equal ones")
        if self._cells < self._next_check:
            return
        if part.rows.counts is not None:
            self.parts = [joined(self.parts)]
            self._cells = _size(self.parts[0])
        if self._cells > limits.MOST_HELD_CELLS:
            raise InputError(
                f"its distinct rows have over {limits.MOST_HELD_CELLS:,} cells: give fewer"
            )
        self._next_check = min(4 * self._cells, limits.MOST_HELD_CELLS) + _CELLS_BEFORE_MERGING
        self._next_check = min(self._next_check, self._cells + _MOST_CELLS_BETWEEN_CHECKS)
        limits.check_room(8 * _WORKING_COPIES * self._next_check, "give fewer rows")


def _size(part: Part) -> int:
    """Return the cells that a part holds, with its times, its lines and its counts or values."""
    beside = _CELLS_BESIDE_A_VALUE if part.rows.counts is None else _CELLS_BESIDE_A_SAMPLE
    return len(part.times) * (part.rows.cells.shape[1] + beside)
