"""What every finite lattice must say of itself. `kinds.LATTICES` lists the kinds of lattice."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, ClassVar

from pushasep._core.arguments import Number, as_integer, as_rate, as_sequence, is_moderate
from pushasep._core.errors import InputError
from pushasep._core.text import literal
from pushasep.generator.state import State

MOST_SITES = 10**6


@dataclass(frozen=True, init=False, repr=False)
class Lattice:
    """A finite lattice, with the sites 0…L−1."""

    name: ClassVar[str]
    is_periodic: ClassVar[bool]
    L: int
    site_rates: tuple[Fraction, ...] | None
    """What multiplies the clock of the particle on each site; None if all are 1."""

    def __init__(self, L: int, site_rates: Iterable[Number] | None = None) -> None:
        length = as_integer(L, "L", 1)
        if length > MOST_SITES:
            raise InputError(f"L = {L} is too long: use at most {MOST_SITES:,} sites, or the line")
        rates = None if site_rates is None else _as_site_rates(site_rates, length)
        vars(self).update(L=length, site_rates=rates)

    def __repr__(self) -> str:
        given = [f"{name}={_typed(value)}" for name, value in parameters(self).items()]
        arguments = ", ".join([str(self.L), *given])
        return f"{type(self).__name__}({arguments})"


def _as_site_rates(site_rates: Iterable[Number], length: int) -> tuple[Fraction, ...] | None:
    """Check that there is a rate for each site. Return the rates, or None if all are 1."""
    listed = as_sequence(site_rates, "site_rates")
    rates = tuple(moderate_rate(rate, "a site's rate") for rate in listed)
    if len(rates) != length:
        raise InputError(f"{len(rates)} site_rates for L = {length}: give one for each site")
    return None if set(rates) == {1} else rates


def _typed(value: Fraction | tuple[Fraction, ...]) -> str:
    """Return a parameter as it would be typed in Python."""
    if not isinstance(value, tuple):
        return literal(value)
    entries = ", ".join(map(literal, value))
    return f"({entries},)" if len(value) == 1 else f"({entries})"


def moderate_rate(value: Number, name: str) -> Fraction:
    """Check that a rate is 0 or within 1e±100, and return it exactly."""
    rate = as_rate(value, name)
    if rate and not is_moderate(rate):
        raise InputError(f"{name} = {value} is out of range: use 0, or keep within 1e±100")
    return rate


def parameters(lattice: Lattice) -> dict[str, Fraction | tuple[Fraction, ...]]:
    """Return the parameters, other than L, that differ from their defaults."""
    names = [field.name for field in fields(lattice) if field.name != "L"]
    return {name: getattr(lattice, name) for name in names if getattr(lattice, name)}


def with_parameters(lattice: Lattice, **changes: object) -> Lattice:
    """Return a lattice of the same kind and length, with other values for some parameters."""
    arguments: dict[str, Any] = {**parameters(lattice), **changes}
    return type(lattice)(lattice.L, **arguments)


def reservoirs(lattice: Lattice) -> tuple[Fraction, ...]:
    """Return the rates in and out on the left, then out and in on the right. A ring's are 0."""
    names = ("alpha", "gamma", "beta", "delta")
    return tuple(getattr(lattice, name, Fraction(0)) for name in names)


def is_open(lattice: Lattice) -> bool:
    """Say whether particles can enter or leave the lattice."""
    return any(reservoirs(lattice))


def hides_crossings(lattice: Lattice | None) -> bool:
    """Say whether the states at two times leave open how many particles have crossed a bond."""
    return lattice is not None and (lattice.is_periodic or is_open(lattice))


def check_on(state: State, lattice: Lattice) -> None:
    """Refuse a state that has a particle outside the lattice."""
    if state.positions and not 0 <= state.positions[0] <= state.positions[-1] < lattice.L:
        raise InputError(f"{state} is not on {lattice}: use the sites 0…{lattice.L - 1}")
