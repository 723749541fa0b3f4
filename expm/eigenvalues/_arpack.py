"""The slowest eigenvalues of a large balanced block, with their vectors, from ARPACK."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.errors import ConvergenceError
from pushasep._core.text import roughly
from pushasep.expm.assembled.series import matrix_series
from pushasep.expm.series import UNIT_ROUNDOFF, poisson_series

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

RealOrComplex: TypeAlias = NDArray[np.float64 | np.complex128]

_SPARE = 6  # eigenvalues beyond those asked for, so that none of those is passed over
_RESTARTS = 500
_RESTARTS_BEFORE_EVOLVING = 100
_RESTARTS_FOR_A_TIME = 4
_FIRST_TIME = 64  # in the unit of the block
_LONGER = 4  # the factor by which the time grows
_MOST_UPDATES = 2e9  # entries times the time; ARPACK applies exp(time·A) a few hundred times
_WORST_RESIDUAL = 1e-10


class Pairs(NamedTuple):
    """Eigenvalues, and their vectors of length 1 as columns."""

    values: NDArray[np.complex128]
    vectors: RealOrComplex

    def residual(self, matrix: csr_array) -> float:
        return float(np.linalg.norm(matrix @ self.vectors - self.vectors * self.values))


def symmetric_pairs(matrix: csr_array, count: int) -> Pairs:
    """Return at least the slowest `count` eigenvalues of a symmetric matrix."""
    from scipy.sparse.linalg import eigsh

    if pairs := _shifted(eigsh, "LA", matrix, count, _RESTARTS):
        return pairs
    raise _given_up(matrix)


def general_pairs(matrix: csr_array, count: int) -> Pairs:
    """Return at least the slowest `count` eigenvalues of any matrix A.

    On a long ring they crowd so near to the imaginary axis that ARPACK cannot tell them apart. But
    they are the largest eigenvalues of exp(tA), in which a long enough t spreads them out. Shifting
    and inverting would not do: that finds the values nearest to 0, which need not be the slowest.
    """
    from scipy.sparse.linalg import eigs

    may_evolve = _FIRST_TIME * matrix.nnz <= _MOST_UPDATES
    restarts = _RESTARTS_BEFORE_EVOLVING if may_evolve else _RESTARTS
    pairs = _shifted(eigs, "LR", matrix, count, restarts)
    time = _FIRST_TIME
    while pairs is None and time * matrix.nnz <= _MOST_UPDATES:
        pairs = _evolved(matrix.tocsr(), count, time)
        if pairs and pairs.residual(matrix) > _WORST_RESIDUAL:
            pairs = None  # So long a time leaves nothing but rounding of the faster values.
            break
        time *= _LONGER
    if pairs is None and may_evolve:
        pairs = _shifted(eigs, "LR", matrix, count, _RESTARTS)
    if pairs is None:
        raise _given_up(matrix)
    return pairs


def _shifted(
    solver: Callable[..., Pairs], which: str, matrix: csr_array, count: int, restarts: int
) -> Pairs | None:
    """Search on the matrix itself. It is shifted, since ARPACK's relative test would fail at 0."""
    from scipy.sparse import eye_array

    pairs = _search(solver, which, matrix + eye_array(matrix.shape[0]), count, restarts)
    return pairs and Pairs((pairs.values - 1).astype(np.complex128), pairs.vectors)


def _evolved(matrix: csr_array, count: int, time: int) -> Pairs | None:
    """Search on exp(time·matrix), and then solve for the matrix on the span of what was found."""
    from scipy.sparse.linalg import LinearOperator, eigs

    weights = poisson_series(Fraction(time), UNIT_ROUNDOFF).weights
    evolution = partial(matrix_series, matrix, 1.0, weights)
    operator = LinearOperator(matrix.shape, evolution, dtype=float)
    pairs = _search(eigs, "LM", operator, count, _RESTARTS_FOR_A_TIME)
    if pairs is None:
        return None
    span, _ = np.linalg.qr(pairs.vectors)
    values, mixtures = np.linalg.eig(span.conj().T @ (matrix @ span))
    return Pairs(values.astype(np.complex128), span @ mixtures)


def _search(
    solver: Callable[..., Pairs],
    which: str,
    operator: csr_array | LinearOperator,
    count: int,
    restarts: int,
) -> Pairs | None:
    """Call SciPy's `eigs` or `eigsh` for the values that it names `which`. None means failure."""
    from scipy.sparse.linalg import ArpackError

    size = operator.shape[0]
    wanted = count + _SPARE
    start = np.random.default_rng(0).random(size)
    basis_size = min(3 * wanted + 40, size)
    try:
        found = solver(operator, wanted, which=which, v0=start, ncv=basis_size, maxiter=restarts)
    except ArpackError:
        return None
    return Pairs(*found)


def _given_up(matrix: csr_array) -> ConvergenceError:
    return ConvergenceError(f"ARPACK gave up on {roughly(matrix.shape[0])} states")
