"""Q on a finite lattice, where nothing is lost."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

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
from pushasep.generator.state import spell

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_CELLS_AT_A_TIME = 2**19
_BYTES_PER_SITE = 400  # its exact rates, and its rows of the automaton
_NO_BOND = (-2, 0)
_TABLES = ("rates", "shares", "outcomes", "reservoirs")
_SMALLEST_SAFE_RATE = 1e-300
_LOST_TO_UNDERFLOW = 1e-314  # over 10⁹ products, each of which loses 5e-324
_MOST_DECISIONS = 62


class Listed(NamedTuple):
    """The jumps from the i-th state listed are `starts[i]:starts[i + 1]`. A target may repeat."""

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

    @cached_property
    def _exact_dynamics(self) -> LatticeDynamics:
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
            *(np.array(table, object) for table in tables),
        )

    def _dynamics(self, convert: Callable[[Any], Any]) -> LatticeDynamics:
        """The dynamics, with `convert` applied to each of its tables of Fractions."""
        exact = self._exact_dynamics
        return exact._replace(**{name: convert(getattr(exact, name)) for name in _TABLES})

    @cached_property
    def _float_dynamics(self) -> LatticeDynamics:
        return self._dynamics(lambda table: table.astype(float))

    @cached_property
    def _possible_dynamics(self) -> LatticeDynamics:
        """Every jump that can happen has the rate 1 here, so none is lost to underflow."""
        return self._dynamics(lambda table: (table > 0).astype(float))

    @cached_property
    def underflow(self) -> float:
        """The most that underflow changes the rates out of one state, in all.

        That is 0 unless a jump is so rare that floats lose digits of its rate, or the whole jump.
        """

        def log_of_least(table: Any) -> float:
            least = min([1, *filter(None, table.ravel())])
            return math.log(least.numerator) - math.log(least.denominator)

        exact = self._exact_dynamics
        decisions = len(self.sector.labels) * log_of_least(exact.outcomes)
        rarest = log_of_least(exact.rates) + log_of_least(exact.shares) + decisions
        if rarest > math.log(_SMALLEST_SAFE_RATE):
            return 0.0
        return _LOST_TO_UNDERFLOW * float(max(1, exact.rates.max()))

    def pieces(self, states: Integers | None = None) -> Iterator[Integers]:
        """These `states`, or all, in pieces whose jumps take little memory."""
        count = self.sector.size if states is None else len(states)
        length = _CELLS_AT_A_TIME // self.sector.lattice.L + 1
        for first in range(0, count, length):
            end = min(first + length, count)
            yield np.arange(first, end) if states is None else states[first:end]

    def from_states(
        self, states: Integers, exact: bool = False, watched: tuple[int, int] = _NO_BOND
    ) -> Listed:
        """With the rates as Fractions if `exact`. `watched` is as in `list_jumps`."""
        return self._list(states, self._exact_dynamics if exact else self._float_dynamics, watched)

    def _list(
        self, states: Integers, dynamics: LatticeDynamics, watched: tuple[int, int]
    ) -> Listed:
        kind = dynamics.rates.dtype
        lister = list_jumps if kind == np.float64 else cast(Any, list_jumps).py_func
        rows = self.sector.rows(states)
        starts = np.zeros(len(states) + 1, np.int64)
        count = int(len(states) * jumps_per_state(self.model, self.sector)) + 8
        room = -1
        while count > room:  # the first pass counts the jumps, so the second has room
            room = count
            check_memory(13 * room, "the jumps of these states", "use fewer particles")
            arrays = np.empty(room, np.int32), np.empty(room, kind), np.empty(room, np.int8)
            count = lister(
                rows, states, dynamics, *self.sector.automaton, watched, starts[1:], *arrays
            )
        return Listed(starts, *(array[:count].copy() for array in arrays))

    def exact_block(self, states: Integers) -> fmpq_mat:
        """Q between these increasing `states`, in rationals. The diagonal counts all jumps."""
        listed = self.from_states(states, exact=True)
        places = {state: place for place, state in enumerate(states.tolist())}
        block = fmpq_mat(len(states), len(states))
        jumps = zip(listed.sources.tolist(), listed.targets.tolist(), listed.rates, strict=True)
        for source, target, rate in jumps:
            exact_rate = fmpq(rate.numerator, rate.denominator)
            block[source, source] -= exact_rate
            if target in places:
                block[places[target], source] += exact_rate
        return block

    def reachable(self, origins: Collection[int]) -> NDArray[np.bool_]:
        """For each state, whether some jumps lead to it from one of the `origins`."""
        reached = np.zeros(self.sector.size, bool)
        frontier = np.array(list(origins), np.int64)
        reached[frontier] = True
        while len(frontier):
            found = []
            for piece in self.pieces(frontier):
                targets = self._list(piece, self._possible_dynamics, _NO_BOND).targets
                found.append(np.unique(targets[~reached[targets]]))
                reached[found[-1]] = True
            frontier = np.concatenate(found, dtype=np.int64)
        return reached

    def off_diagonal(self) -> csc_array:
        """The rates [to, from] between different states."""
        return self._assembled(self._float_dynamics)

    def graph(self) -> csc_array:
        """A matrix [to, from] with an entry for every jump, however rare."""
        return self._assembled(self._possible_dynamics)

    def _assembled(self, dynamics: LatticeDynamics) -> csc_array:
        from scipy.sparse import csc_array

        pieces = list(self.pieces())
        parts: list[Any] = [None] * len(pieces)
        _ = self.sector.automaton  # made once, before the threads need it

        def fill(low: int, high: int) -> None:
            for k in range(low, high):
                listed = self._list(pieces[k], dynamics, _NO_BOND)
                parts[k] = np.diff(listed.starts), listed.targets, listed.rates

        with Threads() as threads:
            threads.start(fill, len(pieces), 100 * self.sector.size)
        counts, targets, rates = (np.concatenate(column) for column in zip(*parts, strict=True))
        starts = np.r_[0, np.cumsum(counts)]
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
    listing = 32 * len(sector.labels) * sum(sector.shape)
    return sector.size * int(per) + listing + _BYTES_PER_SITE * sector.lattice.L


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
    size = (
        f"L = {lattice.L} has {roughly(sector.size)} states and needs "
        f"{show_bytes(need(model, sector))}, and the limit is {show_bytes(memory.limit)}."
    )
    if not longest:
        raise TooLargeError(f"{size} A larger max_memory would fit.")
    kept = shorter(longest).labels
    particles = "" if is_open(lattice) else f" with {len(kept)} particles"
    which = f", with the labels {spell(kept)}" if len(sector.species) > 1 else ""
    raise TooLargeError(f"{size} L = {longest}{particles} would fit{which}.")
