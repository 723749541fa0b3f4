"""Where each state of a sector lies in the vectors of the dense kernel.

The sites are cut into the left *half* (0) and the right half (1). A *block* has the states with one
division of the labels between the halves. It is a matrix: the configurations of one half are its
rows, and those of the other are its columns. Each of these two sets is a *group*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.records import Int32, Record, Records
from pushasep.generator.lattices.arrangements import WordAutomaton, tuple_counts
from pushasep.generator.lattices.sector import Sector

LANES = 4
"""A row is padded with zeros to a multiple of so many columns."""
ROWS = 16
"""The rows of a block are taken in *tiles* of so many, whose lanes fit in the registers."""
_FEW_ROWS = 3  # A block with fewer is *thin*.
_FEW_COLUMNS = 12  # A block with fewer is turned, if it has more rows.
_MOST_BITS_IN_COLUMNS = 9  # With reservoirs, a longer row would not stay in the fastest cache.
_CLASHING_WIDTH = 64  # Rows whose length is a multiple of this compete for the same cache lines,
_SHIFT = 8  # so they get so many more cells.


class Group(Record):
    """The configurations of one half in one block.

    The *address* of the i-th is `offset` + i·`stride`. A state lies in a vector at the sum of the
    addresses of its two configurations.
    """

    first: int
    """The number of the first configuration, among those of all the groups."""
    count: int
    particles: int
    stage: int
    """The group's labels, as a stage of the `WordAutomaton`."""
    are_rows: bool
    has_stretches: bool
    """Whether these are the columns of a thin block."""
    offset: int
    stride: int
    first_tile: int
    """The number of the block's first tile, among those of all the blocks."""


class Stretch(Record):
    """Jumps at one rate, from `length` adjacent columns of a block to as many adjacent columns."""

    rate: float
    source: Int32
    target: Int32
    """This and `source` are the first columns."""
    length: Int32


class ColumnList(Record):
    """The entries of a block's columns in one channel."""

    first: int
    lowest: int
    highest: int
    """This and `lowest` are the extremes of the entries' sources."""
    length: Int32
    is_straight: bool
    """Whether the list adds one multiple of adjacent columns to adjacent columns."""


class Layout(NamedTuple):
    sites: tuple[int, int]
    """[half]: its number of sites."""
    has_fixed_particles: bool
    """If not, there is one block, and a configuration's number has a bit for each site."""
    groups: Records
    """[block, half]: its `Group`."""
    block_of: Integers
    """[stage]: the block whose left half has those labels."""
    words: WordAutomaton
    tuples: Integers
    """The `tuple_counts` of the whole lattice."""
    configurations: int
    """Their number in all the groups, with those that pad the rows."""
    tiles: int
    cells: int
    """The length of a vector."""


def layout_of(sector: Sector) -> Layout:
    """Cut a sector of at least two sites, whose rule keeps the labels."""
    length = sector.lattice.L
    n = len(sector.labels)
    if sector.has_fixed_particles:
        sites = length // 2, length - length // 2
        words = WordAutomaton.of_counts([sector.labels.count(label) for label in sector.species])
        tuples = tuple_counts(length, n)
        fits = (words.to_come <= sites[0]) & (n - words.to_come <= sites[1])
        on_the_left = np.flatnonzero(fits)
        stages = np.c_[on_the_left, len(fits) - 1 - on_the_left]
        particles = words.to_come[stages]
        counts = tuples[np.array(sites) - particles + 1, particles] * words.orders[stages]
    else:
        bits = min(length // 2, _MOST_BITS_IN_COLUMNS)
        sites = bits, length - bits
        words = WordAutomaton.of_any_number()
        tuples = tuple_counts(0, 0)
        stages = particles = np.zeros((1, 2), np.int64)
        counts = 1 << np.array([sites])

    groups = Group.array(counts.size).reshape(counts.shape)
    groups["count"] = counts
    groups["particles"] = particles
    groups["stage"] = stages
    # The states that a law has side by side should be in one row.
    totals = _arrange(groups, column_half=int(sector.has_fixed_particles))
    block_of = np.full(len(words.to_come), -1)
    block_of[stages[:, 0]] = np.arange(len(stages))
    return Layout(sites, sector.has_fixed_particles, groups, block_of, words, tuples, *totals)


def _arrange(groups: Records, column_half: int) -> tuple[int, int, int]:
    """Give the groups their roles and places, and count the configurations, tiles and cells."""
    counts = groups["count"]
    columns = counts[:, column_half]
    is_turned = (columns < _FEW_COLUMNS) & (counts[:, 1 - column_half] > columns)
    are_rows = (np.arange(2) != column_half) ^ is_turned[:, None]

    padded = np.where(are_rows, counts, -(-counts // LANES) * LANES)
    widths = padded[~are_rows]
    strides = widths + _SHIFT * (widths % _CLASHING_WIDTH == 0)
    cells = counts[are_rows] * strides
    tiles = -(-counts[are_rows] // ROWS)

    groups["are_rows"] = are_rows
    groups["has_stretches"] = ~are_rows & (counts[are_rows] < _FEW_ROWS)[:, None]
    groups["first"] = np.cumsum(padded).reshape(padded.shape) - padded
    groups["offset"] = np.where(are_rows, (np.cumsum(cells) - cells)[:, None], 0)
    groups["stride"] = np.where(are_rows, strides[:, None], 1)
    groups["first_tile"] = (np.cumsum(tiles) - tiles)[:, None]
    return int(padded.sum()), int(tiles.sum()), int(cells.sum())


def rows_and_columns(layout: Layout) -> tuple[Records, Records]:
    """Return the group of the rows of each block, and the group of its columns."""
    are_rows = layout.groups["are_rows"]
    return layout.groups[are_rows], layout.groups[~are_rows]
