"""Read a table of averages: densities, correlations, and currents with their fluctuations."""

from __future__ import annotations

import re
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep.oracle.read.cells import reals, settled
from pushasep.oracle.read.layout import Layout
from pushasep.oracle.read.names import Role
from pushasep.oracle.read.sheet import CellError
from pushasep.oracle.read.table import (
    AT,
    AVERAGE_KEYS,
    FLUCTUATIONS,
    FLUXES,
    Kind,
    Numbers,
    Quantity,
    Table,
    as_places,
)
from pushasep.oracle.read.typed import Reader, Rows, Typed, standard_errors

_QUANTITIES = {
    Role.DENSITY: Quantity.DENSITY,
    Role.CORRELATION: Quantity.CORRELATION,
    Role.COVARIANCE: Quantity.COVARIANCE,
    Role.FLUX: Quantity.FLUX,
    Role.CUMULANT: Quantity.CUMULANT,
    Role.GENERATING: Quantity.GENERATING,
}


class Averages(Reader):
    """Gives a row for each value, so that a table may have densities and fluxes side by side."""

    def __init__(self, layout: Layout, columns: int) -> None:
        """The sheet has so many `columns`. Those of the `layout` beyond them are its scalars."""
        super().__init__(layout, AVERAGE_KEYS)
        self._columns = columns
        self.has_site_numbers = layout.has(Role.AT, Role.BOND)
        if layout.has(Role.DENSITY) and layout.has(Role.BOND) and not layout.has(Role.AT):
            raise InputError("it has densities, and bonds but no sites: add a column site")

    def rows(self, typed: Typed) -> list[Rows]:
        return [self._rows_of(typed, place) for place in self.layout.places(*_QUANTITIES)]

    def _rows_of(self, typed: Typed, place: int) -> Rows:
        layout = self.layout
        quantity = _QUANTITIES[layout.columns[place].role]
        at = layout.place(Role.AT)
        if quantity is Quantity.FLUX:  # beside a site, it is the flux from there to the next
            at = layout.place(Role.BOND) if layout.has(Role.BOND) else at
            if at is None or place >= self._columns:
                quantity = Quantity.MEAN_FLUX
                at = None
        sources = [at, *map(layout.place, (Role.SECOND_AT, Role.LABEL, Role.SECOND_LABEL))]
        cells = np.zeros((typed.rows, len(AVERAGE_KEYS)), np.int64)
        cells[:, 0] = quantity
        for k, source in enumerate(sources, 1):
            if source is not None:
                cells[:, k] = typed.integers(source)
        if quantity in FLUCTUATIONS:
            cells[:, AVERAGE_KEYS.index(AT)] = _order_or_tilt(typed, layout)
        for source in layout.places(Role.LABEL, Role.SECOND_LABEL):
            labels = typed.integers(source)
            for row in np.flatnonzero(labels < 1)[:1].tolist():
                cause = f"it has the species {labels[row]}, and labels count from 1"
                raise CellError(row, f"{cause}: leave out the holes, or add 1 to each label")
        return Rows(cells, values=typed.values(place), errors=typed.errors(place))


def _order_or_tilt(typed: Typed, layout: Layout) -> Integers:
    """Return what each row of a table of the current's fluctuations is `AT`."""
    (place,) = layout.places(Role.ORDER, Role.TILT)
    if layout.has(Role.ORDER):
        orders = typed.integers(place)
        for row in np.flatnonzero(orders < 1)[:1].tolist():
            raise CellError(row, f"it has the order {orders[row]}: give the mean the order 1")
        return orders
    tilts = typed.values(place).values
    for row in np.flatnonzero(~np.isfinite(tilts))[:1].tolist():
        raise CellError(row, f"s = {tilts[row]} is not finite: give a number")
    return as_places(tilts)


def with_flux(table: Table | None, flux: Any) -> Table:
    """Add a mean current to a table of averages, or make a table of it alone.

    `flux` is a number, or text that may give its standard error too, as in 0.33±0.01 or 0.33+-0.01.
    """
    value, *error = re.split(r"±|\+/?-", flux, maxsplit=1) if isinstance(flux, str) else [flux]
    try:
        numbers = settled(reals([value]))
        errors = standard_errors(error) if error else None
    except InputError as cause:
        raise InputError(f"--flux: {cause}: write it like 0.33, or 0.33+-0.01") from None
    cells = np.array([[Quantity.MEAN_FLUX, 0, 0, 0, 0]])
    note = "Read --flux as the mean current."
    if table is None:
        return Table(Kind.AVERAGES, AVERAGE_KEYS, cells, None, numbers, errors, note)
    if table.kind is not Kind.AVERAGES:
        raise InputError(
            f"--flux goes with a table of averages, and this one has {table.kind.value}: check the "
            "flux in a command of its own, with no file"
        )
    if table.errors is not None and errors is not None:
        errors = np.append(table.errors, errors)
    elif table.errors is not None or errors is not None:
        raise InputError(
            "either the file or --flux has a standard error, and the other has none: write --flux "
            "like 0.33+-0.01 beside a column of errors, and like 0.33 beside --atol"
        )
    return replace(
        table,
        cells=np.r_[table.cells, cells],
        values=Numbers(*map(np.append, table.numbers, numbers)),
        errors=errors,
        reading=f"{table.reading} {note}",
    )


def per_our_time(table: Table, clock: Fraction) -> Table:
    """Convert the fluxes of a program, one unit of whose time is `clock` of ours."""
    if table.kind is not Kind.AVERAGES or clock == 1:
        return table
    factors: Floats = np.where(table.are(*FLUXES, *FLUCTUATIONS), float(1 / clock), 1.0)
    return replace(
        table,
        values=Numbers(*(part * factors for part in table.numbers)),
        errors=None if table.errors is None else table.errors * factors,
    )
