"""A bound on the error of a stationary law in floats, which holds however the law was found.

Let π be the true law. For any vector v, and the longest mean time H to reach one chosen state, the
*anchor*,

    ‖v − π‖₁ ≤ 2H·‖Qv‖₁ + |Σv − 1|.

Let h be 0 at the anchor. If −Qᵀh ≥ c > 0 at all the other states, then H ≤ max h / c.
docs/proofs/stationary.md proves both. The jumps are read in pieces, so Q is never held as a whole.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.expm.budget import UNDERFLOW
from pushasep.expm.series import gamma
from pushasep.expm.stationary._kernels import Compensated, Outgoing, add_flows, least_descent
from pushasep.expm.stationary.candidate import Candidate, Proven

_FLOW_MARGIN = 1 + 1e-5  # This covers the rounding of the flow's own sum.
_BOUND_MARGIN = 1 + 1e-9


class Rates(NamedTuple):
    """The jumps out of the states of a closed class, and how far their rates may be from true."""

    pieces: Callable[[], Iterable[tuple[Integers, Outgoing]]]
    """Lists the jumps in pieces. Each has some states, and their jumps."""
    roundings: int
    """The most in one rate."""
    underflow: float
    """The most that the rates out of one state lack in all."""


def prove(candidate: Candidate, rates: Rates) -> Proven:
    """Bound the error of the candidate's law. The bounds are inf if its times allow none."""
    law, times, anchor = candidate
    times = times - times[anchor]
    net = np.zeros(len(law), Compensated.dtype)
    flow = 0.0
    descent = math.inf
    for states, outgoing in rates.pieces():
        flow += add_flows(states, outgoing, law, net)
        most_jumps = int(np.diff(outgoing.starts).max())
        of_term = gamma(most_jumps + rates.roundings + 8)
        descent = min(descent, least_descent(states, outgoing, times, anchor, of_term))
    descent -= 2 * rates.underflow * float(np.abs(times).max()) + UNDERFLOW
    if not descent > 0:
        return Proven(law, math.inf, math.inf)
    longest = float(times.max()) / descent

    net["total"] += net["lost"]
    of_sum = float(np.abs(net["total"]).sum()) * (1 + gamma(len(law) + 8))
    # Each jump counts twice: as a gain and as a loss. Its flow has the roundings of its rate and
    # one of the product, and a hundredth of another covers the compensated sums.
    of_products = 2 * flow * _FLOW_MARGIN * gamma(rates.roundings + 1.01)
    residual = of_sum + of_products + 2 * rates.underflow + UNDERFLOW

    excess = abs(math.fsum(law) - 1) + gamma(2)
    bound = (2 * longest * residual + excess) * _BOUND_MARGIN + UNDERFLOW
    return Proven(law, bound, longest * _BOUND_MARGIN)
