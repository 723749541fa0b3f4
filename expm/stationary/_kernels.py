"""The compiled loops of the stationary solver: Gauss–Seidel sweeps, and an accurate residual."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.simd import short_loops

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

SWEEPS = 20
"""One call of `sweep` passes over the states this many times."""
_DAMPING = 0.95  # undamped sweeps can cycle for ever

# A sum in floats, and what its additions have lost to rounding.
_COMPENSATED = np.dtype([("total", np.float64), ("lost", np.float64)], align=True)


class Jumps(NamedTuple):
    """The jumps of state i are the entries `starts[i]:starts[i + 1]` of the other two arrays."""

    starts: Integers
    others: Integers
    """The state at the jump's other end."""
    rates: Floats


def listed(matrix: csc_array | csr_array) -> Jumps:
    """View a matrix [to, from] as the jumps out of each state (if CSC) or into it (if CSR)."""
    return Jumps(matrix.indptr, matrix.indices, matrix.data)


@kernel
def sweep(jumps: Jumps, leaving: Floats, source: Floats, x: Floats, onwards: bool) -> None:
    """Bring `x` nearer to solving leaving[i]·x[i] = source[i] + Σ rate·x[other], in place.

    The sum is over the `jumps` of state i, and `leaving` is each state's total rate out. With the
    jumps into each state the equation is −Qx = source, and with those out of it, −Qᵀx = source.
    The states are visited in increasing order if `onwards`, and otherwise in decreasing order.
    """
    short_loops()
    starts, others, rates = jumps
    for _ in range(SWEEPS):
        for k in range(len(x)):
            # The indices are unsigned, so that they are not tested for a minus sign.
            i = np.uint64(k if onwards else len(x) - 1 - k)

            # Add up the right side, from the newest values.
            total = source[i]
            for j in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
                total += rates[j] * x[np.uint64(others[j])]

            # Go most of the way to the value that solves this one equation.
            x[i] += _DAMPING * (total / leaving[i] - x[i])


@kernel
def residual_and_flow(outgoing: Jumps, law: Floats) -> tuple[float, float]:
    """Return ‖Q·law‖₁, and an upper bound on the flow Σ rate·law[from] over all the jumps.

    `outgoing` has the jumps out of each state. The entries of Q·law cancel almost entirely, so
    they are summed with compensation. Then only the products rate·law round, to first order.
    """
    starts, targets, rates = outgoing
    net = np.zeros(len(law), _COMPENSATED)  # the entries of Q·law
    flow = 0.0
    for origin in range(len(law)):
        for j in range(starts[origin], starts[origin + 1]):
            # The jump's flow is a gain to its target, and a loss to its origin.
            carried = rates[j] * law[origin]
            flow += carried
            target = np.int64(targets[j])  # of the same type as `origin`
            for state, term in ((target, carried), (origin, -carried)):
                # Knuth's two-sum finds exactly what the addition loses.
                entry = net[state]
                total = entry["total"] + term
                added = total - entry["total"]
                entry["lost"] += (entry["total"] - (total - added)) + (term - added)
                entry["total"] = total

    residual = np.abs(net["total"] + net["lost"]).sum()
    return residual, flow * (1 + 1e-6)  # the margin covers the rounding of the flow's own sum
