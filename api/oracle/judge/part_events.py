"""The events that are counted in parts of states. They depend on the law and the columns alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution
from pushasep._law.marginal import Marginal, cumulative
from pushasep._marginals.marginals import Marginals, words_of
from pushasep._marginals.stationary import StationaryMarginals
from pushasep.expm.series import gamma
from pushasep.oracle.judge.binomial import Family, count_at
from pushasep.oracle.judge.laws import VARIABLES, AnyLaw, at_values, species_of, variable
from pushasep.oracle.read.table import Key, Table

_FEW_PARTICLES = 3


def families(law: AnyLaw, table: Table) -> Iterator[Family]:
    """Yield the events of each column of a table of counts."""
    columns = table.columns
    counts = table.tally.astype(float)
    if isinstance(law, Marginals) and sum(key.stem == "x" for key in columns) > _FEW_PARTICLES:
        law.density()  # all the particles at once cost little more than one
    for key, seen in columns.items():
        if key.stem in VARIABLES:
            yield _variable(key, variable(law, key), seen, counts)
    sites = {key.numbers[0]: seen for key, seen in columns.items() if key.stem == "site"}
    labels = {key.numbers[0]: seen for key, seen in columns.items() if key.stem == "s"}
    if sites:
        yield from _of_sites(law, sites, counts)
    if labels:
        if isinstance(law, StationaryMarginals):
            raise InputError("stationary marginals know no particle by its number: give the sites")
        yield from _of_labels(law, labels, columns, counts)
    if sites or labels:
        species = species_of(law)
        strays = [~np.isin(seen, [0, *species]) for seen in sites.values()]
        strays += [~np.isin(seen, species) for seen in labels.values()]
        never = np.zeros(1)
        tally = np.array([counts[np.any(strays, axis=0)].sum()])
        yield Family(
            "labels", lambda _: f"a label that is not among {species}", never, never, tally
        )


def _variable(key: Key, law: Marginal, seen: Integers, counts: Floats) -> Family:
    """Return each value, and each half-line from the one below all the values that are listed."""
    first = int(law.values[0]) - 1
    limits = np.arange(first, int(law.values[-1]) + 1)
    tally = np.bincount(np.clip(seen - first, 0, len(limits)), counts, len(limits) + 1)
    _, low, high = cumulative(law, limits)

    def describe(k: int) -> str:
        if k < len(law.values):
            return f"{key} = {law.values[k]}"
        return f"{key} <= {limits[k - len(law.values)]}"

    return Family(
        VARIABLES[key.stem].format(", species ".join(map(str, key.numbers))),
        describe,
        np.r_[law.low, low],
        np.r_[law.high, high],
        np.r_[tally[law.values - first], np.cumsum(tally)[:-1]],
    )


def _of_sites(law: AnyLaw, labels_at: Mapping[int, Integers], counts: Floats) -> Iterator[Family]:
    """Yield the events that a site is occupied, and that it holds each species."""
    sites = np.array(list(labels_at))
    labels = np.array(list(labels_at.values()))

    def family(name: str, density: Marginal, holds: NDArray[np.bool_]) -> Family:
        _, low, high = at_values(density, sites)
        return Family(name, lambda k: f"site {sites[k]}", low, high, holds @ counts)

    yield family("occupied sites", law.density(), labels != 0)
    for label in species_of(law):
        yield family(f"density of species {label}", law.density(label), labels == label)


def _of_labels(
    law: Distribution | Marginals,
    labels: Mapping[int, Integers],
    columns: Mapping[Key, Integers],
    counts: Floats,
) -> Iterator[Family]:
    """Yield the events of the `labels` of some particles, which are given by their numbers."""
    placed = [(columns[x], seen) for k, seen in labels.items() if (x := Key("x", (k,))) in columns]
    particles = len(words_of(law)[0]) if isinstance(law, Marginals) else law.words.shape[1]
    for label in species_of(law) if placed else ():
        yield _density(law.density(label), label, placed, counts, len(placed) == particles)
    if isinstance(law, Distribution):
        for k, seen in labels.items():
            yield _label_of(law, k, seen, counts)


def _density(
    density: Marginal,
    label: int,
    particles: list[tuple[Integers, Integers]],
    counts: Floats,
    has_all: bool,
) -> Family:
    """Return the events that one of some `particles` is on a site, and has this label.

    Unless the table `has_all` the particles, another may be the one there. The density is then
    only an upper bound.
    """
    tallies = [count_at(density.values, x[s == label], counts[s == label]) for x, s in particles]
    low = density.low if has_all else np.zeros(len(density))
    name = f"density of species {label}"
    return Family(
        name, lambda k: f"site {density.values[k]}", low, density.high, np.sum(tallies, 0)
    )


def _label_of(law: Distribution, particle: int, seen: Integers, counts: Floats) -> Family:
    """Return the events that the particle with this number has each label."""
    word = law.word()
    if particle > word.values.shape[1]:
        raise InputError(f"the law has no particle {particle}: leave out the column s{particle}")
    species = np.array(species_of(law))
    has_label = word.values[:, particle - 1] == species[:, None]
    shrink = 1 - gamma(len(word) + 4)
    low = has_label @ word.low * shrink
    high = np.minimum(1 - ~has_label @ word.low * shrink + gamma(2), 1)
    name = f"label of particle {particle}"
    return Family(
        name, lambda k: f"s{particle} = {species[k]}", low, high, count_at(species, seen, counts)
    )
