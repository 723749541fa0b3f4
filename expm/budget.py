"""The error that every result carries. The proofs are in docs/proofs/master-equation.md."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.text import upwards
from pushasep.expm.series import gamma

UNDERFLOW = 1e-300
"""This is more than all that underflow can take: 1e23 operations, each losing 5e-324."""

_Sums = TypeVar("_Sums", float, Floats)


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
        caveat = "" if self.proven else " (an estimate)"
        return (
            f"{upwards(self.bound, 3)} = escaped {self.escaped:.2e} (left {self.escaped_left:.2e}, "
            f"right {self.escaped_right:.2e}) + series {self.series:.2e} + rounding "
            f"{self.rounding:.2e}{caveat}"
        )


def lost_mass(error: ErrorBudget) -> float:
    """Return the mass that the law lacks, which is what `tol` limits."""
    return error.escaped + error.series


def followed_by(error: ErrorBudget, later: ErrorBudget) -> ErrorBudget:
    """Return the error of a law that had `error`, after an evolution whose own error is `later`.

    The errors add, because evolution does not enlarge an error in ℓ¹.
    """
    if error.relative is None or later.relative is None:
        relative = None
        certified = error.proven and later.proven
    else:
        relative = error.relative + later.relative + error.relative * later.relative
        certified = False
    most_mass = 1 + error.rounding  # of the law on which the later rounding acts
    return ErrorBudget(
        escaped_left=error.escaped_left + later.escaped_left,
        escaped_right=error.escaped_right + later.escaped_right,
        series=error.series + later.series,
        rounding=error.rounding + later.rounding * most_mass,
        relative=relative,
        certified=certified,
    )


def enclose(error: ErrorBudget, value: _Sums, roundings: int = 0) -> tuple[_Sums, _Sums]:
    """Return bounds on the true probability of a set of states whose entries add up to `value`.

    `roundings` counts those made in that sum. `value` may be an array, with one sum for each set.
    With the relative error r and the absolute error a of the sum,

        value·(1 − r) − a ≤ true ≤ (value + escaped + series + a)/(1 − r).
    """
    if error.bound == 0:
        return value, value
    of_sum = gamma(roundings + 8)  # the 8 are for the roundings of this formula
    if error.relative is None:
        relative = of_sum
        absolute = error.rounding
    else:
        relative = error.relative + of_sum
        absolute = UNDERFLOW
    low = value * (1 - relative) - absolute
    high = (value + error.escaped + error.series + absolute) / (1 - relative)
    return np.maximum(low, 0.0), np.minimum(high, 1.0)


def most_unlisted(error: ErrorBudget) -> float:
    """Return the most that the true probability of a set of states can be, if none was kept."""
    _, high = enclose(error, 0.0)
    return float(high)
