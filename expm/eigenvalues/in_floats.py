"""The slowest eigenvalues of one balanced block, from LAPACK or ARPACK, with their errors.

An eigenvalue of a symmetric matrix errs by no more than the matrix does. For another matrix that
error is divided by the overlap of the left and right eigenvectors, but this holds only to first
order. `_radii` tests whether first order is enough.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep._core.errors import ConvergenceError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep.expm.eigenvalues._arpack import RealOrComplex, general_pairs, symmetric_pairs
from pushasep.expm.eigenvalues._balancing import Balanced
from pushasep.expm.eigenvalues._listing import Eigenvalues
from pushasep.expm.series import UNIT_ROUNDOFF

MOST_DENSE = 8000
"""More states than this would take LAPACK too long."""
_ALWAYS_DENSE = 1500  # states
_SAFETY = 10  # the factor by which each estimate of an error is enlarged
_WHOLE_SPECTRUM = 2.0  # the diameter of a disc that holds every eigenvalue of a balanced block
_RADIUS_GROWTH = 1.5
_MOST_PROBED = 12  # eigenvalues, each of which takes two factorisations
_WIDEST_PROBED = 1e-6  # a radius
_WORTH_PROBING = 1000  # times the first-order error
_DENSE_BYTES = 80  # for each entry: the matrix, both sets of eigenvectors, and their residuals


def is_dense(size: int, count: int) -> bool:
    """Say whether `count` eigenvalues of so many states come from LAPACK, and not from ARPACK."""
    return size <= _ALWAYS_DENSE or count > size // 8


def float_eigenvalues(block: Balanced, count: int) -> Eigenvalues:
    """Return the slowest `count` eigenvalues of a block, in the units of Q."""
    size = block.matrix.shape[0]
    if is_dense(size, count):
        found = _by_lapack(block, count)
    else:
        try:
            found = _by_arpack(block, count)
        except ConvergenceError as failure:
            if size > MOST_DENSE or not block.is_symmetric:  # LAPACK would take too long
                dense = ", or count=None for the dense solver" if size <= MOST_DENSE else ""
                raise ConvergenceError(f"{failure}: use a smaller lattice{dense}") from None
            found = _by_lapack(block, count)
    values, errors = found.slowest(count)

    # The true eigenvalues lie in the disc |λ + 1| ≤ 1, which limits how wrong a value can be.
    outside_disc = np.maximum(np.abs(values + 1) - 1, 0)
    errors = np.minimum(errors, _WHOLE_SPECTRUM + outside_disc)
    return Eigenvalues(values * block.unit, errors * block.unit)


def _by_lapack(block: Balanced, count: int) -> Eigenvalues:
    """Find all the eigenvalues of the dense matrix, and return at least the slowest `count`."""
    from scipy.linalg import LinAlgError, eig, eigvalsh

    size = block.matrix.shape[0]
    what = f"the eigenvalues of {roughly(size)} states"
    check_memory(_DENSE_BYTES * size**2, what, "ask for the slowest few, as with count=6")
    try:
        if block.is_symmetric:
            error = block.uncertainty + _SAFETY * UNIT_ROUNDOFF * math.sqrt(size)
            return Eigenvalues(eigvalsh(block.matrix.toarray()) + 0j, np.full(size, error))
        values, left, right = eig(block.matrix.toarray(), left=True)
    except LinAlgError as failure:
        raise ConvergenceError(f"LAPACK gave up on {what} ({failure}): change a rate") from None
    overlaps = np.abs(np.einsum("ij,ij->j", left.conj(), right))
    first_order = _first_order(block, values, right, overlaps)
    wanted = first_order.slowest(count)
    radii = _radii(wanted.values, first_order)

    # Sensitive eigenvalues far away can spoil that test for the slowest, which matter most.
    is_spoilt = radii[:_MOST_PROBED] > _WORTH_PROBING * wanted.errors[:_MOST_PROBED]
    for k in np.flatnonzero(is_spoilt):
        radii[k] = min(radii[k], _probed_radius(block, wanted.values[k], wanted.errors[k]))
    return Eigenvalues(wanted.values, radii)


def _by_arpack(block: Balanced, count: int) -> Eigenvalues:
    """Find at least the slowest `count` eigenvalues of the sparse matrix."""
    if block.is_symmetric:
        values, vectors = symmetric_pairs(block.matrix, count)
        return _first_order(block, values, vectors, np.ones(len(values)))
    values, right = general_pairs(block.matrix, count)
    of_transpose, left = general_pairs(block.matrix.T, count)
    overlaps = np.abs(left.T @ right).max(axis=0)
    first_order = _first_order(block, values, right, overlaps).slowest(count)
    # The two searches round differently, so their disagreement measures the error once more.
    disagreement = np.abs(first_order.values[:, None] - of_transpose).min(axis=1)
    errors = np.maximum(_radii(first_order.values, first_order), _SAFETY * disagreement)
    return Eigenvalues(first_order.values, errors)


def _first_order(
    block: Balanced, values: NDArray[np.complex128], vectors: RealOrComplex, overlaps: Floats
) -> Eigenvalues:
    """Give each eigenvalue λ its first-order error: the matrix's perturbation over the overlap.

    With the right eigenvector v in a column of `vectors`, λ is exact for a matrix that is within
    ‖Av − λv‖ of the block A. The overlap is |w·v|, for the left eigenvector w. Both have length 1.
    """
    residuals = np.linalg.norm(block.matrix @ vectors - vectors * values, axis=0)
    perturbations = _SAFETY * (residuals + UNIT_ROUNDOFF) + block.uncertainty
    return Eigenvalues(values, perturbations / np.maximum(overlaps, 1e-200))


def _radii(centres: NDArray[np.complex128], first_order: Eigenvalues) -> Floats:
    """Return the radius of a circle about each centre that no perturbed eigenvalue can cross.

    With the values λ[j] and their first-order errors w[j], the resolvent times the perturbation
    has a norm of at most Σ w[j] / |z − λ[j]|. Where that is under 1, z is no eigenvalue. So if it
    is under 1 on a whole circle, the circle holds as many true eigenvalues as computed ones. An
    eigenvalue that merely looks well conditioned, among others that are not, gets a wide circle.
    """
    values, errors = first_order
    radii = np.empty(len(centres))
    for k, centre in enumerate(centres):
        distances = np.abs(values - centre)
        radius = _RADIUS_GROWTH * errors[distances.argmin()]
        while radius < _WHOLE_SPECTRUM:
            to_circle = np.maximum(np.abs(distances - radius), 1e-100)
            if np.sum(errors / to_circle) < 1:
                break
            radius *= _RADIUS_GROWTH
        radii[k] = radius if radius < _WHOLE_SPECTRUM else math.inf
    return radii


def _probed_radius(block: Balanced, centre: complex, first_order_error: float) -> float:
    """Return the radius of a small circle about `centre` that no eigenvalue seems able to cross.

    A point z is no eigenvalue if the norm of the resolvent (A − z)⁻¹, times the perturbation, is
    under 1. That norm is measured at two points of the circle. If it is too large at either, the
    radius is infinite.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    size = block.matrix.shape[0]
    radius = _SAFETY * first_order_error
    perturbation = _SAFETY * UNIT_ROUNDOFF + block.uncertainty
    if radius > _WIDEST_PROBED:  # two points tell too little of so wide a circle
        return math.inf
    for point in (centre + radius * 1j, centre - radius):
        try:
            factors = splu((block.matrix - complex(point) * eye_array(size)).tocsc())
        except RuntimeError:  # the matrix is singular, so the point is an eigenvalue
            return math.inf
        vector = np.random.default_rng(0).normal(size=size) + 0j
        for side in "NHN":  # the power method, for the largest singular value
            vector = factors.solve(vector / np.linalg.norm(vector), side)
        if not perturbation * np.linalg.norm(vector) < 0.5:
            return math.inf
    return radius
