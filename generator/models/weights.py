"""The stationary laws that a rule may declare for one species."""

from __future__ import annotations

from enum import Enum, auto


class Weights(Enum):
    UNIFORM = auto()
    """On a ring without site rates, all the arrangements are equally likely."""
    BY_SITES = auto()
    """All jumps push, in one way. On a ring, each occupied site then weighs 1/(its rate)."""
    EXCLUSION = auto()
    """On a segment, the law is that of the ASEP, in which no jump pushes."""
