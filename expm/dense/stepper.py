"""Sums of powers of P on a vector, by the dense kernel on all the threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.atomics import Counter
from pushasep._core.records import Records
from pushasep._core.simd import aligned
from pushasep._core.threads import Threads, thread_count
from pushasep.expm.dense._driver import FAILED, Counters, Sum, in_sector_order, take_part
from pushasep.expm.dense._step import LINE, PATCH, Tile
from pushasep.expm.dense._tile import SUMMED_AT_A_TIME
from pushasep.expm.dense.half_sums import half_sums
from pushasep.expm.powers.fixed import Batch, batch_size
from pushasep.expm.series import only_power
from pushasep.generator.q.dense.layout import LANES, ROWS, Layout, rows_and_columns
from pushasep.generator.q.dense.tables import Tables

_CELLS_PER_PAUSE = 10**8  # After so many updates, Python may show progress and see Ctrl-C.
_CELLS_PER_THREAD = 2000  # in a step; for fewer, a thread would mostly wait
_LEAST_WORK_FOR_THREADS = 500_000  # updates
_TICKETS_PER_THREAD = 16
_LEAST_TICKET = 500  # cells
_MOST_TICKET = 2**14  # cells; the threads wait for the last ticket of each step
_FEWEST_SWEPT = 4  # tickets
_CELLS_PER_SWEEP = 2**20


class Summed(NamedTuple):
    values: Floats
    lost_right: float
    lost_left: float
    """The mass that the steps have taken out of a window, in each direction."""


class Jacobi(NamedTuple):
    """Makes a step x ← (1 − `damping`)·x + `gains`·(the inflow), in place of P."""

    damping: float
    gains: Floats
    """A vector that is `laid_out`."""
    sweeps: bool = False
    """Whether the inflow may come from new values. That keeps the fixed points, and is quicker."""


class Stepper:
    """Applies P = I + A, where `jumps` has the tables of A."""

    def __init__(self, layout: Layout, jumps: Tables, jacobi: Jacobi | None = None) -> None:
        self._layout = layout
        self._jumps = jumps
        self._jacobi = jacobi or Jacobi(0.0, np.empty(0))
        self._tiles = _tiles_of(layout, jumps)

    @property
    def loss_roundings(self) -> int:
        """The most roundings in adding up the loss of one tile in one step."""
        parts = int(self._tiles["width"].max()) // SUMMED_AT_A_TIME + 1
        return SUMMED_AT_A_TIME // LANES + ROWS + LANES + parts

    def series(
        self, weights: Floats, source: Floats, tick: Callable[[], object] = lambda: None
    ) -> Summed:
        """Return Σ weights[k]·Pᵏ·source, and call `tick` for each term.

        The source and the result are flat arrays in the order of the sector.
        """
        last = self._sum(weights, source, tick)  # The other vector is freed by now.
        tiles = self._tiles
        values = self._in_sector_order(last, len(source))
        return Summed(values, math.fsum(tiles["lost_right"]), math.fsum(tiles["lost_left"]))

    def powers(self, count: int, source: Floats, threads: Threads) -> Iterator[Batch]:
        """Yield the first `count` of the Pᵏ·source, as vectors of the kernel."""
        length = -(-self._layout.cells // LINE) * LINE
        size = batch_size(length)
        room = aligned(np.zeros(size * length + LINE))[: size * length]
        shared = self._shared(only_power(count - 1), source, (room, room[length:]))
        shared = shared._replace(slots=size // 2, spacing=2 * length)
        add_up_parts = partial(half_sums, self._tiles, self._layout.configurations, threads=threads)
        for steps in self._pauses(shared, size, threads):
            yield Batch(room.reshape(size, length)[:steps], add_up_parts, threads)

    def cells(self, states: int) -> Integers:
        """Return the place in a vector of each of the sector's so many `states`."""
        numbers = np.arange(float(self._layout.cells))
        return self._in_sector_order(numbers, states).astype(np.uint32)

    def _in_sector_order(self, vector: Floats, states: int) -> Floats:
        tiles = self._tiles
        values = np.empty(states)
        with Threads() as threads:
            places = self._jumps.places
            threads.start(in_sector_order, len(tiles), states, tiles, places, vector, values)
        return values

    def laid_out(self, values: Floats) -> Floats:
        """Return some values, which are in the order of the sector, as a vector of the kernel."""
        return self._sum(np.ones(1), values, lambda: None)

    def _ticket_count(self, workers: int) -> int:
        cells = self._layout.cells
        if self._jacobi.sweeps:  # The result depends on the tickets, so they ignore the threads.
            return max(_FEWEST_SWEPT, cells // _CELLS_PER_SWEEP)
        wanted = max(_TICKETS_PER_THREAD * workers, cells // _MOST_TICKET)
        return min(wanted, cells // _LEAST_TICKET) if workers > 1 else 1

    def _sum(self, weights: Floats, source: Floats, tick: Callable[[], object]) -> Floats:
        cells = self._layout.cells
        shared = self._shared(weights, source, (_vector(cells), _vector(cells)))
        steps_per_pause = _CELLS_PER_PAUSE // (cells + _CELLS_PER_THREAD) + 1
        with Threads() as threads:
            for steps in self._pauses(shared, steps_per_pause, threads):
                for _ in range(steps):
                    tick()
        return shared.vectors[(len(weights) - 1) % 2]

    def _workers_for(self, steps: int) -> int:
        cells = self._layout.cells
        return _workers(cells) if cells * steps > _LEAST_WORK_FOR_THREADS else 1

    def _shared(self, weights: Floats, source: Floats, vectors: tuple[Floats, Floats]) -> Sum:
        """Begin a sum whose steps take turns on the two `vectors`."""
        tiles = self._tiles
        tiles["is_awake"] = False
        tiles["first_source"] = 0
        tiles["end_source"] = tiles["columns"]
        tiles["lost_right"] = tiles["lost_left"] = 0
        return Sum(
            jumps=self._jumps,
            tiles=tiles,
            tickets=_tickets(tiles, self._ticket_count(self._workers_for(len(weights)))),
            vectors=vectors,
            slots=1,
            spacing=0,
            marks=np.zeros(self._layout.cells // PATCH + 1, bool),
            source=np.require(source, requirements=["C", "W"]),
            weights=weights[::-1].copy(),
            **self._jacobi._asdict(),
        )

    def _pauses(self, shared: Sum, steps_per_pause: int, threads: Threads) -> Iterator[int]:
        """Take all the steps of a sum. At each pause, yield how many were taken since the last."""
        steps = len(shared.weights)
        workers = self._workers_for(steps)
        scratches = [_vector(_scratch_cells(self._layout)) for _ in range(workers)]
        counters = Counters(*(np.zeros(n, Counter.dtype) for n in (len(shared.tickets) - 1, 1)))
        for first in range(0, steps, steps_per_pause):
            end = min(first + steps_per_pause, steps)
            _take_steps(shared, counters, end, scratches, threads)
            yield end - first


def stepper_bytes(layout: Layout) -> int:
    """Return the peak memory of a `Stepper` and its result, without the tables."""
    cells = 2 * layout.cells + _workers(layout.cells) * _scratch_cells(layout)
    return 8 * cells + layout.cells // PATCH + Tile.dtype.itemsize * layout.tiles


def _take_steps(
    shared: Sum, counters: Counters, end: int, scratches: list[Floats], threads: Threads
) -> None:
    """Take the steps up to `end`, with one thread for each of the `scratches`."""

    def work(worker: int) -> None:
        own_ticket = worker * len(counters.taken) // len(scratches)
        try:
            take_part(shared, counters, end, own_ticket, scratches[worker])
        except BaseException:
            counters.finished["value"] = FAILED
            raise

    helpers = iter(range(1, len(scratches)))
    threads.lend(len(scratches) - 1, lambda: work(next(helpers)))
    work(0)
    threads.finish()


def _vector(cells: int) -> Floats:
    """Return room that begins a cache line."""
    return aligned(np.empty(cells + LINE))


def _workers(cells: int) -> int:
    return max(1, min(thread_count(), cells // _CELLS_PER_THREAD))


def _scratch_cells(layout: Layout) -> int:
    rows, columns = rows_and_columns(layout)
    widest = rows["stride"][~columns["has_stretches"]].max(initial=0)
    return ROWS * (LANES + int(widest))


def _tiles_of(layout: Layout, jumps: Tables) -> Records:
    rows, columns = rows_and_columns(layout)
    counts = -(-rows["count"] // ROWS)
    blocks = np.repeat(np.arange(len(counts)), counts)
    first_rows = ROWS * (np.arange(len(blocks)) - rows["first_tile"][blocks])

    tiles = Tile.array(len(blocks))
    tiles["stride"] = rows["stride"][blocks]
    tiles["address"] = rows["offset"][blocks] + first_rows * tiles["stride"]
    tiles["rows"] = np.minimum(rows["count"][blocks] - first_rows, ROWS)
    tiles["columns"] = columns["count"][blocks]
    tiles["width"] = -(-tiles["columns"] // LANES) * LANES
    tiles["first_row"] = rows["first"][blocks] + first_rows
    tiles["first_column"] = columns["first"][blocks]
    tiles["first_across"] = jumps.of_tiles[:-1]
    tiles["end_across"] = jumps.of_tiles[1:]
    tiles["is_thin"] = columns["has_stretches"][blocks]
    tiles["first_stretch"] = jumps.of_blocks[blocks]
    tiles["end_stretch"] = jumps.of_blocks[blocks + 1]
    return tiles


def _tickets(tiles: Records, count: int) -> Integers:
    """Cut the tiles into up to `count` tickets with about the same number of cells."""
    ends = np.cumsum(tiles["rows"] * tiles["width"])
    cuts = np.searchsorted(ends, np.linspace(0, ends[-1], count + 1), side="right")
    return np.unique(cuts)
