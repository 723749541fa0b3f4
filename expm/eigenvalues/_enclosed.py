"""The eigenvalues of a small rational matrix, enclosed by Arb, so that their errors are proven.

The roots of the exact characteristic polynomial come first, since they are cheap and their
multiplicities are exact. If the roots span many orders of magnitude, Arb's iteration does not find
them, but its QR algorithm does. Neither can be interrupted, so each gets a fixed precision, and is
started only if its cost is within what remains of an allowance.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, fmpq_mat

from pushasep._core.balls import float_above, precision
from pushasep.expm.eigenvalues._listing import Eigenvalues

_FLOAT_BITS = 53
_BITS_FOR_ROOTS = (256, 512, 1024, 2048)
_BITS_FOR_QR = (256, 1024, 4096, 16384)
# About the seconds that each step takes at a low precision, over the cube of the matrix's size.
_POLYNOMIAL_COST = 2e-8  # for each bit of an entry
_ROOTS_COST = 4e-7
_QR_COST = 7e-6


class Allowance:
    """The seconds that Arb may still take.

    They are counted by a fixed model of the cost, not by the clock, so that results are repeatable.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def spend(self, seconds: float) -> bool:
        """Take so many seconds, or return False if they are not left."""
        if seconds > self._seconds:
            return False
        self._seconds -= seconds
        return True


def enclosed_eigenvalues(matrix: fmpq_mat, allowance: Allowance) -> Eigenvalues | None:
    """Return each eigenvalue to a float's precision, or None if the allowance does not buy that."""
    cube = matrix.nrows() ** 3
    if not allowance.spend(_POLYNOMIAL_COST * cube * _bits_of_entries(matrix)):
        return None
    polynomial = matrix.charpoly()
    is_singular = polynomial[0] == 0
    _, factors = polynomial.factor_squarefree()

    def by_roots(bits: int) -> list[acb]:
        width = arb(2) ** -(bits // 4)
        return [
            root
            for factor, multiplicity in factors
            for root in acb_poly(factor).roots(tol=width, maxprec=bits) * multiplicity
        ]

    def by_qr(bits: int) -> list[acb]:
        return acb_mat(matrix).eig(multiple=True)

    attempts = [(by_roots, _ROOTS_COST, bits) for bits in _BITS_FOR_ROOTS]
    attempts += [(by_qr, _QR_COST, bits) for bits in _BITS_FOR_QR]
    for method, cost, bits in attempts:
        seconds = cost * cube * (1 + (bits / 512) ** 1.6)
        if allowance.spend(seconds):
            found = _attempt(method, bits, is_singular)
            if found is not None:
                return found
    return None


def _bits_of_entries(matrix: fmpq_mat) -> int:
    """Return the bits of the largest entry, once the denominators are cleared."""
    entries = [entry for entry in matrix.entries() if entry]
    denominator = math.lcm(*(int(entry.q) for entry in entries))
    return int(max(map(abs, entries)) * denominator).bit_length()


def _attempt(
    method: Callable[[int], list[acb]], bits: int, is_singular: bool
) -> Eigenvalues | None:
    """Return the eigenvalues, or None unless so many `bits` give each to a float's last bit."""
    with precision(bits):
        try:
            balls = method(bits)
        except ValueError:  # Arb could not tell the eigenvalues apart
            return None
        around_zero = [k for k, ball in enumerate(balls) if ball.contains(0)]
        if is_singular and len(around_zero) == 1:  # so that ball's eigenvalue is exactly 0
            balls[around_zero[0]] = acb(0)
        if any(ball.rel_accuracy_bits() < _FLOAT_BITS for ball in balls):
            return None
        values = [_as_complex(ball) for ball in balls]
        errors = [float_above(abs(ball - value)) for ball, value in zip(balls, values, strict=True)]
    return Eigenvalues(np.array(values), np.array(errors))


def _as_complex(ball: acb) -> complex:
    """Round a ball to floats. The result is real if the ball meets the real axis."""
    imaginary = 0.0 if ball.imag.contains(0) else float(ball.imag)
    return complex(float(ball.real), imaginary)
