"""Q on a finite lattice, where nothing is lost."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.rationals import to_fmpq
from pushasep._core.threads import Threads, thread_count
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, rule_of
from pushasep.generator.piles import sorted_piles
from pushasep.generator.q.by_moves.dynamics import has_move_tables
from pushasep.generator.q.by_moves.on_lattice import CompiledLister
from pushasep.generator.q.listed import NO_BOND, Counted, Listed, Lister, Watched
from pushasep.generator.q.plain.on_lattice import PlainLister

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

CELLS_AT_A_TIME = 2**19


def lister_for(model: Model, sector: Sector) -> Lister:
    """Choose the compiled lister if the rule declares its moves, and the plain one otherwise."""
    return (CompiledLister if has_move_tables(model, sector) else PlainLister)(model, sector)


class LatticeJumps:
    """The jumps between the states of a sector. States are given by their indices."""

    def __init__(self, model: Model, sector: Sector) -> None:
        self.model = model
        self.sector = sector
        self.space = sector.space
        self._lister = lister_for(model, sector)

    @property
    def roundings(self) -> int:
        """The most roundings in one rate."""
        return self._lister.roundings

    @property
    def underflow(self) -> float:
        """The most that underflow changes the rates out of one state, in all."""
        return self._lister.underflow

    def pieces(self, states: Integers | None = None) -> Iterator[Integers]:
        """Cut these `states`, or all, into pieces whose jumps take little memory."""
        count = self.sector.size if states is None else len(states)
        length = CELLS_AT_A_TIME // self.sector.lattice.L + 1
        for first in range(0, count, length):
            end = min(first + length, count)
            yield np.arange(first, end) if states is None else states[first:end]

    def from_states(
        self, states: Integers, exact: bool = False, watched: Watched = NO_BOND
    ) -> Listed:
        """List the jumps from these states. The plain engine gives the `exact` ones."""
        if exact:
            return PlainLister(self.model, self.sector).exactly(states, watched)
        return self._lister.in_floats(states, watched)

    def near_bond(self, watched: Watched) -> Iterator[tuple[Integers, Listed]]:
        """Yield all the `pieces`, each with at least those of its jumps that cross a bond."""
        return self._listed_by(partial(self._lister.near_bond, watched=watched), None)

    def counted(self, states: Integers, watched: Watched, exact: bool = False) -> Counted:
        """List the jumps between these increasing `states`, which no jump may leave."""
        parts = []
        for piece in self.pieces(states):
            listed = self.from_states(piece, exact, watched)
            ends = np.searchsorted(states, [piece[listed.sources], listed.targets])
            parts.append((*ends, listed.rates, listed.crossings))
        return Counted(*map(np.concatenate, zip(*parts, strict=True)))

    def exact_block(self, states: Integers) -> fmpq_mat:
        """Return Q between these increasing `states`, exactly. Its diagonal counts all jumps."""
        listed = self.from_states(states, exact=True)
        places = {state: place for place, state in enumerate(states.tolist())}
        block = fmpq_mat(len(states), len(states))
        jumps = zip(listed.sources.tolist(), listed.targets.tolist(), listed.rates, strict=True)
        for source, target, rate in jumps:
            exact_rate = to_fmpq(rate)
            block[source, source] -= exact_rate
            if target in places:
                block[places[target], source] += exact_rate
        return block

    def in_use(self) -> NDArray[np.bool_]:
        """Say for each state whether it can have mass. Piles are kept in only one order."""
        used = np.ones(self.sector.size, bool)
        if rule_of(self.model).has_piles and self.sector.has_fixed_particles:
            for piece in self.pieces():
                positions, words = self.space.states(piece)
                ordered = sorted_piles(positions, words, self.sector.lattice)
                used[piece] = (ordered == words).all(axis=1)
        return used

    def reachable(self, origins: Collection[int]) -> NDArray[np.bool_]:
        """Say for each state whether some jumps lead to it from one of the `origins`."""
        reached = np.zeros(self.sector.size, bool)
        frontier = np.array(list(origins), np.int64)
        reached[frontier] = True
        while len(frontier):
            found = []
            for piece in self.pieces(frontier):
                targets = self._lister.possible(piece).targets
                found.append(np.unique(targets[~reached[targets]]))
                reached[found[-1]] = True
            frontier = np.concatenate(found, dtype=np.int64)
        return reached

    def listed_pieces(self, states: Integers | None = None) -> Iterator[tuple[Integers, Listed]]:
        """Yield the `pieces` of these `states`, or of all, each with its jumps in floats."""
        return self._listed_by(partial(self._lister.in_floats, watched=NO_BOND), states)

    def off_diagonal(self, states: Integers | None = None) -> csc_array:
        """Return the rates [to, from] between different states, or only those out of `states`."""
        return self._assembled(self.listed_pieces(states))

    def graph(self) -> csc_array:
        """Return a matrix [to, from] with an entry for every jump, however rare."""
        return self._assembled(self._listed_by(self._lister.possible, None))

    def _listed_by(
        self, list_from: Callable[[Integers], Listed], states: Integers | None
    ) -> Iterator[tuple[Integers, Listed]]:
        """List one piece on each thread at a time, and yield them in order."""
        pieces = self.pieces(states)
        list_from(np.zeros(1, np.int64))  # so that the lister's tables are made before the threads
        listed = {}

        def fill(todo: Iterator[tuple[int, Integers]]) -> None:
            for k, piece in todo:
                listed[k] = piece, list_from(piece)

        with Threads() as threads:
            while batch := list(islice(pieces, thread_count())):
                work = partial(fill, enumerate(batch))
                threads.lend(len(batch) - 1, work)
                work()
                threads.finish()
                yield from map(listed.pop, range(len(batch)))

    def _assembled(self, pieces: Iterator[tuple[Integers, Listed]]) -> csc_array:
        from scipy.sparse import csc_array

        starts = np.zeros(self.sector.size + 1, np.int64)
        targets = []
        rates = []
        for states, listed in pieces:
            starts[states + 1] = np.diff(listed.starts)
            targets.append(listed.targets)
            rates.append(listed.rates)
        np.cumsum(starts, out=starts)
        narrow = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        entries = np.concatenate(rates), np.concatenate(targets), narrow
        return csc_array(entries, (self.sector.size,) * 2)

    @cached_property
    def matrix(self) -> csr_array:
        """Q, with its diagonal."""
        from scipy.sparse import diags_array

        jumps = self.off_diagonal().tocsr()
        jumps.sum_duplicates()
        return jumps - diags_array(jumps.sum(axis=0), format="csr")

    def times(self, vector: Floats) -> Floats:
        """Return Q·vector, in the shape of `vector`."""
        return (self.matrix @ vector.ravel()).reshape(vector.shape)
