"""The events that are counted in whole states. They depend on the law and the sample size alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law import observables
from pushasep._law.law import BLOCK, Law
from pushasep.expm.budget import enclose
from pushasep.generator.rows import Table as RowFinder
from pushasep.generator.state import spell
from pushasep.oracle.judge.binomial import Family, count_at
from pushasep.oracle.judge.laws import probabilities_at
from pushasep.oracle.judge.pairs import pair_chances
from pushasep.oracle.read.table import States

_MOST_STATES = 10_000
_DECADES = 20


def families(law: Law, states: States, indices: Integers, counts: Floats) -> Iterator[Family]:
    """Yield the events for samples of these `states`, which have these `indices` in the law."""
    if not law.values.any():
        raise InputError("the law has no mass left to check against: solve on a wider window")
    yield _single_states(law, indices, counts)
    yield _rare_states(law, indices, counts)
    if law.lattice is not None:
        yield _density(law, None, states, counts)
    if law.domain.has_fixed_particles:
        yield from _of_positions(law, states.positions, counts)
        yield from _of_labels(law, states, counts)
    elif law.lattice is not None:
        yield _number_of_particles(law, law.lattice.L, states, counts)
        if law.lattice.L > 1:
            yield _neighbours(law, law.lattice.L, states, counts)


def _single_states(law: Law, indices: Integers, counts: Floats) -> Family:
    """Return each state that is expected at least once, and the likeliest in any case."""
    likeliest = law.likeliest(_MOST_STATES)
    values = law.values.ravel()
    expected = np.count_nonzero(values[likeliest] * counts.sum() >= 1)
    chosen = np.sort(likeliest[: max(1, expected)])
    low, high = enclose(law.error, values[chosen])
    tally = count_at(chosen, indices, counts)
    return Family("single states", lambda k: str(law.space.state(chosen[k])), low, high, tally)


def _rare_states(law: Law, indices: Integers, counts: Floats) -> Family:
    """Return all the states below each power of ten, pooled with those that were not kept."""
    limits = 10.0 ** np.arange(-_DECADES, 0)

    def below(probabilities: Floats, weights: Floats) -> Floats:
        decades = np.searchsorted(limits, probabilities.ravel(), side="right")
        return np.cumsum(np.bincount(decades, weights.ravel(), _DECADES + 1), dtype=float)[:-1]

    masses = np.sum([below(block, block) for _, block in law.blocks()], axis=0)
    low, high = enclose(law.error, masses, 2 * BLOCK + sum(law.space.shape))
    tally = below(probabilities_at(law, indices), counts)
    return Family(
        "rare states", lambda k: f"any state rarer than {limits[k]:.0e}", low, high, tally
    )


def _of_positions(law: Law, positions: Integers, counts: Floats) -> Iterator[Family]:
    """Yield the events of each position, of each gap, and of the sum of the positions."""
    masses = law.values.sum(axis=1)
    origin = law.positions[0]  # positions are counted from here, so that floats hold them exactly
    ours = law.positions - origin
    theirs = positions - origin
    particles = len(origin)

    def statistic(name: str, symbol: str, weights: Mapping[int, int]) -> Family:
        """Return each value of Σ weights[i]·x[i], and each half-line."""

        def of(moves: Integers) -> Floats:
            return np.sum([w * moves[:, i].astype(float) for i, w in weights.items()], axis=0)

        values, groups = np.unique(of(ours), return_inverse=True)
        chances = np.bincount(groups, masses)
        roundings = 2 * len(masses) + len(law.words)
        low, high = enclose(law.error, np.r_[chances, np.cumsum(chances)], roundings)
        seen = of(theirs)
        at_most = np.cumsum(np.bincount(np.searchsorted(values, seen), counts, len(values) + 1))
        offset = sum(weight * int(origin[i]) for i, weight in weights.items())

        def describe(k: int) -> str:
            relation = "=" if k < len(values) else "<="
            return f"{symbol} {relation} {int(values[k % len(values)]) + offset}"

        return Family(
            name, describe, low, high, np.r_[count_at(values, seen, counts), at_most[:-1]]
        )

    for i in range(particles):
        yield statistic(f"position of particle {i + 1}", f"x{i + 1}", {i: 1})
    for i in range(1, particles):
        name = f"gap between particles {i} and {i + 1}"
        yield statistic(name, f"x{i + 1} - x{i}", {i: 1, i - 1: -1})
    if particles > 1:
        yield statistic("sum of the positions", "sum(x)", dict.fromkeys(range(particles), 1))


def _of_labels(law: Law, states: States, counts: Floats) -> Iterator[Family]:
    """Yield the events of each word, and of each species on each site."""
    if len(law.words) == 1:
        return
    word = observables.word(law)
    found = RowFinder(law.words).find(states.words)
    tally = count_at(np.arange(len(law.words)), found, counts)
    yield Family(
        "order of the species", lambda k: f"word {spell(law.words[k])}", word.low, word.high, tally
    )
    for label in np.unique(law.words).tolist():
        yield _density(law, label, states, counts)


def _density(law: Law, label: int | None, states: States, counts: Floats) -> Family:
    density = observables.density(law, label)
    rows, places = np.nonzero(states.words > 0 if label is None else states.words == label)
    tally = count_at(density.values, states.positions[rows, places], counts[rows])
    name = "occupied sites" if label is None else f"density of species {label}"
    what = "site" if label is None else f"species {label} on site"
    return Family(name, lambda k: f"{what} {density.values[k]}", density.low, density.high, tally)


def _number_of_particles(law: Law, sites: int, states: States, counts: Floats) -> Family:
    """Return each number of particles on an open segment, and each half-line of those numbers."""
    sums: list[list[float]] = [[] for _ in range(sites + 1)]
    for piece in law.pieces():
        sums[piece.words.shape[1]].append(math.fsum(piece.probabilities.ravel()))
    chances = np.array(list(map(math.fsum, sums)))
    low, high = enclose(law.error, np.r_[chances, np.cumsum(chances)], sites + 4)
    tally = np.bincount(states.particles, counts, sites + 1)

    def describe(k: int) -> str:
        return f"N = {k}" if k <= sites else f"N <= {k - sites - 1}"

    return Family("number of particles", describe, low, high, np.r_[tally, np.cumsum(tally)])


def _neighbours(law: Law, sites: int, states: States, counts: Floats) -> Family:
    lefts = np.arange(sites - 1)
    _, low, high = pair_chances(law, lefts, lefts + 1, (None, None))
    touches = (np.diff(states.positions, axis=1) == 1) & (states.words[:, 1:] > 0)
    rows, places = np.nonzero(touches)
    tally = count_at(lefts, states.positions[rows, places], counts[rows])
    return Family("neighbours", lambda k: f"sites {k} and {k + 1} both occupied", low, high, tally)
