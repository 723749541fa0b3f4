"""The compiled sums of the proof of a stationary law's bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.records import Record, Records


class Compensated(Record):
    """A sum in floats, and what its additions have lost to rounding."""

    total: float
    lost: float


class Outgoing(NamedTuple):
    """The jumps out of the i-th of some states are the entries `starts[i]:starts[i + 1]`."""

    starts: Integers
    targets: Integers
    rates: Floats


@kernel
def add_flows(states: Integers, outgoing: Outgoing, law: Floats, net: Records) -> float:
    """Add what the jumps out of some `states` bring to Q·law, and return their whole flow.

    The entries of Q·law cancel almost entirely, so `net` holds them as `Compensated` sums. Then
    only the products rate·law round, to first order.
    """
    starts, targets, rates = outgoing
    flow = 0.0
    for i, origin in enumerate(states):
        for j in range(starts[i], starts[i + 1]):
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
    return flow


@kernel
def least_descent(
    states: Integers, outgoing: Outgoing, times: Floats, anchor: int, relative_error: float
) -> float:
    """Bound −Qᵀ·times from below, at all of some `states` but the `anchor`.

    Each term of an entry may have the `relative_error`. If an entry is NaN, the result is −inf.
    """
    starts, targets, rates = outgoing
    least = np.inf
    for i, origin in enumerate(states):
        total = 0.0
        size = 0.0
        for j in range(starts[i], starts[i + 1]):
            term = rates[j] * (times[origin] - times[targets[j]])
            total += term
            size += abs(term)
        descent = total - relative_error * size
        if np.isnan(descent):
            return -np.inf
        if origin != anchor:
            least = min(least, descent)
    return least
