"""Arnoldi's method and one cycle of GMRES, which find the few slow modes that repeated steps leave.

SciPy's `gmres` cannot stop at the noise of a singular system. Its sums also go through BLAS, whose
bits depend on the number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.threads import Threads

_CANCELLED = 1e-2  # A vector that loses more of its length than this is made orthogonal once more.
_NEGLIGIBLE = 1e-15  # a singular value, beside the largest
_PIECE = 2**15  # The threads share a vector in pieces of so many entries.


FIRST_STRIDE = 48  # steps
_LONGER = 4  # the factor by which a stride grows
_LONGEST_STRIDE = FIRST_STRIDE * _LONGER**4
GOOD_GAIN = 1000  # A cycle that uses its whole basis should divide the residual by this.
LEAST_GAIN = 2  # A cycle that does not divide it by this is in vain,
_PATIENCE = 3  # and so many of those in a row end the search.


class Pace:
    """The number of steps in a *stride*, which is the operator of a cycle.

    If a cycle gains little, the stride is made longer, which leaves fewer modes to the next.
    """

    def __init__(self) -> None:
        self.stride = FIRST_STRIDE
        self.in_vain = 0
        """So many cycles in a row have been in vain."""

    @property
    def is_worth_going_on(self) -> bool:
        return self.in_vain < _PATIENCE

    def note(self, gain: float, has_converged: bool) -> None:
        """Take note of a cycle that has divided the residual by `gain`."""
        self.in_vain = 0 if gain > LEAST_GAIN else self.in_vain + 1
        if self.in_vain or (gain < GOOD_GAIN and not has_converged):
            self.stride = min(_LONGER * self.stride, _LONGEST_STRIDE)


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
    mixture = np.zeros(1)
    share = 1.0
    for hessenberg in arnoldi(apply, basis):
        # Find the best mixture of the known vectors.
        matrix = np.eye(*hessenberg.shape) - hessenberg
        target = np.eye(len(hessenberg))[0]
        mixture = np.linalg.lstsq(matrix, target, rcond=_NEGLIGIBLE)[0]
        share = length(matrix @ mixture - target)
        report(share)
        if share * size < enough:
            break
    add_mixture(size * mixture, basis[: len(mixture)], vector)
    return share * size < enough


def arnoldi(apply: Callable[[Floats], Floats], basis: Floats) -> Iterator[Floats]:
    """Fill the rows of `basis` with orthonormal vectors, of which the first is given.

    After k calls of `apply`, it yields the (k + 1) × k matrix of their results in that basis.
    It ends early if a result is not finite, or has no new direction.
    """
    hessenberg = np.zeros((len(basis) + 1, len(basis)))
    for count in range(1, len(basis) + 1):
        # Split the image of the last vector into known parts and a new one.
        known = basis[:count]
        image = apply(known[-1])
        remaining = length(image)
        for _ in range(2):
            before = remaining
            parts = _products(known, image)
            add_mixture(-parts, known, image)
            hessenberg[:count, count - 1] += parts
            remaining = length(image)
            if remaining > _CANCELLED * before:
                break
        hessenberg[count, count - 1] = remaining
        if not math.isfinite(remaining):
            return
        yield hessenberg[: count + 1, :count]
        if not remaining or count == len(basis):
            return
        np.divide(image, remaining, out=basis[count])


def _products(rows: Floats, vector: Floats) -> Floats:
    """Return rows·vector."""
    by_piece = np.empty((-(-len(vector) // _PIECE), len(rows)))

    def multiply(number: int, piece: slice) -> None:
        by_piece[number] = np.einsum("ki,i->k", rows[:, piece], vector[piece])

    _on_pieces(multiply, rows)
    return by_piece.sum(axis=0)


def add_mixture(weights: Floats, rows: Floats, vector: Floats) -> None:
    """Add weights·rows to `vector`."""

    def add(_: int, piece: slice) -> None:
        vector[piece] += np.einsum("k,ki->i", weights, rows[:, piece])

    _on_pieces(add, rows)


def _on_pieces(task: Callable[[int, slice], None], rows: Floats) -> None:
    """Call `task` with the number and the columns of each piece of `rows`, on all the threads."""

    def work(first: int, end: int) -> None:
        for number in range(first, end):
            task(number, slice(number * _PIECE, (number + 1) * _PIECE))

    with Threads() as threads:
        threads.start(work, -(-rows.shape[1] // _PIECE), rows.size // 10)
