"""Jacobi's step, which is all that the iterative solver needs of a chain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep.expm.assembled.series import matrix_series
from pushasep.expm.dense.stepper import Stepper
from pushasep.generator.q.dense.layout import rows_and_columns
from pushasep.generator.q.dense.tables import Halves

if TYPE_CHECKING:
    from scipy.sparse import csc_array

DAMPING = 0.85
"""Undamped steps can cycle for ever."""


class Relaxation(Protocol):
    """The step M = I + `DAMPING`·Q/`leaving`, on one closed class. Each row has its own divisor.

    M leaves only the stationary law as it is. With Qᵀ in place of Q, it leaves the constants.
    """

    leaving: Floats
    """For each state, at least the rate at which it is left."""
    in_class: NDArray[np.bool_]
    """Whether each state belongs to the class. Every vector is 0 at the others."""

    def series(self, weights: Floats, source: Floats, transposed: bool) -> Floats:
        """Return Σ weights[k]·Mᵏ·source, as a new array."""


class AssembledRelaxation:
    """The step on the rates `jumps` [to, from] between the states of a closed class."""

    def __init__(self, jumps: csc_array) -> None:
        self.leaving = jumps.sum(axis=0)
        self.in_class = np.ones(len(self.leaving), bool)
        self._steps = jumps.tocsr(), jumps.T  # each without its diagonal
        for step in self._steps:
            step.data = step.data * np.repeat(DAMPING / self.leaving, np.diff(step.indptr))

    def series(self, weights: Floats, source: Floats, transposed: bool) -> Floats:
        return matrix_series(self._steps[transposed], 1 - DAMPING, weights, source)


class DenseRelaxation:
    """The step of the dense kernel, on the states of a sector that are `in_class`."""

    def __init__(self, halves: Halves, in_class: NDArray[np.bool_]) -> None:
        self.in_class = in_class
        self._has_others = not in_class.all()
        self._steppers = []
        for transposed in (False, True):
            jumps, rate = halves.jumps(transposed)
            self._steppers.append(Stepper(halves.layout, jumps, DAMPING))

        self.leaving = np.empty(len(in_class))
        for groups in zip(*rows_and_columns(halves.layout), strict=True):
            rows, columns = (
                slice(group["first"], group["first"] + group["count"]) for group in groups
            )
            places = jumps.places[rows, None] + jumps.places[columns]
            self.leaving[places] = jumps.leaving[rows, None] + jumps.leaving[columns]
        self.leaving *= float(rate)

    def series(self, weights: Floats, source: Floats, transposed: bool) -> Floats:
        values = self._steppers[transposed].series(weights, source).values
        if self._has_others:
            values[~self.in_class] = 0
        return values
