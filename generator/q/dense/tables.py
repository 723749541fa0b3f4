"""The tables of the jumps of two halves, from which the dense kernel applies Q."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.threads import Threads
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.by_moves.dynamics import SWAPS, MoveTables, has_move_tables
from pushasep.generator.q.dense._listing import (
    CHANNEL_KINDS,
    CUT,
    DRAIN,
    RESERVOIR,
    WALL,
    Ends,
    Entries,
    list_half,
)
from pushasep.generator.q.dense._surveys import most_pairs, straight_lists
from pushasep.generator.q.dense.layout import ROWS, Layout, layout_of, rows_and_columns
from pushasep.generator.q.listed import RATE_MARGIN

_FEW_CONFIGURATIONS = 1000  # are not worth a second thread
_SPARE_ROOM = 16  # entries, which also keep the two threads off each other's cache lines
_PAIR_ROUNDINGS = 6  # for the two rates of a swap, its share of the tries, and their product

_BYTES_PER_CONFIGURATION = 12  # for `leaving` and `places`
_BYTES_PER_ESCAPE = 16
_BYTES_PER_ENTRY = 12
_BYTES_PER_KEY = 4
_BYTES_PER_LIST = 8
_SURELY_WITHIN = 0.7  # At least this share of the guessed jumps have entries.


class Tables(NamedTuple):
    """The entries of all the jumps, in lists by where they lead.

    A jump across a cut pairs an entry of a tile with each entry in one list of columns.
    """

    within: Integers
    """The jumps within a half that end in the configuration c are `within[c]:within[c + 1]`."""
    of_columns: Integers
    """Likewise for each block and channel. The key of such an entry is its column."""
    is_straight: NDArray[np.bool_]
    """Whether such a list adds one multiple of adjacent columns to adjacent columns."""
    of_tiles: Integers
    """Likewise for each tile, by channels. A key is `ROWS` times a list of columns, plus a row."""
    sources: Integers
    """[entry]: the address of the configuration before the jump."""
    rates: Floats
    keys: Integers
    """Only the entries from `of_columns[0]` on have one."""
    leaving: Floats
    """[configuration]: its part of the rate at which a state is left."""
    escaping: Floats
    """[way, configuration]: its part of the rate of leaving a window. Empty on a lattice."""
    places: Integers
    """[configuration]: its part of a state's index in the sector."""


def can_halve(model: Model, sector: Sector) -> bool:
    """Say whether `Halves` can describe this model on this sector."""
    return has_move_tables(model, sector) and sector.lattice.L > 1 and bool(sector.labels)


class Halves:
    """A model's jumps on a sector that it `can_halve`. A window is a segment that `drains`.

    Unless it `lists_failures`, the tables have only the true jumps, and `leaving` is too high.
    """

    def __init__(
        self, model: Model, sector: Sector, drains: bool = False, lists_failures: bool = True
    ) -> None:
        self.sector = sector
        self.moves = MoveTables(model, sector)
        self.drains = drains
        self.layout: Layout = layout_of(sector)
        self._lists_failures = lists_failures
        self._counted: tuple[Integers, Entries] | None = None  # kept for the next call of `jumps`

    @property
    def roundings(self) -> int:
        """The most roundings in the rate of one jump."""
        return self.moves.roundings + _PAIR_ROUNDINGS

    @property
    def most_jumps_out(self) -> int:
        """The most terms in a configuration's rate of leaving: two for each particle and end."""
        return 2 * (self._most_particles + 2)

    @property
    def least_table_bytes(self) -> int:
        """Guess a low figure for `table_bytes`, without listing any jump."""
        groups = self.layout.groups
        shares = groups["particles"] / len(self.sector.labels)  # of a state's jumps
        within = self.moves.jumps_per_state(by_chance=False) * (groups["count"] * shares).sum()
        return self._bytes_beside_entries + int(_BYTES_PER_ENTRY * _SURELY_WITHIN * within)

    @cached_property
    def table_bytes(self) -> int:
        """The memory of the tables. This counts their entries, in a part of that memory."""
        self._counted = self._count(transposed=False)
        lengths = self._counted[0][2:]
        across = lengths[self.layout.configurations :].sum()
        of_entries = _BYTES_PER_ENTRY * lengths.sum() + _BYTES_PER_KEY * across
        return self._bytes_beside_entries + int(of_entries)

    @property
    def _bytes_beside_entries(self) -> int:
        per_configuration = _BYTES_PER_CONFIGURATION + _BYTES_PER_ESCAPE * self.drains
        return per_configuration * self.layout.configurations + _BYTES_PER_LIST * self._lists

    def _count(self, transposed: bool) -> tuple[Integers, Entries]:
        """Return two zeros followed by the length of each list, and what the kernel has found."""
        configurations = self.layout.configurations
        starts = np.zeros(self._lists + 2, np.int64)
        counted = Entries(
            cursors=starts[2:],
            sources=np.empty(0, np.uint32),
            rates=np.empty(0),
            keys=np.empty(0, np.int32),
            is_counting=True,
            is_transposed=transposed,
            scale=1.0,
            leaving=np.zeros(configurations),
            escaping=np.zeros((2, configurations * self.drains)),
            places=np.zeros(configurations, np.int32),
        )
        self._list(counted)
        return starts, counted

    def jumps(self, transposed: bool = False) -> tuple[Tables, Fraction]:
        """Return the tables of Q/Λ or of its transpose, and Λ.

        Λ is a little over the highest rate of leaving a state, with the failed tries across a cut.
        """
        configurations = self.layout.configurations
        if transposed or self._counted is None:
            starts, counted = self._count(transposed)
        else:
            starts, counted = self._counted
            self._counted = None
        rate = Fraction(self._most_in_a_state(counted.leaving) * RATE_MARGIN)

        # Each cursor begins at its list's start, and so ends at the start of the next list.
        np.cumsum(starts, out=starts)
        entries = counted._replace(
            cursors=starts[1:-1],
            sources=np.empty(starts[-1], np.uint32),
            rates=np.empty(starts[-1]),
            keys=np.empty(starts[-1] - starts[configurations + 1], np.int32),
            is_counting=False,
            scale=float(1 / rate) if rate else 0.0,
        )
        self._list(entries)
        first_of_tiles = configurations + len(self.layout.groups) * self._channels
        of_columns = starts[configurations : first_of_tiles + 1]
        jumps = Tables(
            starts[: configurations + 1],
            of_columns,
            straight_lists(of_columns, entries.sources, entries.rates, entries.keys),
            starts[first_of_tiles : -1 : self._channels].copy(),
            entries.sources,
            entries.rates,
            entries.keys,
            entries.leaving,
            entries.escaping,
            entries.places,
        )
        return jumps, rate

    def most_terms(self, jumps: Tables) -> int:
        """Bound the number of jumps into one state."""
        _, columns = rows_and_columns(self.layout)
        times = np.zeros(max(columns["count"].max(), ROWS), np.int32)
        first = jumps.of_columns[0]
        across = most_pairs(jumps.of_columns - first, jumps.of_tiles - first, jumps.keys, times)
        return int(self._most_in_a_state(np.diff(jumps.within))) + across

    def _most_in_a_state(self, by_configuration: Floats | Integers) -> float:
        """Return the highest sum of the numbers of two configurations that make a state."""
        groups = self.layout.groups
        by_group = np.maximum.reduceat(by_configuration, groups["first"].ravel())
        return float(by_group.reshape(groups.shape).sum(axis=1).max())

    @property
    def _channels(self) -> int:
        return CHANNEL_KINDS * (len(self.sector.species) + 1) * self._details

    @property
    def _lists(self) -> int:
        layout = self.layout
        return layout.configurations + (len(layout.groups) + layout.tiles) * self._channels

    @property
    def _most_particles(self) -> int:
        """The most that one half can have."""
        longest = max(self.layout.sites)
        return min(longest, len(self.sector.labels)) if self.sector.has_fixed_particles else longest

    @property
    def _details(self) -> int:
        return len(self.sector.species) + 1 + 2 * self._most_particles * self.moves.fades

    def _list(self, entries: Entries) -> None:
        dynamics = self.moves.in_floats
        ends = self._ends
        halves = iter(range(2))

        def list_halves() -> None:
            for half in halves:
                room = np.empty((4, self._most_particles + _SPARE_ROOM), np.int64)
                list_half(half, self.layout, dynamics, ends, entries, room)

        with Threads() as threads:
            threads.lend(self.layout.configurations > _FEW_CONFIGURATIONS, list_halves)
            list_halves()

    @cached_property
    def _ends(self) -> Ends:
        lattice = self.sector.lattice
        dynamics = self.moves.in_floats
        outer = RESERVOIR if is_open(lattice) else DRAIN if self.drains else WALL
        if lattice.is_periodic:
            outer = CUT

        # A jump that does not push swaps its mover with a hole for certain, and with a label by B.
        chances = dynamics.outcomes[..., SWAPS].copy()
        chances[:, 0, :] = chances[:, :, 0] = 1
        chances[np.array(dynamics.pushes)] = 0
        rightwards = dynamics.speeds[0, :, None] * chances[0]
        leftwards = dynamics.speeds[1, None, :] * chances[1]

        def at_bond(site: int) -> Floats:
            """Return the rate at which the codes [a, b] on this site and the next are swapped."""
            return dynamics.rates[0, site] * rightwards + dynamics.rates[1, site + 1] * leftwards

        rates = np.array([at_bond(-1).T, at_bond(self.layout.sites[0] - 1)])

        # The right half tries at the rate of its swaps with a hole, and the left half at the rest.
        by_right = rates[:, 0, :] * (len(self.sector.labels) < lattice.L)
        by_left = (rates - by_right[:, None, :]).max(axis=2).clip(0)
        tries = by_left[:, :, None] + by_right[:, None, :]
        most_tries = tries.max(axis=(1, 2))
        outcomes = np.stack([(tries - rates).clip(0), rates], axis=-1)
        outcomes[most_tries > 0] /= most_tries[most_tries > 0, None, None, None]
        return Ends(
            beyond=np.array([[outer, CUT], [CUT, outer]]),
            tries=np.stack([by_left, by_right], axis=1),
            most_tries=most_tries,
            outcomes=outcomes,
            codes=rates.shape[1],
            details=self._details,
            fades=self.moves.fades,
            lists_failures=self._lists_failures,
        )
