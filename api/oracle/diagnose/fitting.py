"""Fit the numbers of a bug that has some, such as a rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.oracle.diagnose.misfit import residuals
from pushasep.oracle.diagnose.trial import Trial
from pushasep.oracle.judge.criteria import Criteria

_DIGITS = (1, 2, 3, 4, 6, 9, 12, 15)
_MOST_STEPS = 15
_PROBE = 0.7  # of a number's first value, for the one step that ranks many bugs


class Unknown(NamedTuple):
    """A number to be fitted."""

    first: float
    least: float
    most: float


class Fit(NamedTuple):
    """A bug with some `unknowns`. `trial` makes its trial for any values of those."""

    unknowns: Sequence[Unknown]
    trial: Callable[..., Trial]
    is_pace: bool = False
    """Whether the bug is a clock that runs at another pace."""

    def at(self, values: Sequence[float] | Floats) -> Trial:
        return self.trial(*(Fraction(repr(float(value))) for value in values))

    def residuals(self, values: Sequence[float] | Floats, criteria: Criteria) -> Floats:
        trial = self.at(values)
        return residuals(trial.law(), trial.table, criteria)


def fitted(fit: Fit, criteria: Criteria) -> Floats:
    """Return the values that fit best, by least squares."""
    from scipy.optimize import least_squares

    first, least, most = np.array(fit.unknowns).T
    scale = np.abs(fit.residuals(first, criteria)).max() or 1.0
    return least_squares(
        lambda values: fit.residuals(values, criteria) / scale,
        first,
        bounds=(least, most),
        x_scale=np.maximum(first, (most - least) / 100),
        diff_step=1e-6,
        max_nfev=_MOST_STEPS,
        xtol=1e-13,
        ftol=1e-6,
        gtol=1e-15,
    ).x


def roundings(values: Floats) -> list[list[float]]:
    """Return the values in more and more digits."""
    return [[float(f"{value:.{digits}g}") for value in values] for digits in _DIGITS]


def promise(fit: Fit, unchanged: Floats, criteria: Criteria) -> float:
    """Return how much of the `unchanged` χ² a fit would remove, if it were linear."""
    change = (
        fit.residuals([_PROBE * unknown.first for unknown in fit.unknowns], criteria) - unchanged
    )
    size = float(change @ change)
    return float(change @ unchanged) ** 2 / size if size else 0.0
