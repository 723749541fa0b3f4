"""What a solver in floats may spend, what it hands to the proof, and the error if that fails."""

from __future__ import annotations

import math
from typing import NamedTuple

from pushasep._core.arrays import Floats
from pushasep._core.errors import ConvergenceError

WORST_BOUND = 1e-3
"""A law with no better bound is not returned, unless `tol` is looser still."""


class Effort(NamedTuple):
    """What an iteration may spend."""

    basis: int
    """GMRES holds so many vectors."""
    steps: float = math.inf
    """The most for each of the law and the times, give or take a cycle."""


class Candidate(NamedTuple):
    """A solver's answer. The proof of the bound trusts no part of it."""

    law: Floats
    times: Floats
    """About the mean time from each state to `anchor`, in any unit and plus any constant."""
    anchor: int
    """A likely state, which is therefore reached soon."""


def too_slow() -> ConvergenceError:
    return ConvergenceError(
        "the chain mixes too slowly for a stationary law in floats to be proven within 1e-3: use "
        "rates that are less far apart, or on a small lattice exact=True"
    )
