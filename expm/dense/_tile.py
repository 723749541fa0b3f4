"""One step x ← P·x + w·v, on one *tile*: up to sixteen rows of a block.

Every entry of the result is a sum in an order that the tables alone decide.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from pushasep._core.jit import helper, inline, widened
from pushasep._core.pointers import Pointer, shifted
from pushasep._core.simd import (
    add,
    add_product,
    lane_sum,
    load,
    multiply,
    prefetch,
    short_loops,
    store,
    transposed,
    zeros,
)
from pushasep.expm.dense._across import add_jumps_across
from pushasep.expm.dense._step import LINE, Step, Tile
from pushasep.generator.q.by_moves.word_operators import add_multiple
from pushasep.generator.q.dense.layout import LANES, ROWS

SUMMED_AT_A_TIME = 256
"""What escapes from so many columns is added up before it joins the total."""

_COLUMNS = (0, ROWS, 2 * ROWS, 3 * ROWS)  # where four turned columns begin

_Four: TypeAlias = tuple[int, int, int, int]


@inline
def _turn(source: Pointer[float], rows: _Four, target: Pointer[float], to: _Four) -> None:
    """Transpose four rows of four numbers. `rows` and `to` say where each row begins."""
    a, b, c, d = transposed(
        load(source, rows[0], LANES),
        load(source, rows[1], LANES),
        load(source, rows[2], LANES),
        load(source, rows[3], LANES),
    )
    store(target, to[0], a)
    store(target, to[1], b)
    store(target, to[2], c)
    store(target, to[3], d)


@inline
def _four_rows(tile: Tile, first: int) -> _Four:
    """Return where four rows of a tile begin. The last row stands in for those beyond it."""
    last = tile.rows - 1
    return (
        tile.stride * min(first, last),
        tile.stride * min(first + 1, last),
        tile.stride * min(first + 2, last),
        tile.stride * min(first + 3, last),
    )


@inline
def _all_rows(tile: Tile) -> tuple[_Four, _Four, _Four, _Four]:
    return _four_rows(tile, 0), _four_rows(tile, 4), _four_rows(tile, 8), _four_rows(tile, 12)


@helper
def turn_in(step: Step, tile: Tile) -> None:
    """Copy the old tile to the scratch, with the `ROWS` cells of each column side by side."""
    short_loops()
    old = shifted(step.old, tile.address)
    rows = _all_rows(tile)
    for column in range(0, tile.width, LANES):
        cells = shifted(old, column)
        turned = shifted(step.scratch, ROWS * (LANES + column))
        _turn(cells, rows[0], turned, _COLUMNS)
        _turn(cells, rows[1], shifted(turned, 4), _COLUMNS)
        _turn(cells, rows[2], shifted(turned, 8), _COLUMNS)
        _turn(cells, rows[3], shifted(turned, 12), _COLUMNS)


@helper
def sum_columns(step: Step, tile: Tile) -> None:
    """Set the new tile to what the jumps within the columns' half bring, after `turn_in`.

    Such a jump adds a multiple of one column to another. Four sums at a time are turned back.
    """
    short_loops()
    sums = step.scratch
    turned = shifted(step.scratch, ROWS * LANES)
    new = shifted(step.new, tile.address)
    rows = _all_rows(tile)
    next_tile = tile.address + tile.rows * tile.stride
    starts = shifted(step.within, tile.first_column)
    entry = starts[0]
    for first in range(0, tile.width, LANES):
        for k in range(LANES):
            # This loop works in the cache, so memory is free to bring the next tile.
            ahead = next_tile + ROWS * (first + k)
            prefetch(step.old, ahead)
            prefetch(step.old, ahead + LINE)
            prefetch(step.new, ahead)
            prefetch(step.new, ahead + LINE)

            total = zeros(ROWS)
            end = starts[first + k + 1]
            while entry < end:
                before = load(turned, ROWS * step.sources[entry], ROWS)
                total = add_product(step.rates[entry], before, total)
                entry += 1
            store(sums, ROWS * k, total)
        cells = shifted(new, first)
        _turn(sums, _COLUMNS, cells, rows[0])
        _turn(shifted(sums, 4), _COLUMNS, cells, rows[1])
        _turn(shifted(sums, 8), _COLUMNS, cells, rows[2])
        _turn(shifted(sums, 12), _COLUMNS, cells, rows[3])


@helper
def sum_stretches(step: Step, tile: Tile) -> None:
    """Do the work of `turn_in` and `sum_columns` for a thin block, row by row."""
    short_loops()
    for row in range(tile.rows):
        old = shifted(step.old, tile.address + row * tile.stride)
        new = shifted(step.new, tile.address + row * tile.stride)
        for column in range(0, tile.width, LANES):
            store(new, column, zeros(LANES))
        for k in range(tile.first_stretch, tile.end_stretch):
            stretch = step.stretches[k]
            before = shifted(old, stretch.source)
            after = shifted(new, stretch.target)
            add_multiple(stretch.rate, before, after, widened(stretch.length))


class _Row(NamedTuple):
    """What `_finish_cells` needs of one row."""

    address: int
    first_fresh: int
    """See `finish_rows`."""
    old: Pointer[float]
    new: Pointer[float]
    gains: Pointer[float]
    first: int
    end: int
    """The entries `first:end` are the jumps within the rows' half that lead here."""
    leaving: float
    of_columns: Pointer[float]
    """The columns' part of the rate of leaving."""


@inline
def _finish_cells(step: Step, row: _Row, column: int, lanes: int, damping: float) -> None:
    """Do the work of `finish_rows` on so many `lanes` of a row, from this `column` on."""
    short_loops()
    inflow = load(row.new, column, lanes)
    own = load(row.old, column, lanes)
    if damping:
        for entry in range(row.first, row.end):
            source = step.sources[entry]
            vector = step.new if row.first_fresh <= source < row.address else step.old
            inflow = add_product(step.rates[entry], load(vector, source + column, lanes), inflow)
        gains = load(row.gains, column, lanes)
        store(row.new, column, add_product(gains, inflow, multiply(1 - damping, own)))
        return

    for entry in range(row.first, row.end):
        before = load(step.old, step.sources[entry] + column, lanes)
        inflow = add_product(step.rates[entry], before, inflow)
    staying = add(1 - row.leaving, multiply(-1.0, load(row.of_columns, column, lanes)))
    store(row.new, column, add_product(staying, own, inflow))


@helper
def finish_rows(step: Step, tile: Tile, damping: float, first_fresh: int) -> None:
    """Add the jumps within the rows' half to the new tile, and then the mass that stays.

    If `damping` is not 0, the step is Jacobi's instead. Each cell then loses that share of itself,
    and gets its inflow times its entry of `step.gains`. It reads the new values of the earlier rows
    from the address `first_fresh` on, as Gauss and Seidel do.
    """
    short_loops()
    width = tile.width
    whole = width - width % ROWS
    for k in range(tile.rows):
        at = tile.address + k * tile.stride
        configuration = tile.first_row + k
        row = _Row(
            at,
            first_fresh,
            shifted(step.old, at),
            shifted(step.new, at),
            shifted(step.gains, at),
            step.within[configuration],
            step.within[configuration + 1],
            step.leaving[configuration],
            shifted(step.leaving, tile.first_column),
        )
        for column in range(0, whole, ROWS):
            _finish_cells(step, row, column, ROWS, damping)
        for column in range(whole, width, LANES):
            _finish_cells(step, row, column, LANES, damping)


@helper
def count_escapes(step: Step, tile: Tile) -> None:
    """Add what the step takes out of the window from the old tile to the tile's losses."""
    short_loops()
    rightwards = step.escaping
    leftwards = shifted(step.escaping, step.configurations)
    lost_right = lost_left = 0.0
    for first in range(0, tile.width, SUMMED_AT_A_TIME):
        part_right = part_left = zeros(LANES)
        for row in range(tile.rows):
            old = shifted(step.old, tile.address + row * tile.stride)
            row_right = rightwards[tile.first_row + row]
            row_left = leftwards[tile.first_row + row]
            right = left = zeros(LANES)
            for column in range(first, min(first + SUMMED_AT_A_TIME, tile.width), LANES):
                masses = load(old, column, LANES)
                at = tile.first_column + column
                right = add_product(add(row_right, load(rightwards, at, LANES)), masses, right)
                left = add_product(add(row_left, load(leftwards, at, LANES)), masses, left)
            part_right = add(right, part_right)
            part_left = add(left, part_left)
        lost_right += lane_sum(part_right)
        lost_left += lane_sum(part_left)
    tile.lost_right += lost_right
    tile.lost_left += lost_left


@helper
def add_source(step: Step, tile: Tile, source: Pointer[float], weight: float) -> None:
    """Add a multiple of `source`, which is in the order of the sector, to the new tile."""
    places = shifted(step.places, tile.first_column)
    first = tile.end_source
    end = 0
    for row in range(tile.rows):
        values = shifted(source, step.places[tile.first_row + row])
        new = shifted(step.new, tile.address + row * tile.stride)
        for column in range(tile.first_source, tile.end_source):
            value = values[places[column]]
            if value:
                new[column] += weight * value
                first = min(first, column)
                end = max(end, column + 1)
    tile.first_source = first
    tile.end_source = end


@inline
def take_step(step: Step, tile: Tile, damping: float, first_fresh: int, drains: bool) -> None:
    """Set the new tile to that of P times the old vector."""
    if tile.is_thin:
        sum_stretches(step, tile)
    else:
        turn_in(step, tile)
        sum_columns(step, tile)
    add_jumps_across(step, tile)
    finish_rows(step, tile, damping, first_fresh)
    if drains:
        count_escapes(step, tile)
