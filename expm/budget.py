"""The error that every result carries. The proofs are in docs/errors.md."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pushasep._core.text import upwards
from pushasep.expm.series import gamma

UNDERFLOW = 1e-300
"""More than all that underflow can take: 1e23 operations, each losing 5e-324."""


@dataclass(frozen=True)
class ErrorBudget:
    """How far a computed law can be from the true law on all of Z.

    Attributes
    ----------
    escaped_left : float
        Mass that left the kept states by a jump to the left.
    escaped_right : float
        Mass that left the kept states by a jump to the right.
    series : float
        Mass in the terms of the time series that were left out.
    rounding : float
        Floating-point error in ℓ¹: a bound if `proven`, otherwise an estimate.
    relative : float | None
        A bound on each entry's relative rounding error; None after `expm_multiply`.
    certified : bool
        Whether `rounding` is a bound although `relative` is None, as for a stationary law.
    """

    escaped_left: float = 0.0
    escaped_right: float = 0.0
    series: float = 0.0
    rounding: float = 0.0
    relative: float | None = 0.0
    certified: bool = field(default=False, repr=False)

    @property
    def escaped(self) -> float:
        """Mass that left the kept states."""
        return self.escaped_left + self.escaped_right

    @property
    def bound(self) -> float:
        """escaped + series + rounding: bounds the ℓ¹ distance to the true law."""
        return lost_mass(self) + self.rounding

    @property
    def proven(self) -> bool:
        """Whether `rounding` is a proven bound."""
        return self.relative is not None or self.certified

    def __str__(self) -> str:
        return (
            f"{upwards(self.bound, 3)} = escaped {self.escaped:.2e} (left {self.escaped_left:.2e}, "
            f"right {self.escaped_right:.2e}) + series {self.series:.2e} + rounding "
            f"{self.rounding:.2e}" + ("" if self.proven else " (an estimate)")
        )


def lost_mass(error: ErrorBudget) -> float:
    """The mass that the law lacks, which is what `tol` limits."""
    return error.escaped + error.series


def followed_by(error: ErrorBudget, later: ErrorBudget) -> ErrorBudget:
    """The error after a further time. Evolution does not enlarge an error in ℓ¹."""
    first, second = error.relative, later.relative
    return ErrorBudget(
        error.escaped_left + later.escaped_left,
        error.escaped_right + later.escaped_right,
        error.series + later.series,
        error.rounding + later.rounding * (1 + error.rounding),
        None if first is None or second is None else first + second + first * second,
        None in (first, second) and error.proven and later.proven,
    )


def enclose(error: ErrorBudget, value: Any, roundings: int = 0) -> tuple[Any, Any]:
    """Bounds on the true probability of a set of states whose entries add up to `value`.

    `roundings` counts those made in that sum.
    """
    if error.bound == 0:
        return value, value
    relative = (error.relative or 0.0) + gamma(roundings + 8)
    absolute = error.rounding if error.relative is None else UNDERFLOW
    low = value * (1 - relative) - absolute
    high = (value + error.escaped + error.series + absolute) / (1 - relative)
    return np.maximum(low, 0.0), np.minimum(high, 1.0)
