"""Marginals, events, means and samples of a law, as `Distribution` describes them."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import (
    as_float,
    as_generator,
    as_index,
    as_integer,
    as_sequence,
)
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._law.bounded import Bounded
from pushasep._law.events import StateFunction, evaluate, evaluate_event
from pushasep._law.kernels import sum_by_group
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal, Variable, with_bounds
from pushasep._law.travel import Travel
from pushasep.expm.budget import enclose, lost_mass
from pushasep.expm.series import gamma
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.occupations import Occupations
from pushasep.generator.models.model import total_rate
from pushasep.generator.state import State

if TYPE_CHECKING:
    from sparse import COO


def density(law: Law, species: int | None) -> Marginal:
    if isinstance(law.space, Occupations):
        label_of(law, species)
        sites, indices = np.arange(law.space.sites), np.arange(len(law.values) + 1)
        full = (
            sum_by_group(law.values, indices, indices[:-1] >> min(x, 63) & 1, 0, 2)
            for x in range(len(sites))
        )
        return Marginal(*_bounded(law, sites, np.array([sums[1, 0] for sums in full])))
    return Marginal(*_bounded(law, *_by_site(law, _places_of(law, species))))


def position(law: Law, particle: int) -> Variable:
    index = as_index(particle, "particle", law.words.shape[1])
    places = np.zeros(law.words.shape, bool)
    places[:, index] = True
    sites = [origin.positions[index] for origin in law.origins()]
    return _position(law, places, Travel.from_sites(sites, _mean_jumps(law)) if sites else None)


def species_position(law: Law, species: int, rank: int | None) -> Variable:
    places = _places_of(law, species)
    counts = sorted(set(places.sum(axis=1).tolist()))
    if len(counts) > 1 or (rank is None and counts != [1]):
        raise InputError(
            f"species {species} has {' or '.join(map(str, counts))} particles: "
            + ("use density" if len(counts) > 1 else "choose one with rank=, or use density")
        )
    chosen = 0 if rank is None else as_index(rank, "rank", counts[0])
    label = as_integer(species, "species")
    travel = species_travel(law.origins(), label, chosen, _mean_jumps(law))
    return _position(law, _nth_of(places, chosen), travel)


def species_travel(
    origins: list[State], label: int, rank: int, mean_jumps: Fraction
) -> Travel | None:
    """How far that particle of the species can move from one of the `origins`, if there are any."""
    if not origins:
        return None
    sites = np.array([origin.positions for origin in origins])
    places = np.array([origin.species for origin in origins]) == label
    return Travel(sites, _nth_of(places, rank), mean_jumps)


def _nth_of(places: Any, rank: int) -> Any:
    """In each row of `places`, only the true entry with this rank, counting from 0, stays true."""
    return places & (np.cumsum(places, axis=1) == rank + 1)


def _mean_jumps(law: Law) -> Fraction:
    return total_rate(law.model, law.words.shape[1]) * law.time


def word(law: Law) -> Marginal:
    totals = sum_by_group(law.values, np.array([0, len(law.values)]), np.zeros(1, np.int64), 0, 1)
    return Marginal(*_bounded(law, law.words, np.sum(law.ranks.gather(totals[0]), axis=0)))


def current(law: Law, site: int, species: int | None) -> Variable:
    site, species = (
        as_integer(site, "site"),
        None if species is None else as_integer(species, "species"),
    )
    if law.lattice is not None and (
        law.lattice.is_periodic or is_open(law.lattice) or law.is_stationary
    ):
        raise InputError(
            f"on {law.lattice} the state does not tell how many particles have crossed a bond: use "
            "`flux` for the mean current"
        )
    places = _places_of(law, species)
    before = {
        sum(x > site and species in (None, s) for x, s in zip(o.positions, o.species, strict=True))
        for o in law.origins()
    }
    if len(before) != 1:
        raise InputError(
            f"the number of particles beyond site {site} at time 0 is not one known number: "
            "take the current of each start apart"
        )
    n, initial = places.shape[1], before.pop()
    tuples, (low, high) = law.tuples, law.tuples.span
    behind = np.clip(min(max(site, low - 1), high) + 1 - tuples.firsts[:, -1], 0, tuples.lengths)
    starts = np.r_[np.c_[tuples.starts[:-1], tuples.starts[:-1] + behind].ravel(), len(tuples)]
    others = (tuples.firsts[:, :-1] <= site).sum(axis=1)  # each run is cut where it passes the site
    table = sum_by_group(law.values, starts, np.c_[others + 1, others].ravel(), 0, n + 1)
    beyond = np.cumsum(np.c_[places, np.zeros(len(places), int)][:, ::-1], axis=1)[:, ::-1]
    totals = np.sum(law.ranks.gather(np.bincount(beyond.T.ravel(), table.ravel())), 0, float)
    counts = np.arange(len(totals)) - initial
    travel = Travel.confined(-initial, len(totals) - 1 - initial)
    return Variable(*_bounded(law, counts, totals), law.error, _roundings(law), travel)


def probability_of(law: Law, event: StateFunction) -> Bounded:
    pieces = evaluate_event(law, event)
    sums = [math.fsum(block.sum(axis=1, where=holds)) for _, block, holds in pieces]
    return total_probability(law, sums)


def total_probability(law: Law, sums: list[float]) -> Bounded:
    """The probability of a set of states, from its sum in each of this rank's pieces."""
    value = math.fsum(law.ranks.gather(math.fsum(sums)))
    return Bounded(value, *map(float, enclose(law.error, value, _roundings(law))))


def mean(law: Law, function: StateFunction, bounds: tuple[float, float] | None) -> Bounded:
    least, most = (-math.inf, math.inf) if bounds is None else _as_bounds(bounds)
    totals = []
    for _, block, values in evaluate(law, function):
        if values.dtype.kind not in "biuf":
            raise InputTypeError(
                f"the function returned {values.dtype} values: return real numbers"
            )
        values = values.astype(float, copy=False)
        wrong = ~((least <= values) & (values <= most) & np.isfinite(values))
        if wrong.any():
            raise InputError(
                f"the function takes the value {values[wrong][0]}: it must be finite, and "
                f"within the bounds ({least}, {most})"
            )
        totals.append(math.fsum((block * values).sum(axis=1)))
    value = math.fsum(law.ranks.gather(math.fsum(totals)))
    if math.isinf(most - least):
        return Bounded(value, -math.inf, math.inf)
    lost = lost_mass(law.error)
    slack = (law.error.rounding + gamma(_roundings(law) + 8)) * max(-least, most)
    slack += len(law.whole_space) * math.ulp(0.0)  # each product may underflow
    return Bounded(value, value + lost * min(least, 0) - slack, value + lost * max(most, 0) + slack)


def _roundings(law: Law) -> int:
    """The most additions behind any sum here: over tuples, then words, places and ranks."""
    if isinstance(law.space, Occupations):
        return 8
    return int(law.words.size) + 4 + (law.ranks.size if law.ranks.size > 1 else 0)


def _places_of(law: Law, species: int | None) -> Any:
    """[w, i]: whether place i of word w holds the species."""
    return (
        np.ones(law.words.shape, bool) if species is None else law.words == label_of(law, species)
    )


def label_of(law: Law, species: int | None) -> int | None:
    label = None if species is None else as_integer(species, "species")
    if label is not None and label not in law.species:
        raise InputError(f"species {label} is not in this law: use one of {law.species}")
    return label


def _by_site(law: Law, places: Any) -> tuple[Integers, Floats]:
    used, tuples, last = np.flatnonzero(places.any(axis=0)), law.tuples, places.shape[1] - 1
    sites = np.unique(np.concatenate([tuples.sites(i) for i in used.tolist()]))
    totals = np.zeros(len(sites))
    for i in used:
        groups = np.searchsorted(sites, tuples.firsts[:, i])
        table = sum_by_group(law.values, tuples.starts, groups, int(i == last), len(sites))
        totals += table[:, places[:, i]].sum(axis=1)
    if law.ranks.size == 1:
        return sites, totals
    all_sites, all_totals = map(
        np.concatenate, zip(*law.ranks.gather((sites, totals)), strict=True)
    )
    sites, groups = np.unique(all_sites, return_inverse=True)
    return sites, np.bincount(groups, all_totals).astype(float)


def _bounded(
    law: Law, values: Integers, totals: Floats
) -> tuple[Integers, Floats, Floats, Floats, float]:
    return with_bounds(values, totals, law.error, _roundings(law))


def _position(law: Law, places: Any, travel_on_z: Travel | None) -> Variable:
    travel = travel_on_z if law.lattice is None else Travel.confined(0, law.lattice.L - 1)
    return Variable(*_bounded(law, *_by_site(law, places)), law.error, _roundings(law), travel)


def likeliest(law: Law, count: int) -> list[tuple[State, float]]:
    count = as_integer(count, "count", 0)
    indices = law.likeliest(count)
    here = list(zip(law.states(indices), law.values.flat[indices].tolist(), strict=True))
    return sorted(chain(*law.ranks.gather(here)), key=lambda pair: -pair[1])[:count]


def sample(law: Law, count: int, seed: int | np.random.Generator) -> list[State]:
    """With ranks, the first one's `seed` decides how many draws each makes, and with what seed."""
    if law.ranks.size == 1:
        return _sample(law, count, seed)
    random = law.ranks.gather(np.random.default_rng(as_generator(seed).integers(2**63)))[0]
    masses = np.array(law.ranks.gather(law.values.sum())).clip(0)
    shares = random.multinomial(as_integer(count, "count", 0), masses / (masses.sum() or 1))
    share, seed = shares[law.ranks.rank], random.spawn(law.ranks.size)[law.ranks.rank]
    drawn = list(chain(*law.ranks.gather(_sample(law, share, seed) if share else [])))
    return [drawn[i] for i in random.permutation(len(drawn)).tolist()]


def _sample(law: Law, count: int, seed: int | np.random.Generator) -> list[State]:
    count, random = as_integer(count, "count", 0), as_generator(seed)
    check_memory(48 * count, f"a sample of {roughly(count)}", "draw fewer at a time")
    masses = np.concatenate([np.maximum(block, 0).sum(axis=1) for _, block in law.blocks()])
    if not masses.any():
        raise InputError("this law has no mass left to draw from: solve on a wider window")
    draws = random.multinomial(count, masses / masses.sum())
    indices = [np.empty(0, np.int64)]
    for first, block in law.blocks():
        rows = np.flatnonzero(draws[first : first + len(block)])
        weights = np.maximum(block[rows], 0) / masses[first + rows, None]
        counts = random.multinomial(draws[first + rows], weights)
        states = (first + rows[:, None]) * block.shape[1] + np.arange(block.shape[1])
        indices.append(np.repeat(states.ravel(), counts.ravel()))
    distinct, order = np.unique(np.concatenate(indices), return_inverse=True)
    drawn = law.states(distinct)
    return [drawn[i] for i in random.permutation(order).tolist()]


def to_sparse(law: Law) -> tuple[COO, tuple[Integers, ...]]:
    from sparse import COO

    axes = [np.unique(x, return_inverse=True) for x in law.positions.T]
    shape = (*(len(sites) for sites, _ in axes), len(law.words))
    if math.prod(shape) >= 2**63:
        raise InputError(
            f"the shape {shape} has {roughly(math.prod(shape))} cells, which overflows the "
            "64-bit index of sparse.COO: use `positions`, `words` and `probabilities`"
        )
    count = int(np.count_nonzero(law.values))
    check_memory(16 * count * (len(shape) + 2), "the sparse array", "use `probabilities` as it is")
    m, w = np.nonzero(law.values)
    coordinates = np.array([*(index[m] for _, index in axes), w])
    array = COO(coordinates, law.values[m, w], shape, has_duplicates=False, sorted=True)
    return array, (*(sites for sites, _ in axes), law.words)


def _as_bounds(bounds: Any) -> tuple[float, float]:
    ends = [
        float(end) if str(end).lstrip("+-") == "inf" else as_float(end, "each of the bounds")
        for end in as_sequence(bounds, "bounds")
    ]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"bounds = {bounds!r} is not a range: give (least, most)")
    return ends[0], ends[1]
