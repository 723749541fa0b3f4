"""The eigenvalues of a small rational matrix, as the roots of its exact characteristic polynomial.

Arb encloses each root, and finds its multiplicity exactly. So these errors are proven, however
nearly the eigenvalues coincide.
"""

from __future__ import annotations

import math

import numpy as np
from flint import acb, fmpq_mat

from pushasep._core.balls import float_above, precision
from pushasep.expm.eigenvalues._listing import Eigenvalues

_BITS = 64


def enclosed_eigenvalues(matrix: fmpq_mat, most_work: int) -> Eigenvalues | None:
    """None if the cube of the size, times the bits of an entry, is over `most_work`."""
    entries = [entry for entry in matrix.entries() if entry]
    denominator = math.lcm(*(int(entry.q) for entry in entries))
    bits = int(max(map(abs, entries)) * denominator).bit_length()
    if matrix.nrows() ** 3 * bits > most_work:
        return None
    with precision(_BITS):
        roots = [root for root, times in matrix.charpoly().complex_roots() for _ in range(times)]
        values = [complex(root.mid()) for root in roots]
        errors = [
            float_above(abs(root - acb(value))) for root, value in zip(roots, values, strict=True)
        ]
    return Eigenvalues(np.array(values), np.array(errors))
