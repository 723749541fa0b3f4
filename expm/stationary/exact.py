"""The stationary law in Fractions."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq_mat

from pushasep._core.rationals import to_fraction


def exact_stationary_vector(generator: fmpq_mat) -> list[Fraction]:
    """Solve Qπ = 0 with Σπ = 1. `generator` is Q on one closed class, and is overwritten."""
    size = generator.nrows()
    for column in range(size):  # one equation is redundant, and gives way to the total
        generator[0, column] = 1
    totals = fmpq_mat(size, 1)
    totals[0, 0] = 1
    solution = generator.solve(totals, algorithm="dixon")
    return [to_fraction(entry) for entry in solution.entries()]
