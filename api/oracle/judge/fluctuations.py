"""The true fluctuations of a lattice's current, which no law of the state tells."""

from __future__ import annotations

from typing import cast

from pushasep import currents
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._law.marginal import Variable
from pushasep._marginals.stationary import StationaryMarginals, sector_of
from pushasep.oracle.read.table import Quantity, tilts_of


def crossings(law: Law, bond: int, species: int | None = None) -> Variable:
    """Return the law of the net number that have crossed a bond on the way to this `law`."""
    assert law.lattice is not None
    if law.is_stationary or law.start is None:
        raise InputError(
            "samples of a current need a start and a time: give --positions and --t in place of "
            "--stationary, or a law from solve"
        )
    return currents.law(
        law.model,
        law.start,
        law.time,
        lattice=law.lattice,
        bond=bond,
        species=species,
        progress=False,
    )


def in_the_long_run(
    law: object, quantity: Quantity, places: Integers, label: int | None
) -> list[Bounded]:
    """Return the cumulants or the generating function at the `places` of some rows of a table."""
    sector = None
    if isinstance(law, StationaryMarginals):
        sector = sector_of(law)
    elif isinstance(law, Distribution) and contents(law).is_stationary:
        sector = contents(law).sector
    if sector is None:
        raise InputError(
            "cumulants and the generating function are of the long run: give --stationary with "
            "--ring or --segment, or a stationary law"
        )
    model = cast(Distribution, law).model
    if quantity is Quantity.GENERATING:
        s = tilts_of(places).tolist()
        found = currents.generating_function(model, sector.lattice, s, sector.labels, species=label)
        return cast(list[Bounded], found)
    highest = int(places.max())
    cumulants = currents.cumulants(
        model, sector.lattice, sector.labels, order=highest, species=label
    )
    return [cumulants[order - 1] for order in places.tolist()]
