"""The plain engine's jumps on a ring or a segment, state by state and in exact arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import combinations, cycle, islice
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.lattices.lattice import is_open, reservoirs
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.models.rule import LEFT, RIGHT
from pushasep.generator.q.listed import NO_BOND, Listed, Watched
from pushasep.generator.q.plain.clusters import ClusterJump, Clusters
from pushasep.generator.state import State

Row = list[int]
"""A state as `Sector.rows` gives it: the code of the label at each site, or 0 for a hole."""
Particles = dict[int, int]
"""The codes of some particles by their sites, which may lie beyond the ends of the lattice."""

_SAMPLE = 8  # particles
_RESERVOIR_JUMPS = 2  # A state has at most one at each end.
_CELLS_IN_FRACTIONS = 2**10  # A batch has about this many cells. A cell is a site of a state.


class _Change(NamedTuple):
    """At this `rate`, the particles `before` are replaced by the particles `after`."""

    rate: Fraction
    before: Particles
    after: Particles


class PlainLister:
    """A `Lister` for any rule."""

    roundings = 1
    underflow = 0.0  # a rate that would underflow is refused
    scratch_bytes = 2**22  # for one batch of Fractions, and the clusters that are remembered

    def __init__(self, model: Model, sector: Sector) -> None:
        self._model = model
        self._sector = sector
        self._lattice = sector.lattice
        self._clusters = Clusters(model)
        self._labels = [0, *sector.species]
        self._codes = {label: code for code, label in enumerate(self._labels)}

    def jumps_per_state(self) -> float:
        """Guess that each try has as many outcomes as the worst try in some sample clusters."""
        labels = self._sector.labels * (self._lattice.L if is_open(self._lattice) else 1)
        if not labels:
            return 0.0
        sample = labels[:: len(labels) // _SAMPLE + 1]
        if self._sector.others:  # the labels change, so the sample takes them all in turn
            sample = tuple(islice(cycle(self._sector.species), len(sample)))
        parts = {sample[first:end] for first, end in combinations(range(len(sample) + 1), 2)}
        words = parts | {part[::-1] for part in parts}
        outcomes = max(
            len(list(self._clusters.jumps_by(word, mover, step)))
            for word in words
            for mover in range(len(word))
            for step in (RIGHT, LEFT)
        )
        tries = len(labels) * len((RIGHT, LEFT))
        return _RESERVOIR_JUMPS + tries * max(1, outcomes)

    def exactly(self, states: Integers, watched: Watched) -> Listed:
        """List the jumps with their rates as Fractions."""
        starts = [0]
        cells = bytearray()
        rates = []
        crossings = []
        for row in map(np.ndarray.tolist, self._sector.rows(states)):
            for change in self._changes(row):
                target, crossed = self._made(change, row, watched)
                if change.rate and (target != row or crossed):
                    cells.extend(target)
                    rates.append(change.rate)
                    crossings.append(crossed)
            starts.append(len(rates))
        targets = self._sector.indices(np.frombuffer(cells, np.int8).reshape(-1, self._lattice.L))
        return Listed(
            np.array(starts),
            targets.astype(np.int32),
            np.array(rates, object),
            np.array(crossings, np.int32),
        )

    def from_state(self, state: State) -> Iterator[tuple[State, Fraction]]:
        """List the jumps from one state, without listing the sector's."""
        row = [0] * self._lattice.L
        for site, label in zip(state.positions, state.species, strict=True):
            row[site] = self._codes[label]
        for change in self._changes(row):
            if change.rate:
                target, _ = self._made(change, row, NO_BOND)
                yield State.from_sites([self._labels[code] for code in target]), change.rate

    def in_floats(self, states: Integers, watched: Watched) -> Listed:
        return self._rounded(states, watched, self._clusters.in_floats)

    def near_bond(self, states: Integers, watched: Watched) -> Listed:
        return self.in_floats(states, watched)

    def possible(self, states: Integers) -> Listed:
        return self._rounded(states, NO_BOND, lambda rate: 1.0)

    def _rounded(
        self, states: Integers, watched: Watched, as_float: Callable[[Fraction], float]
    ) -> Listed:
        """List the jumps of a few states at a time, since a Fraction takes ten times the room."""
        cells = len(states) * self._lattice.L
        batches = max(1, min(len(states), cells // _CELLS_IN_FRACTIONS))
        parts = []
        for batch in np.array_split(states, batches):
            exact = self.exactly(batch, watched)
            rates = np.fromiter(map(as_float, exact.rates), float)
            parts.append((np.diff(exact.starts), exact.targets, rates, exact.crossings))
        counts, targets, rates, crossings = map(np.concatenate, zip(*parts, strict=True))
        return Listed(np.r_[0, np.cumsum(counts)], targets, rates, crossings)

    def _changes(self, row: Row) -> Iterator[_Change]:
        if self._lattice.is_periodic and all(row):
            yield from self._on_full_ring(row)
            return
        for cluster in self._clusters_of(row):
            word = tuple(self._labels[code] for code in cluster.values())
            for jump in self._clusters.jumps(word):
                if self._lattice.is_periodic or self._ends_allow(cluster, jump):
                    yield self._change(cluster, jump)
        yield from self._by_reservoirs(row)

    def _clusters_of(self, row: Row) -> Iterator[Particles]:
        """On a ring the search begins at a hole, so that no cluster is cut in two."""
        first = row.index(0) if self._lattice.is_periodic else 0
        cluster: Particles = {}
        for site, code in enumerate([*row[first:], *row[:first], 0], first):
            if code:
                cluster[site] = code
            elif cluster:
                yield cluster
                cluster = {}

    def _on_full_ring(self, row: Row) -> Iterator[_Change]:
        """A full ring is cut open just behind the mover, so that all the others are ahead of it."""
        length = len(row)
        for site in range(length):
            for step, mover in ((RIGHT, 0), (LEFT, length - 1)):
                cluster = {x: row[x % length] for x in range(site - mover, site - mover + length)}
                word = tuple(self._labels[code] for code in cluster.values())
                if length == 1 and not self._pushes_its_like(word[0], step):
                    continue  # on a ring of one site, the particle is in its own way
                for jump in self._clusters.jumps_by(word, mover, step):
                    if 0 < abs(jump.moved) < length:
                        raise InputError(
                            f"{self._model} has no meaning on a full ring, because a jump would "
                            "put two particles on one site: leave a site empty"
                        )
                    yield self._change(cluster, jump)

    def _pushes_its_like(self, label: int, step: int) -> bool:
        rearmost = 0 if step == RIGHT else 1
        return any(jump.moved for jump in self._clusters.jumps_by((label, label), rearmost, step))

    def _ends_allow(self, cluster: Particles, jump: ClusterJump) -> bool:
        """A particle passes an end only if the segment is open, and another particle pushes it."""
        sites = list(cluster)
        if jump.moved > 0 and sites[-1] == self._lattice.L - 1:
            leaving = len(sites) - 1
        elif jump.moved < 0 and sites[0] == 0:
            leaving = 0
        else:
            return True
        return is_open(self._lattice) and jump.mover != leaving

    def _change(self, cluster: Particles, jump: ClusterJump) -> _Change:
        sites = list(cluster)
        rate = jump.rate
        if self._lattice.site_rates is not None:
            rate *= self._lattice.site_rates[sites[jump.mover] % self._lattice.L]
        particles = zip(sites, jump.shifts, jump.word, strict=True)
        return _Change(rate, cluster, {x + shift: self._codes[s] for x, shift, s in particles})

    def _by_reservoirs(self, row: Row) -> Iterator[_Change]:
        """A reservoir is a site beyond the end, with which the end site trades a particle."""
        if not is_open(self._lattice):
            return
        alpha, gamma, beta, delta = reservoirs(self._lattice)
        last = len(row) - 1
        for end, outside, entering, leaving in (
            (0, -1, alpha, gamma),
            (last, last + 1, delta, beta),
        ):
            if row[end]:
                yield _Change(leaving, {end: 1}, {outside: 1})
            else:
                yield _Change(entering, {outside: 1}, {end: 1})

    def _made(self, change: _Change, row: Row, watched: Watched) -> tuple[Row, int]:
        """Return the state after a change, and the net number that have crossed the watched bond.

        Piles are sorted afterwards, which may carry labels across the bond too.
        """
        target = self._applied(change, row)
        crossed = self._beyond(change.after, watched) - self._beyond(change.before, watched)
        for pile in list(self._clusters_of(target)) if self._clusters.has_piles else ():
            in_order = dict(zip(pile, sorted(pile.values(), reverse=True), strict=True))
            if in_order != pile:
                target = self._applied(_Change(change.rate, pile, in_order), target)
                crossed += self._beyond(in_order, watched) - self._beyond(pile, watched)
        return target, crossed

    def _applied(self, change: _Change, row: Row) -> Row:
        length = len(row)
        target = row.copy()
        emptied = dict.fromkeys(change.before, 0)
        for site, code in [*emptied.items(), *change.after.items()]:
            if self._lattice.is_periodic or 0 <= site < length:
                target[site % length] = code
        return target

    def _beyond(self, particles: Particles, watched: Watched) -> int:
        """Count the watched particles to the right of the bond. On a ring, each counts once for
        every turn that it lies beyond the bond."""
        if watched == NO_BOND:
            return 0
        sites = [site for site, code in particles.items() if watched.code in (0, code)]
        if self._lattice.is_periodic:
            return sum((site - watched.bond - 1) // self._lattice.L for site in sites)
        return sum(site > watched.bond for site in sites)
