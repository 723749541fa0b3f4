"""The events whose frequencies are tested. They depend on the law and the sample size alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law import observables
from pushasep._law.law import BLOCK, Law
from pushasep.expm.budget import enclose
from pushasep.generator.rows import Table
from pushasep.generator.state import spell
from pushasep.oracle._binomial import Family
from pushasep.oracle._entries import Entries

_MOST_STATES = 10_000
_DECADES = 20


def families(law: Law, entries: Entries, counts: Floats) -> Iterator[Family]:
    if not law.values.any():
        raise InputError("the law has no mass left to check against: solve on a wider window")
    yield single_states(law, law.space.indices(*entries), counts)
    yield _rare_states(law, entries, counts)
    masses = law.values.sum(axis=1)
    ours, theirs = (x - law.positions[0] for x in (law.positions, entries.positions))
    origin = law.positions[0].tolist()
    n = len(origin)

    def statistic(name: str, symbol: str, weights: dict[int, int]) -> Family:
        """The point and cumulative probabilities of Σ weight·x."""
        offset = sum(weight * origin[i] for i, weight in weights.items())
        keys, seen = (
            sum(w * x[:, i].astype(float) for i, w in weights.items()) for x in (ours, theirs)
        )
        values, groups = np.unique(keys, return_inverse=True)
        point = np.bincount(groups, masses)
        low, high = enclose(
            law.error, np.r_[point, np.cumsum(point)], 2 * len(masses) + len(law.words)
        )
        at_most = np.cumsum(np.bincount(np.searchsorted(values, seen), counts, len(values) + 1))[
            :-1
        ]

        def describe(k: int) -> str:
            return (
                f"{symbol} {('=', '<=')[k // len(values)]} {int(values[k % len(values)]) + offset}"
            )

        return Family(name, describe, low, high, np.r_[count_at(values, seen, counts), at_most])

    for i in range(n):
        yield statistic(f"position of particle {i + 1}", f"x{i + 1}", {i: 1})
    for i in range(1, n):
        yield statistic(
            f"gap between particles {i} and {i + 1}", f"x{i + 1} - x{i}", {i: 1, i - 1: -1}
        )
    if n > 1:
        yield statistic("sum of the positions", "sum(x)", dict.fromkeys(range(n), 1))
    if len(law.words) > 1:
        word = observables.word(law)
        found = Table(law.words).find(entries.words)
        tally = count_at(np.arange(len(law.words)), found, counts)
        yield Family(
            "order of the species",
            lambda k: f"word {spell(law.words[k])}",
            word.low,
            word.high,
            tally,
        )
        for label in np.unique(law.words).tolist():
            yield _density(law, label, entries, counts)


def count_at(values: Integers | Floats, seen: Integers | Floats | int, counts: Floats) -> Floats:
    """The total count at each of the sorted `values`."""
    places = np.minimum(np.searchsorted(values, seen), len(values) - 1)
    return np.bincount(places, counts * (values[places] == seen), len(values)).astype(float)


def single_states(law: Law, indices: Integers, counts: Floats) -> Family:
    """Each state that is expected at least once, and the likeliest in any case."""
    chosen = law.likeliest(_MOST_STATES)
    values = law.values.ravel()
    chosen = np.sort(chosen[: max(1, np.count_nonzero(values[chosen] * counts.sum() >= 1))])
    tally = count_at(chosen, indices, counts)
    low, high = enclose(law.error, values[chosen])
    return Family("single states", lambda k: str(law.space.state(chosen[k])), low, high, tally)


def _rare_states(law: Law, entries: Entries, counts: Floats) -> Family:
    """All the states below each power of ten, pooled, those that were not kept included."""
    limits = 10.0 ** np.arange(-_DECADES, 0)

    def below(probabilities: Floats, weights: Floats) -> Floats:
        decades = np.searchsorted(limits, probabilities.ravel(), side="right")
        return np.cumsum(np.bincount(decades, weights.ravel(), _DECADES + 1), dtype=float)[:-1]

    masses = np.sum([below(block, block) for _, block in law.blocks()], axis=0)
    low, high = enclose(law.error, masses, 2 * BLOCK + len(law.words) + len(law.positions))
    tally = below(law.lookup(*entries), counts)
    return Family(
        "rare states", lambda k: f"any state rarer than {limits[k]:.0e}", low, high, tally
    )


def _density(law: Law, label: int, entries: Entries, counts: Floats) -> Family:
    density = observables.density(law, label)
    rows, places = np.nonzero(entries.words == label)
    tally = count_at(density.values, entries.positions[rows, places], counts[rows])
    return Family(
        f"density of species {label}",
        lambda k: f"species {label} on site {density.values[k]}",
        density.low,
        density.high,
        tally,
    )
