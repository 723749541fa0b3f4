"""The ring and the segment."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep._core.arguments import Number
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import brief, show
from pushasep.generator.lattices.lattice import Lattice, moderate_rate, parameters


class Ring(Lattice):
    """The sites 0…L−1 on a circle: to the right of L − 1 comes 0.

    Parameters
    ----------
    L : int
        The number of sites.
    site_rates : sequence of numbers, optional
        What multiplies the clock of the particle on each site.

    Examples
    --------
    >>> Ring(3, site_rates=(1, "1/2", 2))
    Ring(3, site_rates=(1, 0.5, 2))
    """

    name = "ring"
    is_periodic = True

    @called_as("Ring(10)")
    def __init__(self, L: int, site_rates: Iterable[Number] | None = None) -> None:
        super().__init__(L, site_rates)


@dataclass(frozen=True, init=False, repr=False)
class Segment(Lattice):
    """The sites 0…L−1 in a row. Its ends are closed, unless a reservoir has a rate.

    Parameters
    ----------
    L : int
        The number of sites.
    alpha, gamma : number, optional
        The rates at which a particle enters at site 0, if that is empty, and leaves from it.
    beta, delta : number, optional
        The rates at which one leaves from site L − 1, and enters there.
    site_rates : sequence of numbers, optional
        What multiplies the clock of the particle on each site. The reservoirs do not feel it.

    Examples
    --------
    >>> Segment(8, alpha=0.5, beta="1/3")
    Segment(8, alpha=0.5, beta='1/3')
    """

    name = "segment"
    is_periodic = False
    alpha: Fraction
    beta: Fraction
    gamma: Fraction
    delta: Fraction

    @called_as("Segment(10, alpha=1, beta=1)")
    def __init__(
        self,
        L: int,
        alpha: Number = 0,
        beta: Number = 0,
        gamma: Number = 0,
        delta: Number = 0,
        site_rates: Iterable[Number] | None = None,
    ) -> None:
        super().__init__(L, site_rates)
        rates = {"alpha": alpha, "beta": beta, "gamma": gamma, "delta": delta}
        vars(self).update({name: moderate_rate(rate, name) for name, rate in rates.items()})


LATTICES: dict[str, type[Lattice]] = {kind.name: kind for kind in (Ring, Segment)}


def check_lattice(lattice: object) -> None:
    """Refuse an argument that is not a lattice."""
    if not isinstance(lattice, Lattice):
        raise InputTypeError(
            f"lattice must be a pushasep.Ring or a pushasep.Segment, not {brief(lattice)}: ten "
            "sites are Ring(10) if they are periodic, and otherwise Segment(10)"
        )


def lattice_record(lattice: Lattice) -> dict[str, Any]:
    """Return the lattice as JSON data, with its rates as exact text."""
    given = {
        name: list(map(show, value)) if isinstance(value, tuple) else show(value)
        for name, value in parameters(lattice).items()
    }
    return {"kind": lattice.name, "L": lattice.L, **given}


def lattice_from_record(record: Mapping[str, Any]) -> Lattice:
    """Return the lattice that `lattice_record` has described."""
    if record["kind"] not in LATTICES:
        raise InputError(f"its lattice {record['kind']!r} is unknown: upgrade pushasep")
    arguments = {key: value for key, value in record.items() if key != "kind"}
    return LATTICES[record["kind"]](**arguments)
