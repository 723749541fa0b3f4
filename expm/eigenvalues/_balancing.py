"""Scale a block of Q to a similar matrix that is as near to symmetric as scaling can make it.

With a drift, the eigenvectors of Q vary over many orders of magnitude, and rounding then moves its
eigenvalues far. For any potential φ, the matrix with the entries Q[i, j]·exp(φ[j] − φ[i]) has the
same eigenvalues. Where detailed balance holds, one potential makes that matrix symmetric. Elsewhere
we seek the potential that gives the least Frobenius norm.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array, csr_array

_SYMMETRIC_WITHIN = 1e-11  # of the norm; the rounding of a potential stays below this
_EFFORT = 10**8  # jumps, times iterations of the search for a potential
_FEWEST_ITERATIONS = 10
_MOST_ITERATIONS = 1000


class Balanced(NamedTuple):
    matrix: csr_array
    """A matrix similar to the block, divided by `unit`. Its diagonal lies between −1 and 0."""
    unit: float
    """The highest rate at which a state of the block is left."""
    uncertainty: float
    """How far `matrix` may be, in norm, from one that is exactly similar."""
    is_symmetric: bool


def balanced(jumps: csc_array, leaving: Floats, roundings: int) -> Balanced:
    """Balance the block that has these `jumps` [to, from] and these total rates of `leaving`.

    Each rate has at most so many `roundings`.
    """
    from scipy.sparse import diags_array

    unit = float(leaving.max())
    listed = jumps.tocoo()
    listed.sum_duplicates()
    diagonal = diags_array(leaving / unit)

    # The potential of detailed balance is tried first, and is the start of the search if it fails.
    potential = _by_detailed_balance(listed)
    with_potential, _ = _log_norm(potential, listed)
    without, _ = _log_norm(0 * potential, listed)
    if with_potential > without + 1:
        potential[:] = 0  # that potential enlarges the norm, and might overflow
    scaled = _scaled(listed, potential, unit)
    asymmetry = float(abs(scaled - scaled.T).sum(axis=0).max()) / 2
    is_symmetric = asymmetry < _SYMMETRIC_WITHIN
    if is_symmetric:
        scaled = (scaled + scaled.T) / 2
    else:
        potential = _of_least_norm(listed, potential)
        scaled = _scaled(listed, potential, unit)

    # An exponential rounds in proportion to its argument.
    steepest = np.abs(potential[listed.col] - potential[listed.row]).max()
    relative_error = gamma(roundings + steepest + 8)
    # The diagonal's norm is 1, and the rest has ‖A‖₂ ≤ √(‖A‖₁‖A‖∞).
    norm = 1 + float(np.sqrt(scaled.sum(axis=0).max() * scaled.sum(axis=1).max()))
    uncertainty = relative_error * norm
    if is_symmetric:
        uncertainty += asymmetry
    return Balanced((scaled - diagonal).tocsr(), unit, uncertainty, is_symmetric)


def _scaled(jumps: coo_array, potential: Floats, unit: float) -> csr_array:
    """Return the matrix with the entries jumps[i, j]·exp(φ[j] − φ[i])/unit, for the potential φ."""
    from scipy.sparse import csr_array

    root = np.exp((potential[jumps.col] - potential[jumps.row]) / 2)  # its square might overflow
    return csr_array((jumps.data * root / unit * root, (jumps.row, jumps.col)), jumps.shape)


def _by_detailed_balance(jumps: coo_array) -> Floats:
    """Return the potential that equates the two rates along a tree of jumps that can be undone.

    The potential is 0 at the states that such jumps do not connect with the first.
    """
    from scipy.sparse.csgraph import breadth_first_order

    rates = jumps.tocsr()
    exists = rates.astype(bool)
    order, parents = breadth_first_order(exists.multiply(exists.T), 0)
    children = order[1:]
    potential = np.zeros(len(parents))
    if len(children):
        down = rates[children, parents[children]]
        up = rates[parents[children], children]
        potential[children] = (np.log(down) - np.log(up)) / 2

    # Add up those differences from each state to the root, over twice the distance in each round.
    ancestors = np.maximum(parents, 0)
    while ancestors.any():
        potential += potential[ancestors]
        ancestors = ancestors[ancestors]
    return potential


def _of_least_norm(jumps: coo_array, first_guess: Floats) -> Floats:
    """Search for the potential that gives the least Frobenius norm.

    The search need not converge, since every potential gives a similar matrix.
    """
    from scipy.optimize import minimize

    iterations = min(max(_EFFORT // jumps.nnz, _FEWEST_ITERATIONS), _MOST_ITERATIONS)
    options = {"maxiter": iterations, "gtol": 1e-4 / len(first_guess), "ftol": 0}
    return minimize(_log_norm, first_guess, (jumps,), "L-BFGS-B", jac=True, options=options).x


def _log_norm(potential: Floats, jumps: coo_array) -> tuple[float, Floats]:
    """Return the logarithm of the Frobenius norm of the scaled jumps, and its gradient."""
    logs = np.log(jumps.data) + potential[jumps.col] - potential[jumps.row]
    largest = logs.max()
    squares = np.exp(2 * (logs - largest))  # over the largest, so that none overflows
    total = squares.sum()
    out_of = np.bincount(jumps.col, squares, len(potential))
    into = np.bincount(jumps.row, squares, len(potential))
    return largest + np.log(total) / 2, (out_of - into) / total
