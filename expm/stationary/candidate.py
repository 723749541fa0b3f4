"""What a solver in floats may spend, what it hands to the proof, and the error if that fails."""

from __future__ import annotations

import math
from typing import NamedTuple

from pushasep._core.arrays import Floats
from pushasep._core.errors import ConvergenceError
from pushasep._core.text import upwards

WORST_BOUND = 1e-3
"""A law with no better bound is not returned, unless `tol` is looser still."""


class Effort(NamedTuple):
    """What an iteration may spend."""

    basis: int
    """GMRES holds so many vectors."""
    steps: float = math.inf
    """The most for each of the law and the times, give or take a cycle."""


class Candidate(NamedTuple):
    """A solver's answer. The proof trusts only that no entry of the law is negative."""

    law: Floats
    times: Floats
    """About the mean time from each state to `anchor`, in any unit and plus any constant."""
    anchor: int
    """A likely state, which is therefore reached soon."""


class Proven(NamedTuple):
    """A law with what the proof has found."""

    law: Floats
    bound: float
    """Its error in ℓ¹ is at most this."""
    longest_time: float
    """From no state does it take longer, on average, to reach the anchor."""


def too_slow(bound: float = math.inf) -> ConvergenceError:
    """Return the error for a law whose best `bound` is of no use."""
    found = "no bound on its error could be proven"
    looser = ""
    if bound < 1:
        found = f"the best bound on its error is {upwards(bound, 2)}"
        looser = "a tol above that, "
    return ConvergenceError(
        f"the chain mixes too slowly for a stationary law in floats, and {found}: use {looser}"
        "rates that are less far apart, or exact=True on a lattice of up to 6,000 states"
    )
