"""Q on a finite lattice, where nothing is lost."""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger, check_memory
from pushasep._core.text import roughly, show_bytes
from pushasep._core.threads import Threads
from pushasep.generator.lattices.lattice import is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, moves
from pushasep.generator.q._lattice_kernel import LatticeDynamics, list_jumps
from pushasep.generator.rows import MOST_ROWS

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_CELLS_AT_A_TIME = 2**19
_NO_BOND = -2
_MOST_DECISIONS = 62


class Listed(NamedTuple):
    """The jumps from state i are `starts[i]:starts[i + 1]`. A target may come twice."""

    starts: Integers
    targets: Integers
    rates: Any
    crossings: Integers

    @property
    def sources(self) -> Integers:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


class LatticeJumps:
    def __init__(self, model: Model, sector: Sector) -> None:
        self.model, self.sector, self.space = model, sector, sector.space

    @property
    def roundings(self) -> int:
        """The most in one rate."""
        right, left = moves(self.model)
        pairs = 2 * len(self.sector.labels) * (right.exchange.table is not None)
        return 1 + 2 * bool(right.fading or left.fading) + pairs

    def _dynamics(self, kind: type) -> LatticeDynamics:
        lattice, both, labels = self.sector.lattice, moves(self.model), self.sector.species
        outcomes = np.zeros((2, len(labels) + 1, len(labels) + 1, 2), object)
        for way, (i, a), (j, b) in itertools.product(
            range(2), enumerate(labels, 1), enumerate(labels, 1)
        ):
            swap = both[way].exchange.swap(a, b) * (a != b)
            outcomes[way, i, j] = 1 - swap, swap
        longest = lattice.L if is_open(lattice) else len(self.sector.labels)
        if longest > _MOST_DECISIONS and np.any(outcomes % 1):
            raise TooLargeError(
                f"a B that decides by chance allows {_MOST_DECISIONS} particles: fewer would fit"
            )
        alpha, gamma, beta, delta = reservoirs(lattice)
        rates = [
            [move.rate * rate for rate in lattice.site_rates or (1,) * lattice.L] for move in both
        ]
        tables = (
            rates,
            [move.shares(longest + 1) for move in both],
            outcomes,
            [[alpha, gamma], [delta, beta]],
        )
        pushes = both[0].pushes, both[1].pushes
        return LatticeDynamics(
            lattice.is_periodic,
            is_open(lattice),
            pushes,
            *(np.array(table, kind) for table in tables),
        )

    def listed(self, exact: bool = False, watched: tuple[int, int] = (_NO_BOND, 0)) -> Listed:
        """With the rates as Fractions if `exact`. `watched` is as in `list_jumps`."""
        sector, kind = self.sector, object if exact else float
        dynamics, automaton = self._dynamics(kind), sector.automaton
        lister = cast(Any, list_jumps).py_func if exact else list_jumps
        firsts = range(0, sector.size, _CELLS_AT_A_TIME // sector.lattice.L + 1)
        parts: list[Any] = [None] * len(firsts)

        def fill(low: int, high: int) -> None:
            for k in range(low, high):
                rows = sector.rows(firsts[k], min(firsts[k] + firsts.step, sector.size))
                ends = np.empty(len(rows), np.int64)
                room, count = -1, int(len(rows) * jumps_per_state(self.model, sector)) + 8
                while count > room:
                    room = count
                    check_memory(13 * room, "the jumps of these states", "use fewer particles")
                    arrays = np.empty(room, np.int32), np.empty(room, kind), np.empty(room, np.int8)
                    count = lister(rows, firsts[k], dynamics, *automaton, watched, ends, *arrays)
                parts[k] = (np.diff(ends, prepend=0), *(array[:count].copy() for array in arrays))

        with Threads() as threads:
            threads.start(fill, len(firsts), 100 * sector.size)
        counts, *arrays = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Listed(np.r_[0, np.cumsum(counts)], *arrays)

    def off_diagonal(self) -> csc_array:
        from scipy.sparse import csc_array

        starts, targets, rates, _ = self.listed()
        narrow = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        return csc_array((rates, targets, narrow), (self.sector.size,) * 2)

    @cached_property
    def matrix(self) -> csr_array:
        from scipy.sparse import diags_array

        jumps = self.off_diagonal().tocsr()
        jumps.sum_duplicates()
        return jumps - diags_array(jumps.sum(axis=0), format="csr")

    def times(self, vector: Floats) -> Floats:
        return (self.matrix @ vector.ravel()).reshape(vector.shape)


def jumps_per_state(model: Model, sector: Sector) -> float:
    """About how many, on average."""
    length, n = sector.lattice.L, len(sector.labels)
    if is_open(sector.lattice):
        return 2 + sum(length / (2 if move.pushes else 4) for move in moves(model) if move.rate)
    others = sum(n - count for count in map(sector.labels.count, sector.labels)) / max(n, 1)
    unblocked = n * (length - n + others / 2) / max(length - 1, 1)
    table = moves(model)[0].exchange.table
    branches = 1 + n * n / length if table and any(0 < x < 1 for row in table for x in row) else 1
    return branches * sum(n if move.pushes else unblocked for move in moves(model) if move.rate)


def lattice_bytes(model: Model, sector: Sector, per_jump: int = 26, per_state: int = 48) -> int:
    """The jumps are held twice over while they are sorted."""
    per = per_jump * jumps_per_state(model, sector) + per_state
    return sector.size * int(per) + 32 * len(sector.labels) * sum(sector.shape)


def check_sector(
    model: Model,
    sector: Sector,
    memory: Ledger,
    need: Callable[[Model, Sector], int] = lattice_bytes,
) -> None:
    """Refuse a sector that is too large, with the largest of its kind that would fit."""

    def fits(other: Sector) -> bool:
        return other.size <= MOST_ROWS and memory.fits(need(model, other))

    if fits(sector):
        return
    lattice, labels = sector.lattice, sector.labels

    def shorter(length: int) -> Sector:
        kept = len(labels) if is_open(lattice) else max(1, len(labels) * length // lattice.L)
        other = object.__new__(type(lattice))
        vars(other).update(vars(lattice), L=length)
        return Sector(other, tuple(labels[k * len(labels) // kept] for k in range(kept)))

    longest = bisect_left(
        range(1, min(lattice.L, 10**4)), True, key=lambda length: not fits(shorter(length))
    )
    particles = "" if is_open(lattice) else f" with {len(shorter(longest).labels)} particles"
    raise TooLargeError(
        f"L = {lattice.L} has {roughly(sector.size)} states and needs "
        f"{show_bytes(need(model, sector))}, and the limit is {show_bytes(memory.limit)}. "
        + (f"L = {longest}{particles} would fit." if longest else "A larger max_memory would fit.")
    )
