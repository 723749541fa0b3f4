"""The jumps across a cut into one tile.

Each of the tile's entries takes an old row to a new row. The list of columns in its channel says
which cells go where. Most such lists are irregular, so these loops move single numbers.
"""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.jit import helper, inline, widened
from pushasep._core.pointers import Pointer, shifted
from pushasep._core.simd import prefetch, short_loops
from pushasep.expm.dense._step import LINE, Step, Tile
from pushasep.generator.q.by_moves.word_operators import add_multiple
from pushasep.generator.q.dense.layout import ROWS, ColumnList

_FETCHED_AHEAD = 6  # entries
_MOST_FETCHED = 128  # cells of one row; the processor fetches the rest by itself


class _Rows(NamedTuple):
    """One of the tile's entries."""

    rate: float
    old: Pointer[float]
    new: Pointer[float]


class _Columns(NamedTuple):
    """A list of columns."""

    length: int
    targets: Pointer[int]
    sources: Pointer[int]
    rates: Pointer[float]


@inline
def _rows(step: Step, tile: Tile, entry: int) -> _Rows:
    new = shifted(step.new, tile.address + step.keys[entry] % ROWS * tile.stride)
    return _Rows(step.rates[entry], shifted(step.old, step.sources[entry]), new)


@inline
def _columns(step: Step, listed: ColumnList) -> _Columns:
    return _Columns(
        widened(listed.length),
        shifted(step.keys, listed.first),
        shifted(step.sources, listed.first),
        shifted(step.rates, listed.first),
    )


@inline
def _fetch(step: Step, entry: int) -> None:
    """Start to fetch the cells that an entry will read."""
    short_loops()
    columns = step.column_lists[step.keys[entry] // ROWS]
    low = step.sources[entry] + columns.lowest
    high = step.sources[entry] + columns.highest
    for cell in range(low, min(high + LINE, low + _MOST_FETCHED), LINE):
        prefetch(step.old, cell)


@inline
def _for_one(columns: _Columns, a: _Rows) -> None:
    short_loops()
    for k in range(columns.length):
        a.new[columns.targets[k]] += a.rate * columns.rates[k] * a.old[columns.sources[k]]


@inline
def _for_two(columns: _Columns, a: _Rows, b: _Rows) -> None:
    short_loops()
    for k in range(columns.length):
        target = columns.targets[k]
        source = columns.sources[k]
        rate = columns.rates[k]
        a.new[target] += a.rate * rate * a.old[source]
        b.new[target] += b.rate * rate * b.old[source]


@inline
def _for_four(columns: _Columns, a: _Rows, b: _Rows, c: _Rows, d: _Rows) -> None:
    short_loops()
    for k in range(columns.length):
        target = columns.targets[k]
        source = columns.sources[k]
        rate = columns.rates[k]
        masses = a.old[source], b.old[source], c.old[source], d.old[source]
        a.new[target] += a.rate * rate * masses[0]
        b.new[target] += b.rate * rate * masses[1]
        c.new[target] += c.rate * rate * masses[2]
        d.new[target] += d.rate * rate * masses[3]


@helper
def add_jumps_across(step: Step, tile: Tile) -> None:
    """Add what the jumps across a cut bring to the new tile.

    Up to four entries of one channel share a pass over its list of columns.
    """
    short_loops()
    entry = fetched = tile.first_across
    end = tile.end_across
    while entry < end:
        while fetched < min(entry + _FETCHED_AHEAD, end):
            _fetch(step, fetched)
            fetched += 1

        listed = step.keys[entry] // ROWS
        columns = _columns(step, step.column_lists[listed])
        a = _rows(step, tile, entry)
        if step.column_lists[listed].is_straight:
            old = shifted(a.old, columns.sources[0])
            new = shifted(a.new, columns.targets[0])
            add_multiple(a.rate * columns.rates[0], old, new, columns.length)
            entry += 1
        elif entry + 3 < end and step.keys[entry + 3] // ROWS == listed:
            b = _rows(step, tile, entry + 1)
            _for_four(columns, a, b, _rows(step, tile, entry + 2), _rows(step, tile, entry + 3))
            entry += 4
        elif entry + 1 < end and step.keys[entry + 1] // ROWS == listed:
            _for_two(columns, a, _rows(step, tile, entry + 1))
            entry += 2
        else:
            _for_one(columns, a)
            entry += 1
