"""The outcome of checking one relation."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple


class Residual(NamedTuple):
    size: Fraction
    """The largest coefficient, in absolute value, of the difference of the two sides."""
    witness: str | None
    """A sentence that says where the sides differ, or None if the relation holds."""
