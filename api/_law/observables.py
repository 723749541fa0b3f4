"""The marginals of a law: its densities, and the laws of a position, the word and a current."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_index, as_integer
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.sums import sum_by_group
from pushasep._law.bounded import Bounded
from pushasep._law.domains.numbered import mass_by_site, places_of
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal, Variable, covariance_from, variable_of, with_bounds
from pushasep._law.travel import Travel
from pushasep.generator.models.model import rule_of, total_rate
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples, starts_of, union


def density(law: Law, species: int | None) -> Marginal:
    """Return the probability that each site holds a particle, or one of this species."""
    sites, totals = law.domain.density(law.space, law.values, law.label(species))
    sites, totals = law.layout.add_by_site(sites, totals)
    return _marginal(law, sites, totals)


def word(law: Law) -> Marginal:
    """Return the law of the order of the labels."""
    all_rows = np.array([0, len(law.values)])
    one_group = np.zeros(1, np.int64)
    (own_totals,) = sum_by_group(law.values, all_rows, one_group, 0, 1)
    return _marginal(law, law.words, np.sum(law.ranks.gather(own_totals), axis=0))


class Followed(NamedTuple):
    """The `nth` of the particles that have a `label`, or of all the particles if that is None."""

    label: int | None
    nth: int
    travel: Travel | None

    def places(self, words: Integers) -> NDArray[np.bool_]:
        """Return, at [w, i], whether it is particle i of the word w."""
        return _only_nth(places_of(words, self.label), self.nth)


def position(law: Law, particle: int) -> Variable:
    """Return the law of the position of a particle, which is counted from the left."""
    return _position_of(law, followed_particle(law, particle))


def species_position(law: Law, species: int, nth: int | None) -> Variable:
    """Return the law of the position of the `nth` particle of a species, or of its only one."""
    return _position_of(law, followed_species(law, species, nth))


def followed_particle(law: Law, particle: int) -> Followed:
    """Check the arguments of `position`."""
    index = as_index(particle, "particle", law.words.shape[1])
    start_sites = [origin.positions[index] for origin in law.origins()]
    travel = Travel.from_sites(start_sites, _mean_jumps(law)) if start_sites else None
    return Followed(None, index, law.domain.travel(travel))


def followed_species(law: Law, species: int, nth: int | None) -> Followed:
    """Check the arguments of `species_position`."""
    places = places_of(law.words, law.kept_label(species, "the position"))
    label = as_integer(species, "species")
    chosen = chosen_rank(label, nth, places.sum(axis=1).tolist())
    travel = species_travel(law.origins(), label, chosen, _mean_jumps(law))
    if travel is not None and rule_of(law.model).has_piles:
        travel = replace(travel, head_start=1)
    return Followed(label, chosen, law.domain.travel(travel))


def chosen_rank(label: int, rank: int | None, counts: list[int]) -> int:
    """Check the `rank` of a particle of a species, which has these `counts` in the states."""
    distinct = sorted(set(counts))
    if len(distinct) > 1:
        listed = " or ".join(map(str, distinct))
        raise InputError(f"species {label} has {listed} particles: use density")
    (count,) = distinct
    if rank is None and count != 1:
        raise InputError(
            f"species {label} has {count} particles: choose one with rank= or as in "
            f"species:{label}:0, or use density"
        )
    return 0 if rank is None else as_index(rank, "rank", count)


def species_travel(
    origins: list[State], label: int, nth: int, mean_jumps: Fraction
) -> Travel | None:
    """Return how far the `nth` particle with a label can move on Z; None without `origins`."""
    if not origins:
        return None
    sites = np.array([origin.positions for origin in origins])
    places = np.array([origin.species for origin in origins]) == label
    return Travel(sites, _only_nth(places, nth), mean_jumps)


def _only_nth(places: NDArray[np.bool_], nth: int) -> NDArray[np.bool_]:
    """Keep only the `nth` true entry of each row of `places`, counting from 0."""
    return places & (np.cumsum(places, axis=1) == nth + 1)


def _mean_jumps(law: Law) -> Fraction:
    """Return the mean of a Poisson number that bounds the jumps since time 0 on Z."""
    return total_rate(law.model, law.words.shape[1]) * law.time


def _position_of(law: Law, followed: Followed) -> Variable:
    sites, totals = mass_by_site(law.space, law.values, followed.places(law.words))
    sites, totals = law.layout.add_by_site(sites, totals)
    return _variable(law, sites, totals, followed.travel)


def covariance(law: Law, first: int, second: int) -> Bounded:
    """Return the covariance of the positions of two particles, which are counted from the left."""
    left, right = ordered_pair(first, second, law.words.shape[1])
    if left == right:
        return position(law, left).variance()
    return covariance_from(position(law, left), position(law, right), separation(law, left, right))


def ordered_pair(first: int, second: int, particles: int) -> list[int]:
    """Check the arguments of `covariance`, and return them from 0 and in increasing order."""
    return sorted(as_index(particle, "particle", particles) for particle in (first, second))


def separation(law: Law, left: int, right: int) -> Variable:
    """Return the law of x[right] − x[left], for two particles with `left` < `right`."""
    tuples = law.tuples
    at_firsts = tuples.firsts[:, right] - tuples.firsts[:, left]
    step = int(right == law.words.shape[1] - 1)  # only the last particle moves along a run
    lengths = tuples.lengths if step else np.ones(len(at_firsts), np.int64)
    gaps = union([Tuples(at_firsts[:, None], starts_of(lengths))]).rows[:, 0]
    groups = np.searchsorted(gaps, at_firsts)
    totals = sum_by_group(law.values, tuples.starts, groups, step, len(gaps)).sum(axis=1)
    gaps, totals = law.layout.add_by_site(gaps, totals)
    travel = separation_travel(law.origins(), left, right, _mean_jumps(law))
    return _variable(law, gaps, totals, law.domain.travel(travel))


def separation_travel(
    origins: list[State], left: int, right: int, mean_jumps: Fraction
) -> Travel | None:
    """Return how far x[right] − x[left] can move on Z; None without `origins`."""
    gaps = [origin.positions[right] - origin.positions[left] for origin in origins]
    return Travel.from_sites(gaps, mean_jumps, reach=2) if gaps else None  # one site for each end


class Crossing(NamedTuple):
    """The particles with a `label`, or all for None, that are beyond a `site`."""

    site: int
    label: int | None
    initial: int
    """Their number at time 0."""

    def beyond(self, words: Integers) -> Integers:
        """Return, at [w, k], how many of the particles k, k + 1, … of the word w are counted."""
        padded = np.c_[places_of(words, self.label), np.zeros(len(words), int)]
        return np.cumsum(padded[:, ::-1], axis=1)[:, ::-1]

    def travel(self, counts: int) -> Travel:
        """Return the range of the current, if that number takes so many values from 0 up."""
        return Travel.confined(-self.initial, counts - 1 - self.initial)


def crossing(law: Law, site: int, species: int | None) -> Crossing:
    """Check the arguments of `current`."""
    site = as_integer(site, "site")
    if species is not None:
        species = as_integer(species, "species")
    law.domain.check_current(law.is_stationary)
    label = law.kept_label(species, "the current")
    return Crossing(site, label, _beyond_at_first(law, site, label))


def current(law: Law, site: int, species: int | None) -> Variable:
    """Return the law of the net number of particles that have crossed from `site` to the next.

    That number is how many particles are beyond the site, less how many were there at time 0.
    """
    counted = crossing(law, site, species)
    beyond = counted.beyond(law.words)
    masses = _mass_by_particles_behind(law, counted.site)
    own_totals = np.bincount(beyond.T.ravel(), masses.ravel())
    totals = np.sum(law.ranks.gather(own_totals), axis=0, dtype=float)
    currents = np.arange(len(totals)) - counted.initial
    return _variable(law, currents, totals, counted.travel(len(totals)))


def _beyond_at_first(law: Law, site: int, label: int | None) -> int:
    """Return how many particles, or how many with this label, were beyond `site` at time 0."""
    counts = set()
    for origin in law.origins():
        labels = [s for x, s in zip(origin.positions, origin.species, strict=True) if x > site]
        counts.add(len(labels) if label is None else labels.count(label))
    if len(counts) != 1:
        raise InputError(
            f"the number of particles beyond site {site} at time 0 is not one known number: "
            "take the current of each start apart"
        )
    return counts.pop()


def _mass_by_particles_behind(law: Law, site: int) -> Floats:
    """Return, at [k, w], this rank's mass with the word w and k particles on or before `site`."""
    tuples = law.tuples
    low, high = tuples.span
    # A site that is moved up to the span divides the tuples in the same way, and fits 64 bits.
    near_site = min(max(site, low - 1), high)

    # Cut each run in two, where its last particle passes the site.
    run_starts = tuples.starts[:-1]
    not_yet_past = np.clip(near_site + 1 - tuples.firsts[:, -1], 0, tuples.lengths)
    starts = np.r_[np.c_[run_starts, run_starts + not_yet_past].ravel(), len(tuples)]

    # The last particle is behind the bond in the first half of a run, and not in the second.
    others_behind = (tuples.firsts[:, :-1] <= site).sum(axis=1)
    behind = np.c_[others_behind + 1, others_behind].ravel()
    particles = law.words.shape[1]
    return sum_by_group(law.values, starts, behind, 0, particles + 1)


def _marginal(law: Law, values: Integers, totals: Floats) -> Marginal:
    """Put the law's error bounds around `totals`, which are sums over its states."""
    return Marginal(*with_bounds(values, totals, law.error, law.roundings))


def _variable(law: Law, values: Integers, totals: Floats, travel: Travel | None) -> Variable:
    """Do as `_marginal` does, for an observable that has moments."""
    return variable_of(values, totals, law.error, law.roundings, travel)
