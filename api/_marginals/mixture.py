"""An answer for a mixture of starts, which is the weighted sum of the answers for its states."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias, TypeVar

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._law.bounded import Bounded, exactly
from pushasep._law.marginal import Marginal, Variable, moments_of
from pushasep._law.moments import OfMixture
from pushasep._marginals.differences import Column, on_sites
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.series import gamma

Answer = TypeVar("Answer")
Weighted: TypeAlias = Sequence[tuple[Fraction, Answer]]
"""The answer for each state of a start, after that state's weight."""

_SPARE_ROUNDINGS = 4
"""The roundings allowed for a weight, for its product, and for forming a bound."""


def mixed_number(parts: Weighted[Bounded]) -> Bounded:
    if (whole := _whole_answer(parts)) is not None:
        return whole
    return sum((number * exactly(weight) for weight, number in parts), exactly(0.0))


def covariance_of_parts(first: Weighted[Bounded], second: Weighted[Bounded]) -> Bounded:
    """Return the covariance of two numbers that depend only on which state the start is."""
    if _whole_answer(first) is not None:
        return exactly(0.0)
    first_mean = mixed_number(first)
    second_mean = mixed_number(second)
    products = [
        (weight, (x - first_mean) * (y - second_mean))
        for (weight, x), (_, y) in zip(first, second, strict=True)
    ]
    return mixed_number(products)


def mixed_table(parts: Weighted[Marginal]) -> Marginal:
    """Mix some densities or laws. Weights that are left out stand for tables of zeros."""
    if (whole := _whole_answer(parts)) is not None:
        return whole
    sites = np.unique(np.concatenate([table.values for _, table in parts]))
    sums: Floats = np.zeros((len(Column._fields), len(sites)))
    beyond = 0.0
    for weight, table in parts:
        sums += float(weight) * np.array(on_sites(table, sites))
        beyond += float(weight) * table.beyond
    value, low, high = sums
    noise = gamma(len(parts) + _SPARE_ROUNDINGS)
    return Marginal(
        values=sites,
        probabilities=value,
        low=np.maximum(low * (1 - noise) - UNDERFLOW, 0),
        high=np.minimum(high * (1 + noise) + UNDERFLOW, 1),
        beyond=min(beyond * (1 + noise) + UNDERFLOW, 1),
    )


def mixed_error(parts: Weighted[float], particles: int) -> float:
    """Bound the error of a mixed density, added up over all sites, given that of each part."""
    if (whole := _whole_answer(parts)) is not None:
        return whole
    noise = gamma(len(parts) + _SPARE_ROUNDINGS)
    of_parts = sum(float(weight) * error for weight, error in parts)
    return of_parts + 2 * noise * (particles + of_parts)


def mixed_variable(parts: Weighted[Variable]) -> Variable:
    """Mix some laws, whose weights add up to 1."""
    if (whole := _whole_answer(parts)) is not None:
        return whole
    table = mixed_table(parts)
    moments = OfMixture([(weight, moments_of(variable)) for weight, variable in parts])
    return Variable(table.values, table.probabilities, table.low, table.high, table.beyond, moments)


def _whole_answer(parts: Weighted[Answer]) -> Answer | None:
    """Return the answer of a part that has all the weight. That answer needs no mixing."""
    match parts:
        case [(weight, answer)] if weight == 1:
            return answer
    return None
