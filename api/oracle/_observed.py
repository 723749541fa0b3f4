"""What a law says of the things in a `Measured` table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, cumulative
from pushasep._marginals.marginals import Marginals
from pushasep.generator.state import State
from pushasep.oracle._binomial import Family
from pushasep.oracle._events import count_at, single_states
from pushasep.oracle._measured import Measured
from pushasep.oracle._tables import AnyLaw

_VARIABLES = {
    "x": "position of particle {}",
    "species:": "position of species {}",
    "current:": "current at {}",
}


def families(law: AnyLaw, table: Measured) -> Iterator[Family]:
    columns, counts = _in_order(law, table), table.counts
    if isinstance(law, Marginals) and sum(key[0] == "x" for key in columns) > 3:
        law.density()  # all particles at once cost little more than one
    for key, seen in columns.items():
        if key[0] in _VARIABLES:
            yield _variable(key, variable(law, key), seen, counts)
    sites = {key[1]: seen for key, seen in columns.items() if key[0] == "site"}
    labelled = [(columns["x", key[1]], seen) for key, seen in columns.items() if key[0] == "s"]
    species = _species(law)
    if sites:
        yield _sites(
            "occupied sites", law.density(), {x: seen != 0 for x, seen in sites.items()}, counts
        )
    for label in species if sites else ():
        holds = {x: seen == label for x, seen in sites.items()}
        yield _sites(f"density of species {label}", law.density(label), holds, counts)
    for label in species if labelled else ():
        density = law.density(label)
        tally = sum(
            count_at(density.values, x[s == label], counts[s == label]) for x, s in labelled
        )
        yield _density(f"density of species {label}", density, np.minimum(tally, counts.sum()))
    if (states := whole_states(law, table)) is not None and isinstance(law, Distribution):
        space = contents(law).space
        known = {state: space.index(state) if state in space else -1 for state in set(states)}
        indices = np.array([known[state] for state in states])
        yield single_states(contents(law), indices, counts)
        stray, nothing = np.array([counts[indices < 0].sum()]), np.zeros(1)
        yield Family("impossible states", lambda _: "other labels", nothing, nothing, stray)


def variable(law: AnyLaw, key: tuple[Any, ...]) -> Marginal:
    kind, *numbers = key
    if kind == "x":
        return law.position(numbers[0] - 1)
    found = law.species_position(*numbers) if kind == "species:" else law.current(*numbers)
    if not isinstance(found, Marginal):
        raise InputError(
            f"marginals give only the mean current of species {numbers[1]}: check the total current"
        )
    return found


def whole_states(law: AnyLaw, table: Measured) -> list[State] | None:
    """If the table has every site of a lattice."""
    if isinstance(law, Marginals) or law.lattice is None:
        return None
    keys = [("site", site) for site in range(law.lattice.L)]
    if not all(key in table.columns for key in keys):
        return None
    rows, places = np.unique([table.columns[key] for key in keys], axis=1, return_inverse=True)
    states = [State.from_sites(row) for row in rows.T.tolist()]
    return [states[place] for place in places.ravel()]


def true_values(law: AnyLaw, table: Measured) -> list[tuple[Any, Bounded]]:
    """For a table of probabilities or densities: what each row is about, and the law's value."""
    keys = list(table.columns)
    if table.kind == "density":
        sites = table.columns["at",].tolist()
        labels = table.columns["s", 1].tolist() if ("s", 1) in keys else [None] * len(sites)
        densities = {label: law.density(label) for label in set(labels)}
        return [
            (f"{f'species {label}' if label else 'a particle'} on site {x}", densities[label][x])
            for x, label in zip(sites, labels, strict=True)
        ]
    if (states := whole_states(law, table)) is not None and isinstance(law, Distribution):
        return [(s, Bounded(law.probability(s), *law.interval(s))) for s in states]
    if len(keys) > 1 or keys[0][0] not in _VARIABLES:
        raise InputError(
            "probabilities must be of whole states, or of one position or current: keep one column"
        )
    found = variable(law, keys[0])
    return [
        (f"{_symbol(keys[0])} = {value}", found[value]) for value in table.columns[keys[0]].tolist()
    ]


def misfit(law: AnyLaw, table: Measured) -> Floats:
    """The law's moments and densities, less the table's."""
    shares, differences = table.counts / table.counts.sum(), []
    for key, seen in _in_order(law, table).items():
        if key[0] in _VARIABLES:
            found, mean = variable(law, key), shares @ seen
            variance, moved = shares @ (seen - mean) ** 2, found.values - mean
            differences.append(found.probabilities @ moved / (variance + 0.01) ** 0.5)
            differences.append((found.probabilities @ moved**2 - variance) / (2 * variance + 0.01))
        elif key[0] == "site":
            differences.append(2 * (law.density()[key[1]].value - shares @ (seen != 0)))
    return np.array(differences, float)


def _species(law: AnyLaw) -> list[int]:
    return sorted(set(law.start.species)) if isinstance(law, Marginals) else contents(law).species


def _in_order(law: AnyLaw, table: Measured) -> dict[tuple[Any, ...], Integers]:
    """With each row sorted by position, if it has all positions."""
    columns = dict(table.columns)
    xs, labels = (sorted(key for key in columns if key[0] == letter) for letter in "xs")
    if len(xs) < 2 or (np.diff([columns[key] for key in xs], axis=0) > 0).all():
        return columns
    if len(xs) < (len(law.start.positions) if isinstance(law, Marginals) else law.words.shape[1]):
        raise InputError(
            "the positions do not increase along each row: number the particles from the left, or "
            "name a particle by its label, as in species:2"
        )
    order = np.argsort([columns[key] for key in xs], axis=0)
    for keys in filter(None, (xs, labels)):
        columns.update(
            zip(
                keys,
                np.take_along_axis(np.array([columns[k] for k in keys]), order, 0),
                strict=True,
            )
        )
    if not np.diff([columns[key] for key in xs], axis=0).all():
        raise InputError("a row has two particles on one site: positions must be distinct")
    return columns


def _symbol(key: tuple[Any, ...]) -> str:
    return key[0] + ":".join(map(str, key[1:]))


def _variable(key: tuple[Any, ...], found: Marginal, seen: Integers, counts: Floats) -> Family:
    """Each value, and each half-line, from the one below all that are listed."""
    first, size = int(found.values[0]) - 1, int(found.values[-1] - found.values[0]) + 2
    tally = np.bincount(np.clip(seen - first, 0, size), counts, size + 1)
    places, limits = found.values - first, np.arange(first, first + size)
    _, low, high = cumulative(found, limits)

    def describe(k: int) -> str:
        if k < len(places):
            return f"{_symbol(key)} = {found.values[k]}"
        return f"{_symbol(key)} <= {limits[k - len(places)]}"

    return Family(
        _VARIABLES[key[0]].format(", species ".join(map(str, key[1:]))),
        describe,
        np.r_[found.low, low],
        np.r_[found.high, high],
        np.r_[tally[places], np.cumsum(tally)[:-1]],
    )


def _sites(name: str, density: Marginal, holds: dict[int, Any], counts: Floats) -> Family:
    sites, ends = list(holds), [density[site] for site in holds]
    low, high = np.array([[end.low, end.high] for end in ends], float).T
    tally = np.array([counts[column].sum() for column in holds.values()])
    return Family(name, lambda k: f"site {sites[k]}", low, high, tally)


def _density(name: str, density: Marginal, tally: Floats) -> Family:
    return Family(name, lambda k: f"site {density.values[k]}", density.low, density.high, tally)
