"""Jacobi's step, which is all that the iterative solver needs of a chain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep.expm.assembled.series import matrix_series
from pushasep.expm.dense.stepper import Jacobi, Stepper
from pushasep.expm.series import only_power
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.tables import Count

if TYPE_CHECKING:
    from scipy.sparse import csc_array

DAMPING = 0.85
"""Undamped steps can cycle for ever."""


class Relaxation(Protocol):
    """The step M = I + `DAMPING`·Q/`leaving`, on one closed class. Each row has its own divisor.

    M leaves only the stationary law as it is. With Qᵀ in place of Q, it leaves the constants.
    """

    leaving: Floats
    """The rate at which each state is left."""
    in_class: NDArray[np.bool_]
    """Whether each state belongs to the class. Every vector is 0 at the others."""

    def series(self, weights: Floats, source: Floats, transposed: bool) -> Floats:
        """Return Σ weights[k]·Mᵏ·source, as a new array."""

    def smoothed(self, law: Floats, steps: int) -> Floats:
        """Return `law` after so many steps of M, or of a quicker step with the same fixed point."""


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

    def smoothed(self, law: Floats, steps: int) -> Floats:
        return self.series(only_power(steps), law, transposed=False)


class DenseRelaxation:
    """The step of the dense kernel, on the states of a sector that are `in_class`.

    The `halves` must not list failures, which would slow a state that is blocked at a fast site.
    """

    def __init__(self, halves: Halves, in_class: NDArray[np.bool_]) -> None:
        self.in_class = in_class
        count = Count(halves)
        forwards = count.tables()
        backwards = Count(halves, transposed=True).tables()

        # With nothing that stays, a step of the transpose adds up the rates out of each state.
        backwards.leaving[:] = 1 / 2
        summing = Stepper(halves.layout, backwards)
        leaving = summing.series(only_power(1), np.ones(len(in_class))).values
        gains = np.divide(DAMPING, leaving, np.zeros(len(leaving)), where=in_class)
        jacobi = Jacobi(DAMPING, summing.laid_out(gains))
        self._steppers = [Stepper(halves.layout, each, jacobi) for each in (forwards, backwards)]
        self._sweeper = Stepper(halves.layout, forwards, jacobi._replace(sweeps=True))
        self.leaving = np.multiply(leaving, float(count.rate), leaving)

    def series(self, weights: Floats, source: Floats, transposed: bool) -> Floats:
        return self._steppers[transposed].series(weights, source).values

    def smoothed(self, law: Floats, steps: int) -> Floats:
        return self._sweeper.series(only_power(steps), law).values
