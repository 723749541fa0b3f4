"""The differences of convention, under which the same law fits another reading of the table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.oracle.diagnose.trial import Setting
from pushasep.oracle.read.averages import per_our_time
from pushasep.oracle.read.sites import holds_a_site, shifted
from pushasep.oracle.read.table import (
    AT,
    FLUXES,
    LABEL,
    PAIRS,
    QUANTITY,
    SECOND_LABEL,
    Key,
    Kind,
    Numbers,
    Quantity,
    States,
    Table,
    as_places,
    tilts_of,
)

DIRECTION = "the direction reversed"
_MOST_CELLS = 2**24


def rereadings(setting: Setting, table: Table, unit: Fraction) -> Iterator[tuple[str, Table]]:
    """Yield each convention by its name, with the table as it would be in ours.

    The table's own time has been taken to be in this `unit`.
    """
    lattice = setting.lattice
    has_site_0 = (table.cells[holds_a_site(table)] == 0).any()
    remedy = ": give --first-site 1" if lattice and not has_site_0 else ""
    yield (
        f"positions shifted by one (yours are x + 1{remedy})",
        _wrapped(shifted(table, -1), setting),
    )
    yield "positions shifted by one (yours are x - 1)", _wrapped(shifted(table, 1), setting)
    particles = setting.particles
    if lattice is None:
        yield "space mirrored (yours are -x)", _mirrored(table, 0, particles)
    else:
        name = f"{DIRECTION} (space is mirrored: your site x is our site {lattice.L - 1} - x)"
        yield name, _mirrored(table, lattice.L - 1, particles)

    if len(setting.species) > 1:
        if table.is_whole and (table.states.words > 0).all():
            listed = States(table.states.positions, table.states.words[:, ::-1])
            yield "species order reversed (labels listed right to left)", _with(table, listed)
        yield "species order reversed (labels numbered the other way)", relabelled(table, setting)
    elif lattice is not None and (
        holes := _of_holes(table, lattice, max(setting.species, default=1))
    ):
        yield "holes and particles exchanged (yours has 1 for an empty site)", holes

    if table.kind is Kind.AVERAGES:
        yield from _other_correlations(table)
        if lattice is not None and table.are(*FLUXES).any():
            yield from _other_fluxes(table, lattice, particles, unit)


def _with(table: Table, states: States) -> Table:
    return replace(table, cells=States.sorted(*states).as_cells())


def _wrapped(table: Table, setting: Setting) -> Table:
    """On a ring, bring the sites of whole states and of averages back into 0…L−1."""
    if setting.lattice is None or not setting.lattice.is_periodic:
        return table
    if not table.is_whole and table.kind is not Kind.AVERAGES:
        return table
    cells = np.where(holds_a_site(table), table.cells % setting.lattice.L, table.cells)
    wrapped = replace(table, cells=cells)
    return _with(wrapped, wrapped.states) if table.is_whole else wrapped


def _mirrored(table: Table, centre: int, particles: int) -> Table:
    """Return the table under x → `centre` − x. A flux keeps its sign, as the sites turn too."""
    mirrored = replace(
        table, cells=np.where(holds_a_site(table), centre - table.cells, table.cells)
    )
    if table.is_whole:
        return _with(mirrored, mirrored.states)
    if table.kind is Kind.AVERAGES:  # a bond is named by the site on its left
        at = mirrored.columns[AT] - table.are(Quantity.FLUX)
        return mirrored.with_columns({**mirrored.columns, AT: at})
    columns = {}
    for (stem, (number, *rest)), seen in mirrored.columns.items():
        if stem == "current:":
            columns[Key(stem, (centre - number - 1, *rest))] = -seen
        else:
            images = {
                "x": particles + 1 - number,
                "s": particles + 1 - number,
                "site": centre - number,
            }
            columns[Key(stem, (images.get(stem, number),))] = seen
    return table.with_columns(columns)


def reversed_labels(setting: Setting) -> Mapping[int, int]:
    return dict(zip(setting.species, reversed(setting.species), strict=True))


def relabelled(table: Table, setting: Setting) -> Table:
    """Return the table with the order of the law's labels reversed."""
    images = reversed_labels(setting)

    def image(labels: Integers) -> Integers:
        return np.select([labels == label for label in images], list(images.values()), labels)

    if table.is_whole:
        return _with(table, States(table.states.positions, image(table.states.words)))
    columns = {}
    for key, seen in table.columns.items():
        holds_labels = key.stem in ("s", "site") or key in (LABEL, SECOND_LABEL)
        if key.stem == "species:" or (key.stem == "current:" and key.numbers[1:]):
            key = Key(key.stem, (*key.numbers[:-1], images.get(key.numbers[-1], key.numbers[-1])))
        columns[key] = image(seen) if holds_labels else seen
    return table.with_columns(columns)


def _of_holes(table: Table, lattice: Lattice, label: int) -> Table | None:
    """Return the table with holes for particles; None if it does not say enough for that."""
    if table.is_whole:
        if len(table) * lattice.L > _MOST_CELLS:
            return None
        is_empty = np.ones((len(table), lattice.L), np.int64)
        rows, places = np.nonzero(table.states.words)
        is_empty[rows, table.states.positions[rows, places]] = 0
        return replace(table, cells=States.from_sites(label * is_empty).as_cells())
    if table.kind is Kind.AVERAGES:
        if table.are(Quantity.CORRELATION).any():
            return None
        values, slack = table.numbers
        is_density = table.are(Quantity.DENSITY)
        flipped = Numbers(np.where(is_density, 1 - values, values), slack + is_density * 2.0**-53)
        return replace(table, values=flipped)
    if any(key.stem != "site" for key in table.columns):
        return None
    return replace(table, cells=label * (table.cells == 0))


def _other_correlations(table: Table) -> Iterator[tuple[str, Table]]:
    names = {
        Quantity.COVARIANCE: "connected correlations (yours have the product of the densities "
        "taken away: name the column covariance)",
        Quantity.CORRELATION: "plain correlations (yours lack the product of the densities that a "
        "covariance takes away: name the column value)",
    }
    is_pair = table.are(*PAIRS)
    for quantity, name in names.items() if is_pair.any() else ():
        quantities = np.where(is_pair, quantity, table.columns[QUANTITY])
        yield name, table.with_columns({**table.columns, QUANTITY: quantities})


def _other_fluxes(
    table: Table, lattice: Lattice, particles: int, unit: Fraction
) -> Iterator[tuple[str, Table]]:
    """Yield the usual units of a flux: for each attempt, and summed over the bonds."""
    length = lattice.L
    for count in sorted({length - 1, length, length + 1, length + 2, particles} - {0, 1}):
        name = (
            f"a flux for each attempt, with {count} attempts in unit time (give --clock 1/{count})"
        )
        yield name, per_our_time(table, Fraction(1, count) / unit)
    for count in sorted({length - 1, length, length + 1} - {0, 1}):
        name = f"a flux that is summed over {count} bonds (divide it by {count})"
        yield name, per_our_time(table, Fraction(count))
    if particles > 0 and particles != length:
        name = f"the speed of a particle in place of the flux (multiply it by {particles}/{length})"
        yield name, per_our_time(table, Fraction(length, particles))


def other_currents(table: Table, lattice: Lattice) -> Iterator[tuple[str, Table]]:
    """Yield what a table of fluctuations means, if its current is a multiple of ours."""
    # A sum on an open segment may or may not take in the two bonds to the reservoirs.
    counts = {lattice.L + 1, lattice.L - 1} if is_open(lattice) else {lattice.L}
    multiples = {-1: "the current with the other sign (ours counts to the right, with exp(+sJ))"}
    for count in counts - {0, 1}:
        multiples[count] = f"a current that is summed over {count} bonds (ours is through one)"
    places = table.columns[AT]
    for multiple, name in multiples.items():
        if table.are(Quantity.GENERATING).all():
            tilts = as_places(tilts_of(places) * multiple)
            yield name, table.with_columns({**table.columns, AT: tilts})
        elif table.are(Quantity.CUMULANT).all():
            factors = float(multiple) ** -places
            values, slack = table.numbers
            errors = None if table.errors is None else table.errors * abs(factors)
            numbers = Numbers(values * factors, slack * abs(factors))
            yield name, replace(table, values=numbers, errors=errors)
