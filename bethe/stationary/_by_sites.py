"""A fixed number of like particles, whose arrangement weighs a factor for each occupied site."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from pushasep._core.balls import ball
from pushasep._core.memory import Ledger
from pushasep.bethe.stationary._matrix_product import Bands, Matrices, MatrixProduct
from pushasep.generator.lattices.lattice import Lattice


class BySites(MatrixProduct):
    """Here |n⟩ stands for n particles, so the columns hold the elementary symmetric polynomials.

    The flux is `drift` times the total weight of one particle fewer, over the total weight.
    """

    def __init__(
        self, factors: Sequence[arb], drift: Fraction, particles: int, memory: Ledger
    ) -> None:
        self._factors = factors
        self._drift = drift
        self._zeros = np.full(particles + 1, arb(0))
        self._ones = np.full(particles + 1, arb(1))
        super().__init__(len(factors), np.append(self._zeros[1:], arb(1)), memory)

    def matrices(self, site: int) -> Matrices:
        up = np.full(len(self._ones), self._factors[site])
        return Matrices(Bands(self._zeros, up), Bands(self._ones), Bands(self._ones, up))

    def flux(self) -> arb:
        if not self._drift or len(self._ones) == 1:
            return arb(0)
        *_, one_fewer, total = self.summed_over_last(len(self._factors))
        return ball(self._drift) * one_fewer / total


def pushing_ring(ring: Lattice, drift: Fraction, memory: Ledger, particles: int) -> BySites:
    """Return the law of particles that only push, at the rate |`drift`| in the way of its sign."""
    return BySites(_waiting_times(ring), drift, particles, memory)


def closed_asep(
    segment: Lattice, right: Fraction, left: Fraction, memory: Ledger, particles: int
) -> BySites:
    """Return the law of the ASEP on a closed segment, which is in detailed balance."""
    if right and left:
        bias = ball(right / left)
        factors = [bias**site * time for site, time in enumerate(_waiting_times(segment))]
    else:  # The particles end up packed against one wall.
        first = segment.L - particles if right else 0
        factors = [arb(int(first <= site < first + particles)) for site in range(segment.L)]
    return BySites(factors, Fraction(0), particles, memory)


def _waiting_times(lattice: Lattice) -> list[arb]:
    return [ball(1 / rate) for rate in lattice.site_rates or [Fraction(1)] * lattice.L]
