"""Which tiles a step may leave out, because no mass has come near them yet.

A *patch* is `PATCH` adjacent cells of a vector. It is marked once it has had any mass. A tile
sleeps until it reads a marked patch. Its step would only write zeros, so sleeping changes no bit.
A mark that a thread sees too early only wakes a tile too early.
"""

from __future__ import annotations

from pushasep._core.jit import helper, inline
from pushasep._core.pointers import Pointer, shifted
from pushasep._core.simd import add, lane_sum, load, magnitudes, short_loops, store, zeros
from pushasep.expm.dense._step import PATCH, Step, Tile
from pushasep.generator.q.dense.layout import LANES, ROWS


@inline
def _is_marked(step: Step, first: int, last: int) -> bool:
    """Say whether any of the cells from `first` to `last` is in a marked patch."""
    short_loops()
    patch = first // PATCH
    while patch <= last // PATCH and not step.marks[patch]:
        patch += 1
    return patch <= last // PATCH


@helper
def reads_mass(step: Step, tile: Tile) -> bool:
    """Say whether a step on the tile would read a marked patch."""
    short_loops()
    if _is_marked(step, tile.address, tile.address + tile.rows * tile.stride - 1):
        return True
    for entry in range(step.within[tile.first_row], step.within[tile.first_row + tile.rows]):
        row = step.sources[entry]
        if _is_marked(step, row, row + tile.columns - 1):
            return True
    for entry in range(tile.first_across, tile.end_across):
        columns = step.column_lists[step.keys[entry] // ROWS]
        row = step.sources[entry]
        if columns.length and _is_marked(step, row + columns.lowest, row + columns.highest):
            return True
    return False


@helper
def mark_mass(step: Step, tile: Tile) -> None:
    """Mark the patches in which the new tile has any mass."""
    short_loops()
    end = tile.address + tile.rows * tile.stride
    for patch in range(tile.address // PATCH, (end - 1) // PATCH + 1):
        if step.marks[patch]:
            continue
        total = zeros(LANES)
        for cell in range(max(patch * PATCH, tile.address), min((patch + 1) * PATCH, end), LANES):
            total = add(magnitudes(load(step.new, cell, LANES)), total)
        if lane_sum(total) != 0:
            step.marks[patch] = True


@helper
def clear(vector: Pointer[float], tile: Tile) -> None:
    """Set a tile to 0, with its padding."""
    cells = shifted(vector, tile.address)
    for cell in range(0, tile.rows * tile.stride, LANES):
        store(cells, cell, zeros(LANES))
