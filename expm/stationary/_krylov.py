"""One cycle of GMRES, which finds the few slow modes that repeated steps leave.

SciPy's `gmres` cannot stop at the noise of a singular system. Its sums also go through BLAS, whose
bits depend on the number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.threads import Threads

_CANCELLED = 1e-2  # A vector that loses more of its length than this is made orthogonal once more.
_NEGLIGIBLE = 1e-15  # a singular value, beside the largest
_STRETCH = 2**15  # The threads share a vector in stretches of so many entries.


def length(vector: Floats) -> float:
    """Return the Euclidean norm."""
    return math.sqrt(np.einsum("i,i", vector, vector))


def correct(
    vector: Floats,
    apply: Callable[[Floats], Floats],
    basis: Floats,
    enough: float,
    report: Callable[[float], object],
) -> bool:
    """Add to `vector` an x for which x − apply(x) is near the residual, the first row of `basis`.

    The search ends when what remains of the residual is shorter than `enough`, or when the rows of
    `basis` are used up. The result says whether it was the first. After each call of `apply`,
    `report` is told which share remains.
    """
    size = length(basis[0])
    if not enough < size < math.inf:
        return True
    basis[0] /= size
    hessenberg = np.zeros((len(basis) + 1, len(basis)))
    for count in range(1, len(basis) + 1):
        # Arnoldi's step splits the image of the last vector into known parts and a new one.
        known = basis[:count]
        image = apply(known[-1])
        remaining = length(image)
        for _ in range(2):
            before = remaining
            parts = _products(known, image)
            _add_mixture(-parts, known, image)
            hessenberg[:count, count - 1] += parts
            remaining = length(image)
            if remaining > _CANCELLED * before:
                break
        hessenberg[count, count - 1] = remaining
        if not math.isfinite(remaining):
            return False

        # Find the best mixture of the known vectors.
        matrix = np.eye(count + 1, count) - hessenberg[: count + 1, :count]
        target = np.eye(count + 1)[0]
        mixture = np.linalg.lstsq(matrix, target, rcond=_NEGLIGIBLE)[0]
        share = length(matrix @ mixture - target)
        report(share)
        if share * size < enough or not remaining or count == len(basis):
            break
        np.divide(image, remaining, out=basis[count])
    _add_mixture(size * mixture, known, vector)
    return share * size < enough


def _products(rows: Floats, vector: Floats) -> Floats:
    """Return rows·vector."""
    by_stretch = np.empty((-(-len(vector) // _STRETCH), len(rows)))

    def multiply(number: int, stretch: slice) -> None:
        by_stretch[number] = np.einsum("ki,i->k", rows[:, stretch], vector[stretch])

    _on_stretches(multiply, rows)
    return by_stretch.sum(axis=0)


def _add_mixture(weights: Floats, rows: Floats, vector: Floats) -> None:
    """Add weights·rows to `vector`."""

    def add(_: int, stretch: slice) -> None:
        vector[stretch] += np.einsum("k,ki->i", weights, rows[:, stretch])

    _on_stretches(add, rows)


def _on_stretches(task: Callable[[int, slice], None], rows: Floats) -> None:
    """Call `task` with the number and the columns of each stretch of `rows`, on all the threads."""

    def work(first: int, end: int) -> None:
        for number in range(first, end):
            task(number, slice(number * _STRETCH, (number + 1) * _STRETCH))

    with Threads() as threads:
        threads.start(work, -(-rows.shape[1] // _STRETCH), rows.size // 10)
