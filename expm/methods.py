"""The methods that `solve` offers."""

from __future__ import annotations

from typing import Literal, TypeAlias

from pushasep._core.errors import InputError
from pushasep.expm._scipy import ExpmMultiply
from pushasep.expm._uniformization import Uniformization
from pushasep.expm.method import Method

MethodName: TypeAlias = Literal["uniformization", "expm_multiply"]
METHODS: dict[str, Method] = {method.name: method for method in (Uniformization(), ExpmMultiply())}


def as_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}: use {' or '.join(map(repr, METHODS))}")
    return METHODS[name]
