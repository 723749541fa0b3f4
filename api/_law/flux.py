"""The mean current through a bond of a finite lattice."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.law import Law, as_label, labels_change
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.listed import RATE_MARGIN, Watched
from pushasep.generator.q.on_lattice import LatticeJumps

_SUM_ROUNDINGS = 6
"""The roundings allowed for a term's two products, for the sums, and for forming the interval."""


def flux(law: Law, bond: int, species: int | None) -> Bounded:
    """Return the mean net number of particles that cross from site `bond` to the next in unit time.

    The law's error moves that mean by at most its size times the fastest rate of crossing.
    """
    jumps = law.domain.jumps_for_flux(law.model)
    watched = watched_in(law.model, jumps.sector, bond, species)
    sums = []
    absolute_sum = 0.0
    fastest = 0.0
    for states, rates in crossings(jumps, watched, exact=False):
        terms = rates * law.values.ravel()[states]
        sums.append(math.fsum(terms))
        absolute_sum += math.fsum(np.abs(terms))
        fastest = max(fastest, fastest_crossing(states, rates))
    accuracy = FluxAccuracy(fastest, jumps.roundings, jumps.underflow)
    return accuracy.around(math.fsum(sums), absolute_sum, law.error)


class FluxAccuracy(NamedTuple):
    """What the error of a flux depends on, beside the law."""

    fastest: float
    """The largest sum of one state's absolute rates of crossing."""
    roundings: int
    underflow: float
    """These two are those of `LatticeJumps`."""

    def around(self, value: float, absolute_sum: float, error: ErrorBudget) -> Bounded:
        """Return the flux `value` with its interval. Its terms' sizes add up to `absolute_sum`."""
        slack = error.bound * self.fastest * RATE_MARGIN
        slack += gamma(self.roundings + _SUM_ROUNDINGS) * absolute_sum
        slack += self.underflow
        return Bounded(value, value - slack, value + slack)


def fastest_crossing(states: Integers, rates: Floats) -> float:
    """Return the largest sum of one state's absolute rates, in one piece of the `crossings`."""
    first_state = states.min() if len(states) else 0
    return float(np.bincount(states - first_state, np.abs(rates), minlength=1).max())


def exact_flux(law: Law, fractions: NDArray[np.object_], bond: int, species: int | None) -> Bounded:
    """Return the flux in a law whose probabilities are the flat array `fractions`."""
    jumps = law.domain.jumps_for_flux(law.model)
    watched = watched_in(law.model, jumps.sector, bond, species)
    total = Fraction(0)
    for states, rates in crossings(jumps, watched, exact=True):
        total += sum(rates * fractions[states])
    return exactly(total)


def watched_in(model: Model, sector: Sector, bond: int, species: int | None) -> Watched:
    """Check a user's bond and species, and return them as `LatticeJumps` takes them."""
    bond = as_bond(bond, sector.lattice)
    label = as_label(species, sector.species)
    if label is not None and sector.others:
        raise labels_change(model, label, "the flux")
    return Watched(bond, 0 if label is None else sector.species.index(label) + 1)


def as_bond(bond: int, lattice: Lattice) -> int:
    """Check a user's bond. On a ring, the bond −1 becomes L − 1."""
    bond = as_integer(bond, "bond")
    if not -1 <= bond < lattice.L:
        raise InputError(
            f"bond = {bond} is not on {lattice}: use the site before it, −1…{lattice.L - 1}"
        )
    return bond % lattice.L if lattice.is_periodic else bond


def crossings(
    jumps: LatticeJumps, watched: Watched, exact: bool
) -> Iterator[tuple[Integers, NDArray[Any]]]:
    """Yield the jumps that cross the watched bond, in pieces.

    A piece gives the index of each jump's state, and the jump's rate times the net number of
    particles that cross. Those are Fractions if `exact` is true, and floats otherwise.
    """
    in_fractions = ((states, jumps.from_states(states, True, watched)) for states in jumps.pieces())
    for states, listed in in_fractions if exact else jumps.near_bond(watched):
        chosen = np.flatnonzero(listed.crossings)
        numbers = listed.crossings[chosen].astype(listed.rates.dtype)
        yield states[listed.sources[chosen]], listed.rates[chosen] * numbers
