"""What the oracle asks of a law, which is a whole one or only marginals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal
from pushasep._marginals.marginals import Marginals, labels_of
from pushasep._marginals.stationary import StationaryMarginals, sector_of
from pushasep.generator.lattices.lattice import Lattice, hides_crossings
from pushasep.oracle.judge.fluctuations import crossings
from pushasep.oracle.read.table import Key, Kind, Quantity, States, Table

AnyLaw: TypeAlias = Distribution | Marginals | StationaryMarginals

VARIABLES = {
    "x": "position of particle {}",
    "species:": "position of species {}",
    "current:": "current at {}",
}
"""What a verdict calls each kind of column that has a law of its own, by the stem of its key."""


def whole_law(law: AnyLaw, needed_for: str) -> Law:
    """Return the `Law` behind a distribution, and refuse marginals."""
    if not isinstance(law, Distribution):
        source = "solve" if isinstance(law, Marginals) else "stationary"
        raise InputError(f"marginals cannot judge {needed_for}: give a law from {source}")
    return contents(law)


def needs_whole_law(table: Table) -> bool:
    """Say whether the marginals on Z cannot judge a table."""
    if table.kind is Kind.AVERAGES:
        return not table.are(Quantity.DENSITY).all()
    if table.kind is Kind.PROBABILITIES:
        return table.is_whole
    return all(key.stem == "s" for key in table.columns)  # labels, with no position


def is_about_sites(table: Table) -> bool:
    """Say whether stationary marginals can judge a table."""
    if table.kind is Kind.COUNTS:
        return all(key.stem == "site" for key in table.keys or ())
    return table.kind is Kind.AVERAGES


def by_sites(table: Table, lattice: Lattice) -> Table:
    """Write whole states as the label or 0 at each site."""
    positions, words = table.states
    rows, particles = np.nonzero(words)
    sites = positions[rows, particles]
    if ((sites < 0) | (sites >= lattice.L)).any():
        raise InputError(f"a sample is not on {lattice}: use the sites 0…{lattice.L - 1}")
    labels = np.zeros((len(table), lattice.L), np.int64)
    labels[rows, sites] = words[rows, particles]
    return replace(table, keys=[Key("site", (site,)) for site in range(lattice.L)], cells=labels)


def has_hidden_crossings(table: Table, lattice: Lattice | None) -> bool:
    """Say whether a table has a current that only the whole path tells, in continuous time."""
    return hides_crossings(lattice) and any(key.stem == "current:" for key in table.keys or ())


def species_of(law: AnyLaw) -> list[int]:
    if isinstance(law, Marginals):
        return labels_of(law)
    if isinstance(law, StationaryMarginals):
        return sector_of(law).species
    return contents(law).species


def variable(law: AnyLaw, key: Key) -> Marginal:
    """Return the law of one of the `VARIABLES`."""
    if isinstance(law, StationaryMarginals):
        raise InputError(
            f"stationary marginals cannot judge the column {key}: give the label or 0 at each "
            "site, or a law from stationary"
        )
    if key.stem == "x":
        return law.position(key.numbers[0] - 1)
    if key.stem == "current:" and isinstance(law, Distribution) and hides_crossings(law.lattice):
        return crossings(contents(law), *key.numbers)
    ask = law.species_position if key.stem == "species:" else law.current
    found = ask(*key.numbers)
    if not isinstance(found, Marginal):
        raise InputError(
            f"marginals give only the mean current of species {key.numbers[1]}: check the total "
            "current"
        )
    return found


def at_values(marginal: Marginal, values: Integers) -> tuple[Floats, Floats, Floats]:
    """Return the probability of each of these `values`, with a lower and an upper bound."""
    places = np.minimum(np.searchsorted(marginal.values, values), len(marginal.values) - 1)
    is_listed = marginal.values[places] == values
    return (
        np.where(is_listed, marginal.probabilities[places], 0.0),
        np.where(is_listed, marginal.low[places], 0.0),
        np.where(is_listed, marginal.high[places], marginal.beyond),
    )


def indices_of(law: Law, states: States) -> Integers:
    """Return the index of each state in the law's space, or −1 if it was not kept."""
    return law.domain.indices(law.space, *states)


def probabilities_at(law: Law, indices: Integers) -> Floats:
    return np.where(indices >= 0, law.values.ravel()[indices], 0.0)


def impossible_rows(law: Law, states: States, indices: Integers, rows: Integers) -> Iterator[int]:
    """Yield those of the `rows` whose state has a probability of exactly 0."""
    keeps_all_states = law.sector is not None
    for row in rows.tolist():
        if (keeps_all_states and indices[row] < 0) or not law.allows(states.state(row)):
            yield row
