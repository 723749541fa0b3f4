"""The limit of exp(tQ)v, from Q's jumps [to, from], with a bound that docs/lattices.md proves."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import fmpq_mat, fmpz_mat

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import ConvergenceError
from pushasep._core.jit import kernel
from pushasep._core.progress import Stage
from pushasep._core.simd import short_loops
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.series import gamma

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_DAMPING = 0.95
_SWEEPS = 20  # between two looks at the residual
_MOST_UPDATES = 4e11


def closed_classes(jumps: csc_array) -> list[Integers]:
    """Up to two of the sets of states that are never left, and in which each reaches the others."""
    from scipy.sparse.csgraph import connected_components

    graph = jumps.T.copy()
    graph.sum_duplicates()  # SciPy 1.17's search never ends if an edge is listed twice
    count, classes = connected_components(graph, connection="strong")
    origins = np.repeat(classes, np.diff(jumps.indptr))
    closed = np.setdiff1d(np.arange(count), origins[origins != classes[jumps.indices]])
    return [np.flatnonzero(classes == which) for which in closed[:2]]


def stationary_vector(
    jumps: csc_array, roundings: int, direct: bool, tol: float, stage: Stage
) -> tuple[Floats, float]:
    """For one closed class whose rates have so many `roundings`: the law, and a bound in ℓ¹.

    `direct` chooses an LU factorisation, not Gauss–Seidel. That stops at `tol`, or at rounding.
    """
    if jumps.shape[0] == 1:
        return np.ones(1), 0.0
    leaving = jumps.sum(axis=0)
    law, times, state = (
        _by_factors(jumps, leaving) if direct else _by_sweeps(jumps, leaving, tol, stage)
    )
    longest = _longest_time(jumps, times - times[state], state, roundings)
    residual, flow = _residual(jumps.indptr, jumps.indices, jumps.data, law)
    residual = residual * (1 + gamma(len(law) + 8)) + 2 * flow * gamma(roundings + 1.01)
    excess = abs(math.fsum(law) - 1) + gamma(2)
    bound = (2 * longest * residual + excess) * (1 + 1e-9) + UNDERFLOW
    if not bound < 1e-3:
        raise ConvergenceError(
            "the chain mixes too slowly for a stationary law in floats to be proven within 1e-3: "
            "use exact=True, or rates that are less far apart"
        )
    return law, bound


def _by_factors(jumps: csc_array, leaving: Floats) -> tuple[Floats, Floats, int]:
    """The law, and the mean times to reach a likely state, which comes third."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    generator, size = (jumps - diags_array(leaving)).tocsc(), len(leaving)
    slow = splu((diags_array(np.full(size, 1e-10 * leaving.max())) - generator).tocsc())
    law = np.abs(slow.solve(slow.solve(np.ones(size))))
    for _ in range(3):  # until the state that is held fixed is the likeliest
        state = int(law.argmax())
        others = np.delete(np.arange(size), state)
        factors = splu(-generator[others][:, others].tocsc())
        law = np.insert(factors.solve(generator[others][:, [state]].toarray()[:, 0]), state, 1.0)
        law[others] += factors.solve((generator @ law)[others])
        law = np.abs(law) / math.fsum(np.abs(law))
        if law[state] > law.max() / 2:
            break
    times = np.insert(factors.solve(np.ones(size - 1), "T"), state, 0.0)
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
    best, stalled, digits, tick = math.inf, 0, 0, stage(16)
    for _ in range(rounds):
        _sweep(into.indptr, into.indices, into.data, leaving, nothing, law, onwards)
        law /= law.sum()
        residual, flow = _residual(jumps.indptr, jumps.indices, jumps.data, law)
        while digits < 16 and residual < flow / 10**digits:
            digits += 1
            tick()
        stalled, best = (stalled + 1, best) if residual > 0.97 * best else (0, residual)
        floor = residual < 4e-16 * flow or (stalled > 3 and residual < 1e-14 * flow)
        if floor or residual * size < tol * flow / 100:
            break
    state, source = int(law.argmax()), np.ones(size)
    source[state] -= 1 / law[state]
    for _ in range(rounds):
        _sweep(jumps.indptr, jumps.indices, jumps.data, leaving, source, times, not onwards)
        if np.delete(leaving * times - jumps.T @ times, state).min() > 0.9:
            break
    return law, times, state


def _longest_time(jumps: csc_array, times: Floats, state: int, roundings: int) -> float:
    """At least the mean time to reach `state` from any other; inf if `times` do not prove one."""
    leaving, sizes = jumps.sum(axis=0), np.abs(times)
    slack = gamma(np.diff(jumps.indptr).max() + roundings + 8) * (leaving * sizes + jumps.T @ sizes)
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


def exact_stationary_vector(
    sources: Integers, targets: Integers, rates: Any, size: int
) -> list[Fraction]:
    """For one closed class, with Fractions for rates."""
    scale = math.lcm(*(rate.denominator for rate in rates))
    matrix, right = fmpz_mat(size, size), fmpz_mat(size, 1)
    for source, target, rate in zip(sources.tolist(), targets.tolist(), rates, strict=True):
        matrix[target, source] += int(rate * scale)
        matrix[source, source] -= int(rate * scale)
    for column in range(size):  # one equation is redundant, and gives way to the total
        matrix[0, column] = 1
    right[0, 0] = 1
    solution = fmpq_mat(matrix).solve(fmpq_mat(right), algorithm="dixon")
    return [Fraction(int(entry.p), int(entry.q)) for entry in solution.entries()]
