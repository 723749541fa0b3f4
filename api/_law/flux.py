"""The mean current through a bond of a finite lattice."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._law.observables import label_of
from pushasep.expm.series import gamma
from pushasep.generator.q.on_lattice import LatticeJumps


def crossing_rates(
    law: Law, bond: int, species: int | None, exact: bool = False
) -> tuple[Integers, Any, int]:
    """For each jump that crosses the bond: its state, its rate times the net number that cross, and
    the most roundings in that."""
    if law.sector is None:
        raise InputError("flux is for a ring or a segment: on Z, use `current`")
    lattice, bond, label = law.sector.lattice, as_integer(bond, "bond"), label_of(law, species)
    if not -1 <= bond < lattice.L:
        raise InputError(
            f"bond = {bond} is not on {lattice}: use the site before it, −1…{lattice.L - 1}"
        )
    watched = (
        bond % lattice.L if lattice.is_periodic else bond,
        0 if label is None else law.species.index(label) + 1,
    )
    jumps = LatticeJumps(law.model, law.sector)
    listed = jumps.listed(exact, watched)
    chosen = np.flatnonzero(listed.crossings)
    states = np.searchsorted(listed.starts, chosen, side="right") - 1
    return (
        states,
        listed.rates[chosen] * listed.crossings[chosen].astype(listed.rates.dtype),
        jumps.roundings,
    )


def flux(law: Law, bond: int, species: int | None) -> Bounded:
    states, rates, roundings = crossing_rates(law, bond, species)
    terms = rates * law.values.ravel()[states]
    value, fastest = math.fsum(terms), float(np.bincount(states, np.abs(rates), 1).max())
    slack = law.error.bound * fastest * (1 + 1e-9) + gamma(roundings + 6) * math.fsum(np.abs(terms))
    return Bounded(value, value - slack, value + slack)
