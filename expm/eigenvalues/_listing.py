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
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def slowest(self, count: int) -> Eigenvalues:
        chosen = self.order()[:count]
        return Eigenvalues(self.values[chosen], self.errors[chosen])

    def order(self) -> Integers:
        """The indices by decreasing real part.

        Where real parts are equal but for their errors, the smaller imaginary part comes first.
        Of two conjugates, the upper comes first.
        """
        by_rate = np.argsort(-self.values.real, kind="stable")
        values = self.values[by_rate]
        noise = np.minimum(self.errors[by_rate], _SAME_RATE * np.abs(values))
        begins_tie = np.ones(len(values), bool)
        begins_tie[1:] = -np.diff(values.real) > noise[1:] + noise[:-1]
        return by_rate[np.lexsort((-values.imag, np.abs(values.imag), np.cumsum(begins_tie)))]

    def with_zero(self) -> Eigenvalues:
        """For a block that is never left: one eigenvalue is exactly 0, and none has a positive
        real part."""
        values = np.minimum(self.values.real, 0) + 1j * self.values.imag
        errors = self.errors.copy()
        nearest = np.abs(values).argmin()
        values[nearest] = errors[nearest] = 0
        return Eigenvalues(values, errors)
