"""The mass of each configuration of a half: the sums along the rows and columns of a block."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.jit import kernel
from pushasep._core.pointers import address, shifted
from pushasep._core.records import Records
from pushasep._core.simd import add, lane_sum, load, short_loops, zeros
from pushasep._core.sums import LANES, add_lanes, add_term
from pushasep._core.threads import Threads
from pushasep.generator.q.dense.layout import ROWS

_PLAIN_COLUMNS = 128  # So many of a row are added plainly, and those sums by Kahan's method.
_CELLS_PER_UPDATE = 2  # So many are added in the time of an update, by which threads measure work.
HALF_SUM_ROUNDINGS = max(_PLAIN_COLUMNS // LANES, ROWS) + 8


def half_sums(tiles: Records, configurations: int, vectors: Floats, threads: Threads) -> Floats:
    """Return the mass of each configuration, with a row for each of the `vectors`."""
    sums, excesses = np.zeros((2, len(vectors), configurations))
    threads.start(
        _add_up, len(vectors), vectors.size // _CELLS_PER_UPDATE, tiles, vectors, sums, excesses
    )
    threads.finish()
    return sums


@kernel
def _add_up(
    low: int, high: int, tiles: Records, vectors: Floats, sums: Floats, excesses: Floats
) -> None:
    """Add the `vectors` `low:high` to their rows of `sums`. `excesses` is for Kahan's method."""
    short_loops()
    for v in range(low, high):
        totals = shifted(address(sums), v * sums.shape[1])
        own_excesses = shifted(address(excesses), v * sums.shape[1])
        for tile in tiles:
            cells = shifted(address(vectors), v * vectors.shape[1] + tile.address)

            # Add up each row, which the tile has whole.
            for row in range(tile.rows):
                total = 0.0
                excess = 0.0
                for first in range(0, tile.width, _PLAIN_COLUMNS):
                    part = zeros(LANES)
                    for column in range(first, min(first + _PLAIN_COLUMNS, tile.width), LANES):
                        part = add(load(cells, row * tile.stride + column, LANES), part)
                    total, excess = add_term(lane_sum(part), total, excess)
                totals[tile.first_row + row] = total

            # Add the tile's part of each column.
            for column in range(0, tile.width, LANES):
                part = zeros(LANES)
                for row in range(tile.rows):
                    part = add(load(cells, row * tile.stride + column, LANES), part)
                add_lanes(part, totals, own_excesses, tile.first_column + column)
