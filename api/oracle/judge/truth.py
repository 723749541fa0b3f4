"""The law's own value for each row of a table of probabilities or averages."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded
from pushasep._marginals.marginals import Marginals
from pushasep._marginals.stationary import StationaryMarginals
from pushasep.expm.budget import enclose
from pushasep.expm.series import gamma
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.state import State
from pushasep.oracle.judge.fluctuations import in_the_long_run
from pushasep.oracle.judge.laws import (
    VARIABLES,
    AnyLaw,
    at_values,
    indices_of,
    probabilities_at,
    variable,
    whole_law,
)
from pushasep.oracle.judge.pairs import pair_chances, stationary_pair_chances
from pushasep.oracle.read.table import FLUCTUATIONS, PAIRS, Kind, Quantity, Table, tilts_of


class Truth(NamedTuple):
    """The computed `values`. Each true one is between `low` and `high`."""

    values: Floats
    low: Floats
    high: Floats
    name: Callable[[int], State | str]
    """What a row is about."""
    unresolved: float
    """How much the law may lack even where it has least. It is never negative."""


def truth_of(law: AnyLaw, table: Table) -> Truth:
    if table.kind is Kind.AVERAGES:
        return _of_averages(law, table)
    if table.keys is None:
        return _of_states(law, table)
    key, *others = table.keys
    if others or key.stem not in VARIABLES:
        raise InputError(
            "probabilities must be of whole states, or of one position or current: keep one column"
        )
    marginal = variable(law, key)
    seen = table.columns[key]
    return Truth(*at_values(marginal, seen), lambda row: f"{key} = {seen[row]}", marginal.beyond)


def _of_states(law: AnyLaw, table: Table) -> Truth:
    whole = whole_law(law, "the probabilities of whole states")
    values = probabilities_at(whole, indices_of(whole, table.states))
    low, high = enclose(whole.error, values)
    _, unresolved = enclose(whole.error, 0.0)
    return Truth(values, np.array(low), np.array(high), table.states.state, float(unresolved))


def _of_averages(law: AnyLaw, table: Table) -> Truth:
    """Compute the rows in groups that have one quantity and the same labels."""
    quantities, first, second, first_labels, second_labels = table.cells.T
    truth = np.zeros((3, len(table)))
    groups = np.c_[quantities, first_labels, second_labels]
    for group in np.unique(groups, axis=0):
        rows = (groups == group).all(axis=1)
        quantity = Quantity(group[0])
        labels = int(group[1]) or None, int(group[2]) or None
        if quantity is Quantity.DENSITY:
            truth[:, rows] = at_values(law.density(labels[0]), first[rows])
        elif quantity in PAIRS:
            truth[:, rows] = _of_pairs(law, quantity, first[rows], second[rows], labels)
        elif quantity in FLUCTUATIONS:
            found = in_the_long_run(law, quantity, first[rows], labels[0])
            truth[:, rows] = np.array(list(map(_as_floats, found))).T
        else:
            bonds = first[rows] if quantity is Quantity.FLUX else None
            truth[:, rows] = _of_fluxes(law, bonds, labels[0], table.numbers.values[rows])
    values, low, high = truth
    unresolved = float(np.abs(high - values).min())
    return Truth(values, low, high, lambda row: _name(law, table.cells[row]), unresolved)


def _of_pairs(
    law: AnyLaw,
    quantity: Quantity,
    first: Integers,
    second: Integers,
    labels: tuple[int | None, int | None],
) -> tuple[Floats, Floats, Floats]:
    if isinstance(law, StationaryMarginals):
        both, low, high = stationary_pair_chances(law, first, second, labels)
    else:
        both, low, high = pair_chances(whole_law(law, "correlations"), first, second, labels)
    if quantity is Quantity.CORRELATION:
        return both, low, high
    one, one_low, one_high = at_values(law.density(labels[0]), first)
    other, other_low, other_high = at_values(law.density(labels[1]), second)
    rounding = gamma(4)  # of a product and two sums of numbers up to 1
    return (
        both - one * other,
        low - one_high * other_high - rounding,
        high - one_low * other_low + rounding,
    )


def _of_fluxes(law: AnyLaw, bonds: Integers | None, label: int | None, theirs: Floats) -> Floats:
    """Return the value and the bounds, as three rows, for these `bonds` or for their mean."""
    if isinstance(law, Marginals) or law.lattice is None:
        raise InputError("a flux needs --ring or --segment: on Z, give samples of current:X")
    lattice = law.lattice
    if bonds is not None:
        by_bond = {bond: law.flux(bond, label) for bond in set(bonds.tolist())}
        fluxes = [by_bond[bond] for bond in bonds.tolist()]
    elif law.t == np.inf:  # In a stationary law, every bond has the same.
        fluxes = [law.flux(0, label)]
    else:
        if len(theirs) >= lattice.L - 1 and len(np.unique(theirs)) > 1:
            raise InputError(
                "before the stationary state each bond has its own flux, and the table names no "
                "bonds: add a column bond, or give one value for their mean"
            )
        first = -1 if is_open(lattice) else 0
        end = lattice.L if lattice.is_periodic or is_open(lattice) else max(lattice.L - 1, 1)
        each = [law.flux(bond, label) for bond in range(first, end)]
        fluxes = [sum(each[1:], each[0]) / len(each)]
    return np.array([_as_floats(flux) for flux in fluxes]).T


def _as_floats(number: Bounded) -> tuple[float, float, float]:
    return float(number.value), float(number.low), float(number.high)


def _name(law: AnyLaw, row: Integers) -> str:
    quantity, first, second, first_label, second_label = row.tolist()
    one, other = (f"species {s}" if s else "a particle" for s in (first_label, second_label))
    of_species = f" of species {first_label}" if first_label else ""
    if quantity == Quantity.DENSITY:
        return f"{one} on site {first}"
    if quantity == Quantity.FLUX:
        return f"the flux{of_species} from site {first} to the next"
    if quantity == Quantity.CUMULANT:
        return f"the cumulant of order {first}{of_species}"
    if quantity == Quantity.GENERATING:
        return f"the generating function{of_species} at s = {tilts_of(row[1:2])[0]}"
    if quantity == Quantity.MEAN_FLUX:
        return f"the flux{of_species}" + ("" if law.t == np.inf else ", averaged over the bonds")
    both = f"{one} on site {first} and {other} on site {second}"
    return both if quantity == Quantity.CORRELATION else f"the covariance of {both}"
