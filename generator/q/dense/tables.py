"""The tables of the jumps of two halves, from which the dense kernel applies Q."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.records import Records
from pushasep._core.threads import Threads
from pushasep.generator.q.dense._listing import Room, list_half
from pushasep.generator.q.dense._recording import Entries, StretchCursor
from pushasep.generator.q.dense._surveys import describe_lists, most_pairs, most_within
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.layout import ROWS, ColumnList, Layout, Stretch, rows_and_columns
from pushasep.generator.q.listed import RATE_MARGIN

_FEW_CONFIGURATIONS = 1000  # are not worth a second thread

_BYTES_PER_CONFIGURATION = 12  # for `leaving` and `places`
_BYTES_PER_ESCAPE = 16
_BYTES_PER_ENTRY = 12
_BYTES_PER_KEY = 4
_BYTES_PER_LIST = 8
_BYTES_PER_SITE = 16  # for its rates in floats
_BYTES_PER_SITE_RATE = 140  # for those in Fractions


class Tables(NamedTuple):
    """The entries of all the jumps, in lists by where they lead.

    A jump across a cut pairs an entry of a tile with each entry in one list of columns.
    """

    within: Integers
    """The jumps within a half that end in the configuration c are `within[c]:within[c + 1]`."""
    column_lists: Records
    """A `ColumnList` for each block and channel. The key of its entries is their column."""
    of_tiles: Integers
    """As `within`, for each tile, by channels. A key is `ROWS` times a column list, plus a row."""
    of_blocks: Integers
    """As `within`, for the `stretches` of each block, which only a thin one has."""
    sources: Integers
    """[entry]: the address of the configuration before the jump."""
    rates: Floats
    keys: Integers
    """Only the entries from the first column list on have one."""
    stretches: Records
    leaving: Floats
    """[configuration]: its part of the rate at which a state is left."""
    escaping: Floats
    """[way, configuration]: its part of the rate of leaving a window. Empty on a lattice."""
    places: Integers
    """[configuration]: its part of a state's index in the sector."""


class Count:
    """The first of the two runs that list the jumps of Q/Λ, or of its transpose.

    It finds the size of the tables, in a part of their memory.
    """

    def __init__(self, halves: Halves, transposed: bool = False) -> None:
        self.halves = halves
        configurations = halves.layout.configurations
        # The lists' lengths follow two zeros, so that `tables` can add them up in place.
        self._starts = np.zeros(_lists(halves) + 2, np.int64)
        lengths = self._starts[2:]
        self._found = Entries(
            cursors=lengths,
            stretch_cursors=np.zeros(len(halves.layout.groups), StretchCursor.dtype),
            sources=np.empty(0, np.uint32),
            rates=np.empty(0),
            keys=np.empty(0, np.int32),
            stretches=Stretch.array(0),
            is_counting=True,
            is_transposed=transposed,
            scale=1.0,
            leaving=np.zeros(configurations),
            escaping=np.zeros((2, configurations * halves.drains)),
            places=np.zeros(configurations, np.int32),
        )
        _list(halves, self._found)

        self.rate = Fraction(_most_in_a_state(halves.layout, self._found.leaving) * RATE_MARGIN)
        """Λ is a little over the highest rate of leaving, with the failed tries across a cut."""
        self.bytes = _bytes_beside_entries(halves) + int(
            _BYTES_PER_ENTRY * lengths.sum()
            + _BYTES_PER_KEY * lengths[configurations:].sum()
            + Stretch.dtype.itemsize * self._found.stretch_cursors["at"].sum()
        )

    def tables(self) -> Tables:
        """Make the tables. They take over the count's arrays, so this works only once."""
        halves = self.halves
        configurations = halves.layout.configurations
        starts, found = self._starts, self._found
        del self._starts, self._found

        # Each cursor begins at its list's start, and so ends at the start of the next list.
        np.cumsum(starts, out=starts)
        cursors = starts[1:-1]
        of_blocks = np.r_[0, np.cumsum(found.stretch_cursors["at"])]
        found.stretch_cursors["at"] = of_blocks[:-1]
        entries = found._replace(
            cursors=cursors,
            sources=np.empty(starts[-1], np.uint32),
            rates=np.empty(starts[-1]),
            keys=np.empty(starts[-1] - cursors[configurations], np.int32),
            stretches=Stretch.array(of_blocks[-1]),
            is_counting=False,
            scale=float(1 / self.rate) if self.rate else 0.0,
        )
        _list(halves, entries)

        first_of_tiles = configurations + len(halves.layout.groups) * halves.channels
        of_columns = starts[configurations : first_of_tiles + 1]
        column_lists = ColumnList.array(len(of_columns) - 1)
        describe_lists(of_columns, entries.sources, entries.rates, entries.keys, column_lists)
        return Tables(
            starts[: configurations + 1],
            column_lists,
            starts[first_of_tiles : -1 : halves.channels].copy(),
            of_blocks,
            entries.sources,
            entries.rates,
            entries.keys,
            entries.stretches,
            entries.leaving,
            entries.escaping,
            entries.places,
        )


def least_table_bytes(halves: Halves) -> int:
    """Guess a low figure for the `bytes` of a `Count`, by the steps into holes alone."""
    layout = halves.layout
    groups = layout.groups
    holes = np.array(layout.sites) - groups["particles"]
    facing_a_hole = groups["particles"] * holes / np.array(layout.sites)  # in one way, on average
    ways = sum(move.rate > 0 for move in halves.moves.moves)
    steps = ways * (groups["count"] * facing_a_hole)[~groups["has_stretches"]].sum()
    return _bytes_beside_entries(halves) + int(_BYTES_PER_ENTRY * steps)


def most_terms(layout: Layout, tables: Tables) -> int:
    """Bound the number of jumps into one state."""
    _, columns = rows_and_columns(layout)
    times = np.zeros(max(columns["count"].max() + 1, ROWS), np.int32)
    across = most_pairs(tables.column_lists, tables.of_tiles, tables.keys, times)
    within = most_within(layout.groups, tables.within, tables.of_blocks, tables.stretches, times)
    return within + across


def _most_in_a_state(layout: Layout, by_configuration: Floats) -> float:
    """Return the highest sum of the numbers of two configurations that make a state."""
    by_group = np.maximum.reduceat(by_configuration, layout.groups["first"].ravel())
    return float(by_group.reshape(layout.groups.shape).sum(axis=1).max())


def _lists(halves: Halves) -> int:
    layout = halves.layout
    return layout.configurations + (len(layout.groups) + layout.tiles) * halves.channels


def _bytes_beside_entries(halves: Halves) -> int:
    per_configuration = _BYTES_PER_CONFIGURATION + _BYTES_PER_ESCAPE * halves.drains
    lattice = halves.sector.lattice
    per_site = _BYTES_PER_SITE + _BYTES_PER_SITE_RATE * (lattice.site_rates is not None)
    return (
        per_configuration * halves.layout.configurations
        + per_site * lattice.L
        + halves.layout.tuples.nbytes
        + _BYTES_PER_LIST * _lists(halves)
        + ColumnList.dtype.itemsize * len(halves.layout.groups) * halves.channels
    )


def _list(halves: Halves, entries: Entries) -> None:
    """Run the listing kernel on both halves, with a thread for each."""
    dynamics = halves.moves.in_floats
    ends = halves.ends
    to_list = iter(range(2))

    def list_halves() -> None:
        for half in to_list:
            room = Room.for_particles(halves.most_particles)
            list_half(half, halves.layout, dynamics, ends, halves.alike, entries, room)

    with Threads() as threads:
        threads.lend(halves.layout.configurations > _FEW_CONFIGURATIONS, list_halves)
        list_halves()
