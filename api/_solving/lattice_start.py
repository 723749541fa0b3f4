"""Where an evolution on a finite lattice begins."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._law.law import Law
from pushasep._solving.start import Start, as_weights, error_of
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice, check_on, is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.state import State


def sector_of(model: Model, start: Start, lattice: Lattice) -> Sector:
    """The states that the start can reach, none of which is listed yet."""
    check_lattice(lattice)
    if isinstance(start, Distribution):
        earlier = own_part(start).sector
        if (
            earlier is None
            or earlier.lattice.L != lattice.L
            or is_open(earlier.lattice) != is_open(lattice)
        ):
            raise InputError(
                f"a law on {start.lattice or 'Z'} cannot go on on {lattice}: keep the number of "
                "sites, and the ends open or closed"
            )
        return Sector.of(model, lattice, earlier.labels)
    states = list(as_weights(start))
    for state in states:
        check_on(state, lattice)
    if is_open(lattice):
        return Sector.of(model, lattice, [label for state in states for label in state.species])
    if len({tuple(sorted(state.species)) for state in states}) > 1:
        raise InputError("the states of the mixture have different labels: solve each kind apart")
    return Sector.of(model, lattice, states[0].species)


def initial_lattice_law(model: Model, start: Start, sector: Sector) -> Law:
    if isinstance(start, Distribution):
        law = own_part(start)
        same = law.lattice == sector.lattice or not law.time
        return replace(law, sector=sector, start=law.start if same else None, is_stationary=False)
    weights, values = as_weights(start), np.zeros(sector.shape)
    for state, weight in weights.items():
        values.flat[sector.space.index(state)] = float(weight)
    if isinstance(start, State):
        return Law(model, start, Fraction(0), sector.space, values, ErrorBudget(), sector)
    return Law(model, weights, Fraction(0), sector.space, values, error_of(weights), sector)
