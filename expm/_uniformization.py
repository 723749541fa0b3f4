"""Uniformization by Horner's rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from numpy.typing import NDArray

Vector = TypeVar("Vector")


def horner(
    step: Callable[[Vector, Any], Vector],
    zero: Vector,
    weights: Sequence[Any] | NDArray[Any],
    tick: Callable[[], object] = lambda: None,
) -> Vector:
    """Σ weights[k] Pᵏ v, where `step(x, w)` is P x + w v. `tick` is called after each step.

    Only two vectors are alive at a time, and only `step` knows what a vector is.
    """
    vector = zero
    for weight in weights[::-1]:
        vector = step(vector, weight)
        tick()
    return vector
