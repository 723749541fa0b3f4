"""A list of eigenvalues, and its order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers

_SAME_RATE = 1e-9  # the largest relative difference that counts as a tie


class Eigenvalues(NamedTuple):
    values: NDArray[np.complex128]
    errors: Floats
    """For each value, how far the true eigenvalue may be."""

    @classmethod
    def joined(cls, parts: Sequence[Eigenvalues]) -> Eigenvalues:
        values = np.concatenate([part.values for part in parts])
        errors = np.concatenate([part.errors for part in parts])
        return cls(values, errors)

    def slowest(self, count: int) -> Eigenvalues:
        """Return the first `count` eigenvalues in `order`."""
        chosen = self.order()[:count]
        return Eigenvalues(self.values[chosen], self.errors[chosen])

    def order(self) -> Integers:
        """Return the indices by decreasing real part.

        Where real parts are equal but for their errors, the smaller imaginary part comes first.
        Of two conjugates, the upper comes first.
        """
        by_rate = np.argsort(-self.values.real, kind="stable")
        values = self.values[by_rate]
        noise = np.minimum(self.errors[by_rate], _SAME_RATE * np.abs(values))
        begins_tie = np.ones(len(values), bool)
        begins_tie[1:] = -np.diff(values.real) > noise[1:] + noise[:-1]
        tie = np.cumsum(begins_tie)
        return by_rate[np.lexsort((-values.imag, np.abs(values.imag), tie))]  # the last key leads

    def with_zero(self) -> Eigenvalues:
        """Correct the eigenvalues of a block that is never left.

        One of them is exactly 0, and none has a positive real part.
        """
        values = np.minimum(self.values.real, 0) + 1j * self.values.imag
        errors = self.errors.copy()
        nearest = np.abs(values).argmin()
        values[nearest] = 0
        errors[nearest] = 0
        return Eigenvalues(values, errors)
