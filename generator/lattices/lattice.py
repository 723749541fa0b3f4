"""What every finite lattice must say of itself. `kinds.LATTICES` lists them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, ClassVar

from pushasep._core.arguments import Number, as_integer, as_rate, as_sequence, is_moderate
from pushasep._core.errors import InputError
from pushasep._core.text import literal
from pushasep.generator.state import State

_MOST_SITES = 10**6


@dataclass(frozen=True, init=False, repr=False)
class Lattice:
    """The sites 0…L−1."""

    name: ClassVar[str]
    is_periodic: ClassVar[bool]
    L: int
    site_rates: tuple[Fraction, ...] | None
    """What multiplies the clock of the particle on each site; None if all are 1."""

    def __init__(self, L: int, site_rates: Iterable[Number] | None = None) -> None:
        length, rates = as_integer(L, "L", 1), None
        if length > _MOST_SITES:
            raise InputError(f"L = {L} is too long: use at most {_MOST_SITES:,} sites, or the line")
        if site_rates is not None:
            rates = tuple(
                moderate_rate(rate, "a site's rate")
                for rate in as_sequence(site_rates, "site_rates")
            )
            if len(rates) != length:
                raise InputError(
                    f"{len(rates)} site_rates for L = {length}: give one for each site"
                )
        vars(self).update(L=length, site_rates=None if set(rates or [1]) == {1} else rates)

    def __repr__(self) -> str:
        parts = [
            f"{name}=({', '.join(map(literal, value))}{',' * (self.L == 1)})"
            if isinstance(value, tuple)
            else f"{name}={literal(value)}"
            for name, value in parameters(self).items()
        ]
        return f"{type(self).__name__}({', '.join([str(self.L), *parts])})"


def moderate_rate(value: Number, name: str) -> Fraction:
    rate = as_rate(value, name)
    if rate and not is_moderate(rate):
        raise InputError(f"{name} = {value} is out of range: use 0, or keep within 1e±100")
    return rate


def parameters(lattice: Lattice) -> dict[str, Any]:
    """Those that were given, beside L."""
    return {
        field.name: value
        for field in fields(lattice)[1:]
        if (value := getattr(lattice, field.name))
    }


def reservoirs(lattice: Lattice) -> tuple[Fraction, ...]:
    """The rates in and out on the left, then out and in on the right."""
    return tuple(
        getattr(lattice, name, Fraction(0)) for name in ("alpha", "gamma", "beta", "delta")
    )


def is_open(lattice: Lattice) -> bool:
    return any(reservoirs(lattice))


def check_on(state: State, lattice: Lattice) -> None:
    if state.positions and not 0 <= state.positions[0] <= state.positions[-1] < lattice.L:
        raise InputError(f"{state} is not on {lattice}: use the sites 0…{lattice.L - 1}")
