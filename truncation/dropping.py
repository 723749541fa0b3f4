"""Which of some masses a search may drop."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats


def lightest(masses: Floats, allowance: float) -> NDArray[np.bool_]:
    """Mark the smallest masses, as many as add up to at most `allowance`."""
    ordered = np.sort(masses[masses <= allowance])
    count = np.searchsorted(np.cumsum(ordered), allowance, side="right")
    return masses < ordered[count] if count < len(ordered) else masses <= allowance
