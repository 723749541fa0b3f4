"""The eigenvalues of a generator, slowest first, each with an estimate of its error.

A generator is far from normal, so a small residual is not enough: it is divided by the overlap of
the left and the right eigenvector.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import ConvergenceError
from pushasep.expm.series import UNIT_ROUNDOFF

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SAFETY = 10
_SPARE = 6  # eigenvalues beyond those asked for, so that none of those is passed over


def all_eigenvalues(matrix: csr_array) -> tuple[Any, Floats]:
    from scipy.linalg import eig

    values, left, right = eig(matrix.toarray(), left=True)
    return _sorted(matrix, values, right, np.abs(np.einsum("ij,ij->j", left.conj(), right)))


def slowest_eigenvalues(matrix: csr_array, count: int) -> tuple[Any, Floats]:
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    start, wanted = np.random.default_rng(0).random(matrix.shape[0]), count + _SPARE
    shift = float(abs(matrix.diagonal()).max())  # ARPACK's test is relative, and fails at 0
    options = {"which": "LR", "v0": start, "ncv": min(3 * wanted + 40, len(start)), "maxiter": 500}
    try:
        (values, right), (_, left) = (
            eigs(_shifted(side, shift), wanted, **options) for side in (matrix, matrix.T)
        )
    except ArpackNoConvergence as error:
        raise ConvergenceError(
            f"ARPACK found {len(error.eigenvalues)} of {wanted} eigenvalues before it gave up: use "
            "a smaller lattice, or count=None for the dense solver"
        ) from None
    return _sorted(matrix, values - shift, right, np.abs(left.T @ right).max(axis=0))


def _shifted(matrix: Any, shift: float) -> Any:
    from scipy.sparse import eye_array

    return matrix + shift * eye_array(matrix.shape[0])


def _sorted(matrix: csr_array, values: Any, right: Any, overlaps: Floats) -> tuple[Any, Floats]:
    norm = 2 * float(abs(matrix.diagonal()).max())
    residuals = np.linalg.norm(matrix @ right - right * values, axis=0) + UNIT_ROUNDOFF * norm
    errors = np.minimum(_SAFETY * residuals / np.maximum(overlaps, 1e-200), norm)
    order = np.lexsort(
        (-values.imag, np.abs(values.imag), -np.round(values.real / (norm or 1), 11))
    )
    return values[order], errors[order]
