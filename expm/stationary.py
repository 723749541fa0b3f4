"""The limit of exp(tQ)v, from Q's jumps [to, from], with a bound that docs/lattices.md proves."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq_mat
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import ConvergenceError
from pushasep._core.jit import kernel
from pushasep._core.progress import Stage
from pushasep._core.simd import short_loops
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import SuperLU

_DAMPING = 0.95
_SWEEPS = 20  # between two looks at the residual
_MOST_UPDATES = 4e11
_LEAST_GAIN = 0.97  # an error must fall by this factor for a round to count as progress
_PATIENCE = 2000  # rounds


def communicating_classes(jumps: csc_array) -> tuple[Integers, NDArray[np.bool_]]:
    """Divide the states into classes, in which each state reaches all the others.

    Returns the class of each state, and for each class whether it is closed: never left.
    """
    from scipy.sparse.csgraph import connected_components

    graph = jumps.T.copy()
    graph.sum_duplicates()  # SciPy 1.17's search never ends if an edge is listed twice
    count, classes = connected_components(graph, connection="strong")
    origins = np.repeat(classes, np.diff(jumps.indptr))
    is_closed = np.ones(count, bool)
    is_closed[origins[origins != classes[jumps.indices]]] = False
    return classes, is_closed


def stationary_vector(
    jumps: csc_array, roundings: int, underflow: float, direct: bool, tol: float, stage: Stage
) -> tuple[Floats, float]:
    """The law on one closed class, and a bound on its error in ℓ¹.

    Each rate has at most so many `roundings`, and those out of a state lack at most `underflow`.
    `direct` chooses an LU factorisation, not Gauss–Seidel. That stops at `tol`, or at rounding.
    """
    if jumps.shape[0] == 1:
        return np.ones(1), 0.0
    leaving = jumps.sum(axis=0)
    with np.errstate(all="ignore"):  # a solver that breaks down leaves NaN, which proves nothing
        law, times, state = (
            _by_factors(jumps, leaving) if direct else _by_sweeps(jumps, leaving, tol, stage)
        )
        longest = _longest_time(jumps, times - times[state], state, roundings, underflow)
    residual, flow = _residual(jumps.indptr, jumps.indices, jumps.data, law)
    residual = residual * (1 + gamma(len(law) + 8)) + 2 * flow * gamma(roundings + 1.01)
    residual += 2 * underflow + UNDERFLOW
    excess = abs(math.fsum(law) - 1) + gamma(2)
    bound = (2 * longest * residual + excess) * (1 + 1e-9) + UNDERFLOW
    if not bound < 1e-3:
        raise _too_slow()
    return law, bound


def _too_slow() -> ConvergenceError:
    return ConvergenceError(
        "the chain mixes too slowly for a stationary law in floats to be proven within 1e-3: use "
        "rates that are less far apart, or on a small lattice exact=True"
    )


def _factorised(matrix: csc_array) -> SuperLU:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc())
    except RuntimeError:  # the slow rates vanished beside the fast ones, and left it singular
        raise _too_slow() from None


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


def _by_factors(jumps: csc_array, leaving: Floats) -> tuple[Floats, Floats, int]:
    """The law, and the mean times to reach a likely state, which comes third."""
    from scipy.sparse import diags_array

    generator, size = (jumps - diags_array(leaving)).tocsc(), len(leaving)
    slow = _factorised(diags_array(np.full(size, 1e-10 * leaving.max())) - generator)
    law = np.abs(slow.solve(slow.solve(np.ones(size))))
    del slow  # two factorisations are never held at once
    for _ in range(3):  # until the state that is held fixed is the likeliest
        state = int(law.argmax())
        others = np.delete(np.arange(size), state)
        factors = _factorised(-generator[others][:, others])
        law = np.insert(factors.solve(generator[others][:, [state]].toarray()[:, 0]), state, 1.0)
        law[others] += factors.solve((generator @ law)[others])
        times = np.insert(factors.solve(np.ones(size - 1), "T"), state, 0.0)
        del factors
        law = np.abs(law) / np.abs(law).max()
        law /= math.fsum(law)
        if law[state] > law.max() / 2:
            break
    return law, times, state


def _by_sweeps(
    jumps: csc_array, leaving: Floats, tol: float, stage: Stage
) -> tuple[Floats, Floats, int]:
    """The times come from Poisson's equation, which converges as fast as the chain mixes."""
    into, size = jumps.tocsr(), len(leaving)
    rising = jumps.indices > np.repeat(np.arange(size), np.diff(jumps.indptr))
    onwards = 2 * jumps.data[rising].sum() >= jumps.data.sum()
    law, times, nothing = np.full(size, 1 / size), np.zeros(size), np.zeros(size)
    rounds = int(_MOST_UPDATES / _SWEEPS / (jumps.nnz + 10**5))
    stall = _Stall()
    digits = 0
    tick = stage(16)
    for _ in range(rounds):
        _sweep(into.indptr, into.indices, into.data, leaving, nothing, law, onwards)
        law /= law.sum()
        residual, flow = _residual(jumps.indptr, jumps.indices, jumps.data, law)
        while digits < 16 and residual < flow / 10**digits:
            digits += 1
            tick()
        if stall.is_hopeless(residual) or residual * size < tol * flow / 100:
            break
        is_stuck = stall.rounds_without_gain > 3
        if residual < (1e-14 if is_stuck else 4e-16) * flow:  # only rounding is left
            break
    state, source = int(law.argmax()), np.ones(size)
    source[state] -= 1 / law[state]
    stall = _Stall()
    for _ in range(rounds):
        _sweep(jumps.indptr, jumps.indices, jumps.data, leaving, source, times, not onwards)
        shortfall = 1 - np.delete(leaving * times - jumps.T @ times, state).min()
        if shortfall < 0.1 or stall.is_hopeless(shortfall):
            break
    return law, times, state


def _longest_time(
    jumps: csc_array, times: Floats, state: int, roundings: int, underflow: float
) -> float:
    """At least the mean time to reach `state` from any other; inf if `times` do not prove one."""
    leaving, sizes = jumps.sum(axis=0), np.abs(times)
    slack = gamma(np.diff(jumps.indptr).max() + roundings + 8) * (leaving * sizes + jumps.T @ sizes)
    slack += 2 * underflow * sizes.max()
    least = np.delete(leaving * times - jumps.T @ times - slack, state).min()
    return float(times.max() / least) if least > 0 else math.inf


@kernel
def _sweep(
    starts: Integers,
    others: Integers,
    rates: Floats,
    leaving: Floats,
    source: Floats,
    x: Floats,
    onwards: bool,
) -> None:
    short_loops()
    for _ in range(_SWEEPS):
        for k in range(len(x)):
            i = np.uint64(k if onwards else len(x) - 1 - k)
            total = source[i]
            for j in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
                total += rates[j] * x[np.uint64(others[j])]
            x[i] += _DAMPING * (total / leaving[i] - x[i])


@kernel
def _residual(
    starts: Integers, targets: Integers, rates: Floats, law: Floats
) -> tuple[float, float]:
    """‖Q·law‖₁, in which only the products round to first order, and the sum of those products."""
    sums, flow = np.zeros((len(law), 2)), 0.0
    for i in range(len(law)):
        for j in range(starts[i], starts[i + 1]):
            term = rates[j] * law[i]
            flow += term
            for place, signed in ((targets[j] + 0, term), (i, -term)):
                total = sums[place, 0] + signed
                part = total - sums[place, 0]
                sums[place, 1] += (sums[place, 0] - (total - part)) + (signed - part)
                sums[place, 0] = total
    return np.abs(sums[:, 0] + sums[:, 1]).sum(), flow * (1 + 1e-6)


def exact_stationary_vector(generator: fmpq_mat) -> list[Fraction]:
    """The law on one closed class, from Q on that class, which is overwritten."""
    size = generator.nrows()
    for column in range(size):  # one equation is redundant, and gives way to the total
        generator[0, column] = 1
    totals = fmpq_mat(size, 1)
    totals[0, 0] = 1
    solution = generator.solve(totals, algorithm="dixon")
    return [Fraction(int(entry.p), int(entry.q)) for entry in solution.entries()]
