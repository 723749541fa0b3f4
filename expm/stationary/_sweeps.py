"""Find a stationary law by Gauss–Seidel sweeps, which need no factors and so little memory.

A *round* is one call of the kernel, followed by a look at the error.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.progress import Stage
from pushasep.expm.stationary._candidate import Candidate
from pushasep.expm.stationary._kernels import SWEEPS, listed, residual_and_flow, sweep

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_FIXED_UPDATES = 10**5  # what a sweep is charged beside its jumps
_LEAST_GAIN = 0.97  # an error must fall by this factor for a round to count as progress
_PATIENCE = 2000  # rounds
_DIGITS = 16  # of the residual, which the progress bar counts

# A residual under this share of the flow is only rounding. The second holds once it stops falling.
_ROUNDING = 4e-16
_ROUNDING_IF_STUCK = 1e-14


def by_sweeps(
    jumps: csc_array, leaving: Floats, tol: float, stage: Stage, updates: float
) -> Candidate:
    """Solve for Q = `jumps` − diag(`leaving`), until the law is within about `tol`.

    `updates` is the most sweeps times jumps for each of the two equations.
    """
    onwards = _mostly_rise(jumps)
    rounds = int(updates / SWEEPS / (jumps.nnz + _FIXED_UPDATES))
    law = _law(jumps, leaving, onwards, rounds, tol, stage)
    anchor = int(law.argmax())
    times = _times(jumps, leaving, not onwards, rounds, anchor, law[anchor])
    return Candidate(law, times, anchor)


def _mostly_rise(jumps: csc_array) -> bool:
    """Say whether most of the rate leads to later states. Sweeps that follow the flow do best."""
    states = np.arange(jumps.shape[0])
    rises = jumps.indices > np.repeat(states, np.diff(jumps.indptr))
    return 2 * jumps.data[rises].sum() >= jumps.data.sum()


def _law(
    jumps: csc_array, leaving: Floats, onwards: bool, rounds: int, tol: float, stage: Stage
) -> Floats:
    """Solve Qv = 0 with Σv = 1, until `tol` is met or further rounds are in vain."""
    size = len(leaving)
    incoming = listed(jumps.tocsr())
    outgoing = listed(jumps)
    law = np.full(size, 1 / size)
    no_source = np.zeros(size)
    stall = _Stall()
    digits = 0
    tick = stage(_DIGITS)
    for _ in range(rounds):
        sweep(incoming, leaving, no_source, law, onwards)
        law /= law.sum()
        residual, flow = residual_and_flow(outgoing, law)
        while digits < _DIGITS and residual < flow / 10**digits:
            digits += 1
            tick()

        if stall.is_hopeless(residual):
            break
        # The bound will be the residual times a time, which is guessed as 100·size/flow.
        meets_tol = residual * size < tol * flow / 100
        is_stuck = stall.rounds_without_gain > 3
        rounding = _ROUNDING_IF_STUCK if is_stuck else _ROUNDING
        if meets_tol or residual < rounding * flow:
            break
    return law


def _times(
    jumps: csc_array, leaving: Floats, onwards: bool, rounds: int, anchor: int, chance: float
) -> Floats:
    """Return about the mean times h to reach `anchor`, whose stationary `chance` is given.

    The times solve Poisson's equation: −Qᵀh is 1 − 1/chance at the anchor, and 1 elsewhere. No
    value of h is held fixed, so the sweeps converge as fast as the chain mixes.
    """
    outgoing = listed(jumps)
    source = np.ones(len(leaving))
    source[anchor] -= 1 / chance
    times = np.zeros(len(leaving))
    stall = _Stall()
    for _ in range(rounds):
        sweep(outgoing, leaving, source, times, onwards)
        # The bound is divided by the least −Qᵀh away from the anchor, so 0.9 is near enough to 1.
        least = np.delete(leaving * times - jumps.T @ times, anchor).min()
        shortfall = 1 - least
        if shortfall < 0.1 or stall.is_hopeless(shortfall):
            break
    return times


class _Stall:
    """Watches an error that an iteration should bring down."""

    def __init__(self) -> None:
        self._best = math.inf
        self._rounds = 0
        self.rounds_without_gain = 0

    def is_hopeless(self, error: float) -> bool:
        """Take the error after one more round, and say whether further rounds are in vain."""
        self._rounds += 1
        self.rounds_without_gain += 1
        if error <= _LEAST_GAIN * self._best:
            self._best = error
            self.rounds_without_gain = 0
        patience = max(_PATIENCE, self._rounds // 2)
        return not math.isfinite(error) or self.rounds_without_gain > patience
