"""Find the sector of a finite lattice that a start is in."""

from __future__ import annotations

from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, own_part
from pushasep._solving.start import Start, as_weights
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice, check_on, is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model


def sector_of(model: Model, start: Start, lattice: Lattice) -> Sector:
    """Return the sector that holds the start, without listing any of its states."""
    check_lattice(lattice)
    if isinstance(start, Distribution):
        earlier = own_part(start).sector
        if earlier is None or not _have_the_same_states(earlier.lattice, lattice):
            raise InputError(
                f"a law on {start.lattice or 'Z'} cannot go on on {lattice}: keep the number of "
                "sites, and the ends open or closed"
            )
        sector = Sector.of(model, lattice, earlier.labels)
        if sector.others != earlier.others:
            raise InputError(
                f"a law of {start.model} on a lattice cannot go on under {model}, because the two "
                "do not change the labels alike: solve each of its likely states"
            )
        return sector

    states = list(as_weights(start))
    for state in states:
        check_on(state, lattice)
    if is_open(lattice):
        return Sector.of(model, lattice, [label for state in states for label in state.species])
    if len({tuple(sorted(state.species)) for state in states}) > 1:
        raise InputError("the states of the mixture have different labels: solve each kind apart")
    return Sector.of(model, lattice, states[0].species)


def _have_the_same_states(one: Lattice, other: Lattice) -> bool:
    return one.L == other.L and is_open(one) == is_open(other)
