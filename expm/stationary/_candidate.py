"""What a solver in floats hands to the proof, and the error that is raised if there is no proof."""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.arrays import Floats
from pushasep._core.errors import ConvergenceError


class Candidate(NamedTuple):
    """A solver's answer. The proof of the bound trusts no part of it."""

    law: Floats
    times: Floats
    """About the mean time from each state to `anchor`, plus any constant."""
    anchor: int
    """A likely state, which is therefore reached soon."""


def too_slow() -> ConvergenceError:
    return ConvergenceError(
        "the chain mixes too slowly for a stationary law in floats to be proven within 1e-3: use "
        "rates that are less far apart, or on a small lattice exact=True"
    )
