"""The Markov chain of the pairs (state, J), in which J is kept between two limits."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.expm.assembled.on_states import StateChain
from pushasep.expm.series import poisson_series
from pushasep.generator.lattices.arrangements import Arrangements
from pushasep.generator.q.listed import Counted

BYTES_PER_JUMP = 64
BYTES_PER_STATE = 64
"""The chain takes these for each value of J."""


def likely_counts(jumps: Counted, t: Fraction, lost: float) -> range:
    """Return values of J such that it leaves them, by the time t, with a chance of about `lost`."""

    def furthest(sign: int) -> int:
        counts = sign * jumps.crossings.astype(int)
        fastest = np.bincount(jumps.sources, jumps.rates * (counts > 0)).max(initial=0)
        most_jumps = len(poisson_series(Fraction(fastest) * t, lost / 2)) - 1
        return int(counts.max(initial=0)) * most_jumps

    return range(-furthest(-1), furthest(1) + 1)


def counting_chain(jumps: Counted, roundings: int, start: Floats, counts: range) -> StateChain:
    """Return the chain whose vector has, for each of the `counts` in turn, a value for each state.

    It starts from the law `start` and J = 0. A jump that takes J out of the `counts` is lost.
    """
    from scipy.sparse import csc_array

    states = len(start)
    size = len(counts) * states
    layers = np.arange(len(counts))[:, None]
    after = layers + jumps.crossings
    targets = after * states + jumps.targets
    targets[after >= len(counts)] = size
    targets[after < 0] = size + 1
    del after

    # The jumps are in the order of their sources, and so are those of each layer.
    jumps_out = np.tile(np.bincount(jumps.sources, minlength=states), len(counts))
    starts = np.r_[0, np.cumsum(jumps_out)]
    rates = np.tile(jumps.rates, len(counts))
    matrix = csc_array((rates, targets.ravel(), starts), (size + 2, size))

    vector = np.zeros((len(counts), states))
    vector[counts.index(0)] = start
    numbered = Arrangements((0, size - 1), [(1,)])  # The chain needs only the size of a space.
    return StateChain(numbered, vector.ravel(), matrix, roundings)
