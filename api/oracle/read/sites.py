"""Bring a table's sites into our numbering, and give sites to values that come only in order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.table import (
    AT,
    AVERAGE_KEYS,
    FLUCTUATIONS,
    LABEL,
    PAIRS,
    SECOND_AT,
    Key,
    Kind,
    Quantity,
    States,
    Table,
)

_NAMED_BY_SITE = ("site", "current:")


def holds_a_site(table: Table) -> NDArray[np.bool_]:
    """Say which of a table's cells hold a site, or a bond by the site before it."""
    holds = np.zeros(table.cells.shape, bool)
    if table.keys is None:
        holds[:, 0::2] = table.states.words > 0
    elif table.kind is Kind.AVERAGES:
        holds[:, table.keys.index(AT)] = ~table.are(Quantity.MEAN_FLUX, *FLUCTUATIONS)
        holds[:, table.keys.index(SECOND_AT)] = table.are(*PAIRS)
    else:
        holds[:] = [key.stem in ("x", "species:") for key in table.keys]
    return holds


def shifted(table: Table, by: int) -> Table:
    """Return the table with `by` added to the number of each site."""
    keys = table.keys and [
        Key(key.stem, (key.numbers[0] + by, *key.numbers[1:]))
        if key.stem in _NAMED_BY_SITE
        else key
        for key in table.keys
    ]
    return replace(table, keys=keys, cells=table.cells + by * holds_a_site(table))


def _sites_and_bonds(table: Table, only_occupied: bool = False) -> tuple[Integers, Integers]:
    """Return the sites and the bonds that a table names, or only those where it has particles."""
    holds = holds_a_site(table)
    is_bond = np.zeros(len(table), bool)
    if table.kind is Kind.AVERAGES:
        is_bond = table.are(Quantity.FLUX)
        if only_occupied:
            holds[~is_bond & (table.numbers.values == 0)] = False
    in_names = [
        key.numbers[0]
        for key in table.keys or ()
        if key.stem == "site" and (not only_occupied or table.columns[key].any())
    ]
    sites = np.append(table.cells[holds & ~is_bond[:, None]], np.array(in_names, np.int64))
    return sites, table.cells[holds & is_bond[:, None]]


def renumbered(table: Table, subject: Subject, choices: Choices) -> tuple[Table, str]:
    """Number a table's sites from 0, as a lattice does. Returns it with a sentence that says so."""
    first = choices.first_site
    length = subject.sites
    sites, bonds = _sites_and_bonds(table) if length or first else ((), ())
    if length is None:
        if first and len(sites):
            raise InputError(
                f"it numbers its own sites, and Z has no first site for --first-site {first} to "
                "name: leave that out, and give --positions in the numbering of the file"
            )
        return table, ""
    if first is None:
        # The bond into a segment has the number before that of the first site.
        counts_from_1 = np.min(sites, initial=1) >= 1 and np.min(bonds, initial=0) >= 0
        reaches_the_end = max(np.max(sites, initial=0), np.max(bonds, initial=0)) == length
        first = int(counts_from_1 and reaches_the_end)
    if first == 0 or not len(sites) + len(bonds):
        return table, ""
    note = f"Took its sites to count from {first}, so that its site {first} is site 0 here."
    return shifted(table, -first), note


def off_the_lattice(table: Table, subject: Subject) -> str | None:
    """Name a site or a bond that the table uses and the lattice lacks. It may list empty ones."""
    if subject.sites is None:
        return None
    sites, bonds = _sites_and_bonds(table, only_occupied=True)
    for what, numbers, least in ("site", sites, 0), ("bond", bonds, -1):
        for number in numbers[(numbers < least) | (numbers >= subject.sites)][:1].tolist():
            return f"the {what} {number}"
    return None


def with_sites_in_order(table: Table, subject: Subject, choices: Choices) -> tuple[Table, str]:
    """Give the densities of a table that names no sites the sites in order, for each species."""
    is_density = table.are(Quantity.DENSITY)
    if not is_density.any():
        return table, ""
    sites = np.zeros(len(table), np.int64)
    for label in np.unique(table.columns[LABEL][is_density]):
        rows = is_density & (table.columns[LABEL] == label)
        count = int(rows.sum())
        first = 0 if count == subject.sites else choices.first_site
        if first is None or count != (subject.sites or count):
            raise InputError(_no_sites(count, subject))
        sites[rows] = first + np.arange(count)
    note = f"Took the densities to be those of the sites from {first} on, in order."
    return table.with_columns({**table.columns, AT: sites}), note


def _no_sites(count: int, subject: Subject) -> str:
    values = f"it has {count:,} {'value' if count == 1 else 'values'} and names no sites"
    if subject.lattice is None:
        return f"{values}: say where they begin with --first-site (first_site= in Python)"
    return (
        f"{values}, and {subject.lattice} has {subject.sites}: give a density for each site, or a "
        "probability for each of the 2^L states, or add a column site or state"
    )


def with_subjects(table: Table, subject: Subject, choices: Choices) -> tuple[Table, str]:
    """Decide what values are that come with nothing else: all the probabilities, or densities."""
    length = subject.sites
    if length and subject.only_label and len(table) == subject.configurations:
        return _of_all_states(table, length, subject.only_label), ""
    if table.kind is Kind.PROBABILITIES and subject.lattice is None:
        raise InputError(
            "it has probabilities, and no column says of what: add x1, x2… and s1, s2…, or state"
        )
    if table.kind is Kind.PROBABILITIES and len(table) != length:
        raise InputError(_no_sites(len(table), subject))
    cells = np.zeros((len(table), len(AVERAGE_KEYS)), np.int64)
    cells[:, 0] = Quantity.DENSITY
    densities = replace(table, kind=Kind.AVERAGES, keys=AVERAGE_KEYS, cells=cells)
    return with_sites_in_order(densities, subject, choices)


def _of_all_states(table: Table, length: int, label: int) -> Table:
    """Take value k for the state whose occupations are the bits of k, in either direction."""
    bits = ((np.arange(len(table))[:, None] >> np.arange(length)) & 1).astype(np.int8)

    def reading(occupations: Integers, end: str) -> Table:
        note = (
            f"Took value k, from 0, for the state that k spells in binary, with the {end} site as "
            "its lowest bit. The file cannot say which end that is, so either may pass."
        )
        positions, words = States.from_sites(occupations)
        cells = States(positions, words * label).as_cells()
        return replace(table, kind=Kind.PROBABILITIES, keys=None, cells=cells, reading=note)

    return replace(reading(bits[:, ::-1], "last"), other_reading=reading(bits, "first"))
