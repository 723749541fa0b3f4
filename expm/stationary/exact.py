"""The stationary law in Fractions."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq, fmpq_mat

from pushasep._core.rationals import to_fraction


def exact_stationary_vector(generator: fmpq_mat) -> list[Fraction]:
    """Solve Qπ = 0 with Σπ = 1. `generator` is Q on one closed class, and is overwritten."""
    solution = solve_with_total(generator, [fmpq(0)] * generator.nrows(), total=1)
    return list(map(to_fraction, solution))


def solve_with_total(generator: fmpq_mat, right_side: list[fmpq], total: int) -> list[fmpq]:
    """Solve Qv = `right_side`, whose entries sum to 0, for the v whose entries sum to `total`.

    One equation is redundant, so the first row of `generator` is overwritten by that of the total.
    """
    size = generator.nrows()
    for column in range(size):
        generator[0, column] = 1
    column_of_sides = fmpq_mat(size, 1, [fmpq(total), *right_side[1:]])
    return list(generator.solve(column_of_sides, algorithm="dixon").entries())
