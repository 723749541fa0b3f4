"""Marginals, events and means of a law. None of them copies it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from pushasep._law import Law
from pushasep._marginal import Bounded, Marginal, Variable
from pushasep._observable_kernels import sum_by_group
from pushasep.expm._series import gamma
from pushasep.generator._numbers import Floats, Integers, exact, sequence, whole

Function: TypeAlias = Callable[[Integers, Integers], Any]
"""Takes x and s, where x[i] is a column of positions and s[i] a row of labels, which broadcast."""


class Observables(Law):
    """The part of a `Distribution` that answers questions about many states at once."""

    def density(self, species: int | None = None) -> Marginal:
        """For each site, the probability that it holds a particle, or one of this species."""
        return Marginal(*self._bounded(*self._by_site(self._places_of(species))))

    def position(self, particle: int) -> Variable:
        """The law of a particle's position: 0 is the leftmost particle, and −1 the rightmost."""
        places = np.zeros(self.words.shape, bool)
        places[:, as_index(particle, "particle", self.words.shape[1])] = True
        return self._position(places)

    def species_position(self, species: int, rank: int | None = None) -> Variable:
        """The law of a species' position. Where it has several particles, `rank` picks one as in
        `position`."""
        places = self._places_of(species)
        counts = sorted(set(places.sum(axis=1).tolist()))
        if len(counts) > 1 or (rank is None and counts != [1]):
            raise ValueError(
                f"species {species} has {' or '.join(map(str, counts))} particles: "
                + ("use density" if len(counts) > 1 else "choose one with rank=, or use density")
            )
        chosen = 0 if rank is None else as_index(rank, "rank", counts[0])
        return self._position(places & (np.cumsum(places, axis=1) == chosen + 1))

    def word(self) -> Marginal:
        """The law of the order of the species."""
        totals = sum_by_group(self._values, np.zeros(len(self._values), np.int64), 1)
        return Marginal(*self._bounded(self.words, totals[0]))

    def current(self, site: int, species: int | None = None) -> Variable:
        """The law of the net number of particles, or of this species, that have crossed the bond
        from `site` to `site` + 1 since time 0."""
        site, species = whole(site, "site"), None if species is None else whole(species, "species")
        places = self._places_of(species)
        before = {
            sum(
                x > site and species in (None, s)
                for x, s in zip(o.positions, o.species, strict=True)
            )
            for o in self._origins()
        }
        if len(before) != 1:
            raise ValueError(
                f"the number of particles beyond site {site} at time 0 is not one known number: "
                "take the current of each start apart"
            )
        n, initial = places.shape[1], before.pop()
        table = sum_by_group(self._values, (self.positions <= site).sum(axis=1), n + 1)
        beyond = np.cumsum(np.c_[places, np.zeros(len(places), int)][:, ::-1], axis=1)[:, ::-1]
        totals = np.bincount(beyond.T.ravel(), table.ravel()).astype(float)
        counts = np.arange(len(totals)) - initial
        limits = (-initial, len(totals) - 1 - initial)
        return Variable(
            *self._bounded(counts, totals), self._error, self._roundings, limits, Fraction(0)
        )

    def probability_of(self, event: Function) -> Bounded:
        """The probability that `event(x, s)` is true.

        x[i] and s[i] are arrays of the positions and labels of particle i that broadcast together:
        `lambda x, s: (x[0] < 0) & (s[0] == 2)`.
        """
        totals = []
        for block, values in self._evaluate(event):
            if values.dtype != bool:
                raise TypeError(f"the event returned {values.dtype} values: return booleans")
            totals.append(math.fsum(block.sum(axis=1, where=values)))
        value = math.fsum(totals)
        return Bounded(value, *map(float, self._error._interval(value, self._roundings)))

    def mean(self, function: Function, bounds: tuple[float, float] | None = None) -> Bounded:
        """The mean of `function(x, s)`, with arguments as in `probability_of`.

        `bounds` = (least, most) must hold for the function on all of Z. Without them the lost mass
        could add anything, and the interval is (−inf, inf). For moments, see `position`.
        """
        least, most = (-math.inf, math.inf) if bounds is None else _as_bounds(bounds)
        totals = []
        for block, values in self._evaluate(function):
            if values.dtype.kind not in "biuf":
                raise TypeError(f"the function returned {values.dtype} values: return real numbers")
            values = values.astype(float, copy=False)
            wrong = ~((least <= values) & (values <= most) & np.isfinite(values))
            if wrong.any():
                raise ValueError(
                    f"the function takes the value {values[wrong][0]}: it must be finite, and "
                    f"within the bounds ({least}, {most})"
                )
            totals.append(math.fsum((block * values).sum(axis=1)))
        value = math.fsum(totals)
        if math.isinf(most - least):
            return Bounded(value, -math.inf, math.inf)
        lost = self._error._lost
        slack = (self._error.rounding + gamma(self._roundings + 8)) * max(-least, most)
        slack += self._values.size * math.ulp(0.0)  # each product may underflow
        return Bounded(
            value, value + lost * min(least, 0) - slack, value + lost * max(most, 0) + slack
        )

    @property
    def _roundings(self) -> int:
        """The most additions behind any sum here: over tuples, then words, then places."""
        return int(self.words.size) + 4

    def _evaluate(self, function: Function) -> Iterator[tuple[Floats, Any]]:
        for first, block in self._blocks():
            positions = self.positions[first : first + len(block)]
            values = np.asarray(function(positions.T[:, :, None], self.words.T[:, None, :]))
            if values.ndim not in (0, 2):
                raise ValueError(
                    f"the function returned shape {values.shape}: combine x[i] and s[i], or reduce "
                    "over axis 0, to get one value for each state"
                )
            yield block, np.broadcast_to(values, block.shape)

    def _places_of(self, species: int | None) -> Any:
        """[w, i]: whether place i of word w holds the species."""
        if species is None:
            return np.ones(self.words.shape, bool)
        places = self.words == whole(species, "species")
        if not places.any():
            raise ValueError(
                f"species {species} is not in this law: use one of {np.unique(self.words).tolist()}"
            )
        return places

    def _by_site(self, places: Any) -> tuple[Integers, Floats]:
        used = np.flatnonzero(places.any(axis=0))
        sites = np.unique(np.concatenate([np.unique(self.positions[:, i]) for i in used]))
        totals = np.zeros(len(sites))
        for i in used:
            groups = np.searchsorted(sites, self.positions[:, i])
            totals += sum_by_group(self._values, groups, len(sites))[:, places[:, i]].sum(axis=1)
        return sites, totals

    def _bounded(
        self, values: Integers, totals: Floats
    ) -> tuple[Integers, Floats, Floats, Floats, float]:
        low, high = self._error._interval(totals, self._roundings)
        return values, totals, low, high, float(self._error._interval(0.0)[1])

    def _position(self, places: Any) -> Variable:
        sites = [x for origin in self._origins() for x in origin.positions]
        return Variable(
            *self._bounded(*self._by_site(places)),
            self._error,
            self._roundings,
            (min(sites), max(sites)) if sites else None,
            self.words.shape[1] * self._time,
        )


def as_index(value: int, name: str, count: int) -> int:
    index = whole(value, name)
    if not -count <= index < count:
        raise ValueError(f"{name} = {value} is out of range: use 0…{count - 1}, or −1 for the last")
    return index % count


def _as_bounds(bounds: Any) -> tuple[float, float]:
    ends = [
        float(end if str(end).lstrip("+-") == "inf" else exact(end, "each of the bounds"))
        for end in sequence(bounds, "bounds")
    ]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"bounds = {bounds!r} is not a range: give (least, most)")
    return ends[0], ends[1]
