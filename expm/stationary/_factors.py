"""Find a stationary law by sparse LU factorisations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.expm.stationary.candidate import Candidate, too_slow

if TYPE_CHECKING:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import SuperLU

_SHIFT = 1e-10  # times the highest rate of leaving
_MOST_ANCHORS = 3


def by_factors(jumps: csc_array, leaving: Floats) -> Candidate:
    """Solve for Q = `jumps` − diag(`leaving`), with the likeliest state as the anchor."""
    from scipy.sparse import diags_array

    generator = (jumps - diags_array(leaving)).tocsc()
    law = _rough_law(generator, _SHIFT * leaving.max())
    for _ in range(_MOST_ANCHORS):
        anchor = int(law.argmax())
        law, times = _anchored(generator, anchor)
        if law[anchor] > law.max() / 2:  # the anchor was indeed about the likeliest state
            break
    return Candidate(law, times, anchor)


def _rough_law(generator: csc_array, shift: float) -> Floats:
    """Return roughly a multiple of the law, from two steps of inverse iteration with shift − Q."""
    from scipy.sparse import diags_array

    size = generator.shape[0]
    factors = _factorised(diags_array(np.full(size, shift)) - generator)
    return np.abs(factors.solve(factors.solve(np.ones(size))))


def _anchored(generator: csc_array, anchor: int) -> tuple[Floats, Floats]:
    """Return the law, and the mean times to reach `anchor`, from one factorisation.

    Let A be −Q without the anchor's row and column. If the law is scaled to 1 at the anchor, the
    rest of it solves Av = (the rates out of the anchor). The times solve Aᵀh = 1.
    """
    size = generator.shape[0]
    others = np.delete(np.arange(size), anchor)
    factors = _factorised(-generator[others][:, others])
    from_anchor = generator[others][:, [anchor]].toarray()[:, 0]

    law = np.insert(factors.solve(from_anchor), anchor, 1.0)
    law[others] += factors.solve((generator @ law)[others])  # one step of iterative refinement
    times = np.insert(factors.solve(np.ones(size - 1), "T"), anchor, 0.0)
    del factors

    law = np.abs(law) / np.abs(law).max()  # so that the sum cannot overflow
    law /= math.fsum(law)
    return law, times


def _factorised(matrix: csc_array) -> SuperLU:
    """Return the LU factors. They take so much memory that two sets must never be held at once."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc())
    except RuntimeError:  # the slow rates vanished beside the fast ones, and left it singular
        raise too_slow() from None
