"""SciPy's `expm_multiply`, made repeatable."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import cast

import numpy as np

from pushasep._core.progress import Stage
from pushasep.expm.method import Advance, AssembledChain, Chain, Method, Truncation
from pushasep.expm.series import gamma

# Above a 1-norm of 63.4 SciPy estimates norms of powers with NumPy's global random state.
_LARGEST_NORM = 60.0


class ExpmMultiply(Method):
    """SciPy's method on the assembled matrix. Its rounding is an estimate, not a bound.

    No state is left faster than the chain's rate, so the matrix's 1-norm, shifted by its mean
    diagonal as SciPy does, is at most twice that. SciPy's own `start=` and `stop=` are not used:
    they give wrong values for start > 0.
    """

    name = "expm_multiply"
    assembles = True

    def advance(
        self, chain: Chain, time: Fraction, truncation: Truncation, stage: Stage
    ) -> Advance:
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import expm_multiply

        chain = cast(AssembledChain, chain)
        loss = chain.loss(truncation)
        matrix = chain.matrix
        t = float(time)
        norm = 2 * float(chain.rate) * t
        calls = max(1, math.ceil(norm / _LARGEST_NORM))
        scaled = csr_array((matrix.data * (t / calls), matrix.indices, matrix.indptr), matrix.shape)
        tick = stage(calls)
        for _ in range(calls):
            chain.vector = expm_multiply(scaled, chain.vector)
            tick()
        terms = int(np.diff(matrix.indptr).max())
        return Advance(loss, gamma((terms + 8) * (norm + 4 * calls)), relative=None)
