"""The stationary law π of a chain in floats, with a bound that holds however it was found.

For any vector v, and the longest mean time H to reach one chosen state, the *anchor*,

    ‖v − π‖₁ ≤ 2H·‖Qv‖₁ + |Σv − 1|.

docs/lattices.md proves this. Q is given by `jumps[to, from]`, the rates between different states.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.progress import Stage
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.series import gamma
from pushasep.expm.stationary._candidate import too_slow
from pushasep.expm.stationary._factors import by_factors
from pushasep.expm.stationary._kernels import listed, residual_and_flow
from pushasep.expm.stationary._sweeps import by_sweeps

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MOST_UPDATES = 4e11
"""Sweeps give up after so many sweeps times jumps, unless they are told otherwise."""
_WORST_BOUND = 1e-3  # a law with no better bound is not returned


def stationary_vector(
    jumps: csc_array,
    roundings: int,
    underflow: float,
    direct: bool,
    tol: float,
    stage: Stage,
    updates: float = MOST_UPDATES,
) -> tuple[Floats, float]:
    """Return the law on one closed class, and a bound on its error in ℓ¹.

    Each rate has at most so many `roundings`, and those out of a state lack at most `underflow`.
    `direct` chooses an LU factorisation. Otherwise sweeps go on until `tol`, or until rounding.
    """
    if jumps.shape[0] == 1:
        return np.ones(1), 0.0
    leaving = jumps.sum(axis=0)
    with np.errstate(all="ignore"):  # a solver that breaks down leaves NaN, which proves nothing
        if direct:
            law, times, anchor = by_factors(jumps, leaving)
        else:
            law, times, anchor = by_sweeps(jumps, leaving, tol, stage, updates)
        longest = _longest_time(jumps, times - times[anchor], anchor, roundings, underflow)
    residual = _residual_bound(jumps, law, roundings, underflow)
    excess = abs(math.fsum(law) - 1) + gamma(2)
    bound = (2 * longest * residual + excess) * (1 + 1e-9) + UNDERFLOW  # rounded well upwards
    if not bound < _WORST_BOUND:
        raise too_slow()
    return law, bound


def _residual_bound(jumps: csc_array, law: Floats, roundings: int, underflow: float) -> float:
    """Bound ‖Q·law‖₁ for the Q that has the exact rates."""
    computed, flow = residual_and_flow(listed(jumps), law)
    of_sum = computed * (1 + gamma(len(law) + 8))
    # Each jump counts twice: as a gain and as a loss. Its flow has the roundings of its rate and
    # one of the product, and a hundredth of another covers the compensated sums.
    of_products = 2 * flow * gamma(roundings + 1.01)
    of_underflow = 2 * underflow + UNDERFLOW
    return of_sum + of_products + of_underflow


def _longest_time(
    jumps: csc_array, times: Floats, anchor: int, roundings: int, underflow: float
) -> float:
    """Bound the mean time H to reach `anchor` from any state, or return inf if `times` cannot.

    Let h be `times`, which is 0 at the anchor. If −Qᵀh ≥ c > 0 at all the other states, then
    H ≤ max h / c by Dynkin's formula.
    """
    leaving = jumps.sum(axis=0)

    # The computed −Qᵀh is within `slack` of the true one.
    sizes = np.abs(times)
    most_jumps = np.diff(jumps.indptr).max()
    slack = gamma(most_jumps + roundings + 8) * (leaving * sizes + jumps.T @ sizes)
    slack += 2 * underflow * sizes.max()

    c = np.delete(leaving * times - jumps.T @ times - slack, anchor).min()
    return float(times.max() / c) if c > 0 else math.inf
