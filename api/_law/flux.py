"""The mean current through a bond of a finite lattice."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._law.observables import label_of
from pushasep.expm.series import gamma
from pushasep.generator.q.listed import Watched
from pushasep.generator.q.on_lattice import LatticeJumps


def _watched(law: Law, bond: int, species: int | None) -> tuple[LatticeJumps, Watched]:
    """The lattice's jumps, and the bond and the species as `LatticeJumps` takes them."""
    if law.sector is None:
        raise InputError("flux is for a ring or a segment: on Z, use `current`")
    lattice, bond, label = law.sector.lattice, as_integer(bond, "bond"), label_of(law, species)
    if not -1 <= bond < lattice.L:
        raise InputError(
            f"bond = {bond} is not on {lattice}: use the site before it, −1…{lattice.L - 1}"
        )
    watched = Watched(
        bond % lattice.L if lattice.is_periodic else bond,
        0 if label is None else law.species.index(label) + 1,
    )
    return LatticeJumps(law.model, law.sector), watched


def _crossings(
    jumps: LatticeJumps, watched: Watched, exact: bool
) -> Iterator[tuple[Integers, Any]]:
    """The jumps that cross the bond, in pieces. For each jump: its state, and its rate times the
    net number of particles that cross."""
    for states in jumps.pieces():
        listed = jumps.from_states(states, exact, watched)
        chosen = np.flatnonzero(listed.crossings)
        numbers = listed.crossings[chosen].astype(listed.rates.dtype)
        yield states[listed.sources[chosen]], listed.rates[chosen] * numbers


def flux(law: Law, bond: int, species: int | None) -> Bounded:
    jumps, watched = _watched(law, bond, species)
    sums = []
    size = fastest = 0.0
    for states, rates in _crossings(jumps, watched, exact=False):
        terms = rates * law.values.ravel()[states]
        sums.append(math.fsum(terms))
        size += math.fsum(np.abs(terms))
        first_state = states.min() if len(states) else 0
        by_state = np.bincount(states - first_state, np.abs(rates), minlength=1)
        fastest = max(fastest, float(by_state.max()))
    value = math.fsum(sums)
    slack = law.error.bound * fastest * (1 + 1e-9) + gamma(jumps.roundings + 6) * size
    slack += jumps.underflow
    return Bounded(value, value - slack, value + slack)


def exact_flux(law: Law, fractions: Any, bond: int, species: int | None) -> Bounded:
    """The flux in a law whose probabilities are the flat array `fractions`."""
    total: Any = Fraction(0)
    for states, rates in _crossings(*_watched(law, bond, species), exact=True):
        total += sum(rates * fractions[states])
    return Bounded(total, total, total)
