"""The methods by which `solve` evolves the master equation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias

from pushasep._core.errors import InputError
from pushasep.expm._scipy import ExpmMultiply
from pushasep.expm._uniformization import Uniformization
from pushasep.expm.method import Method

MethodName: TypeAlias = Literal["uniformization", "expm_multiply"]
METHODS: dict[str, Method] = {method.name: method for method in (Uniformization(), ExpmMultiply())}


def as_method(name: object, others: Sequence[str] = ()) -> Method:
    """Return the method of this `name`. An error also lists the `others` that the caller has."""
    if not isinstance(name, str) or name not in METHODS:
        names = " or ".join(map(repr, [*METHODS, *others]))
        raise InputError(f"unknown method {name!r}: use {names}")
    return METHODS[name]
