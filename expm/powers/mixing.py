"""The sums Σ w_k(t)·r_k for many times t, formed as the rows r_k arrive."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import ball, precision
from pushasep._core.jit import kernel
from pushasep._core.memory import Ledger
from pushasep._core.pointers import address, shifted
from pushasep.expm.tails import poisson_mass
from pushasep.generator.q.by_moves.word_operators import add_multiple

_ROUNDINGS_PER_TERM = 4  # three in going from one weight to the next, and one in the sum
_TAIL_MARGIN = 1 + 1e-6  # for the roundings in the bound on a tail
_BITS = 128


class Weights(NamedTuple):
    """Poisson's weights for some means. Each array has an entry for each mean.

    Only the first weight is listed. Each further one is mean/k times the one before.
    """

    means: Floats
    firsts: Integers
    ends: Integers
    """The terms `firsts[i]:ends[i]` are used."""
    at_first: Floats

    @property
    def roundings(self) -> Integers:
        """The most roundings that a term meets in its weight and in the sum."""
        return _ROUNDINGS_PER_TERM * (self.ends - self.firsts + 1)


def weights_of(means: Sequence[Fraction], tails: Floats, terms: int) -> Weights:
    """Return the weights that leave out about `tails` at each end, and use only so many `terms`.

    No mean may reach `terms`.
    """
    in_floats = np.array([float(mean) for mean in means])
    rarities = -np.log(tails)
    modes = in_floats.astype(np.int64)
    firsts = _last_likely(in_floats, rarities, modes, np.full_like(modes, -1))
    ends = _last_likely(in_floats, rarities, modes, np.full_like(modes, terms)) + 1
    with precision(_BITS):
        at_first = _in_floats(means, firsts)
    return Weights(in_floats, firsts, ends, at_first)


def _last_likely(means: Floats, rarities: Floats, inner: Integers, outer: Integers) -> Integers:
    """Go from `inner` towards `outer`, while Chernoff's bound on the tail is over exp(−rarity)."""
    log_means = np.log(np.maximum(means, np.finfo(float).tiny))
    while (is_open := abs(outer - inner) > 1).any():
        middle = (inner + outer) // 2
        rarity = means - middle + middle * (np.log(np.maximum(middle, 1)) - log_means)
        is_likely = rarity < rarities
        inner = np.where(is_open & is_likely, middle, inner)
        outer = np.where(is_open & ~is_likely, middle, outer)
    return inner


def _in_floats(means: Sequence[Fraction], counts: Integers) -> Floats:
    """Return the weight of each count at its mean, correct to one rounding."""
    pairs = zip(map(ball, means), counts.tolist(), strict=True)
    return np.array([float(poisson_mass(mean, k) if k else (-mean).exp()) for mean, k in pairs])


class Mixture:
    """The sums for one observable, whose rows may each have another range of columns."""

    def __init__(self, weights: Weights, memory: Ledger) -> None:
        self._weights = weights
        self._memory = memory
        self._next_weights = weights.at_first.copy()
        self.first_column = 0
        self.sums = np.zeros((len(weights.means), 0))
        """[time, column − `first_column`]."""

    def add(self, first_term: int, rows: Floats, first_column: int) -> None:
        """Take in the `rows` of the terms from `first_term` on. The terms must come in order."""
        self._make_room(first_column, first_column + rows.shape[1])
        offset = first_column - self.first_column
        weights = self._weights
        arrays = weights.means, weights.firsts, weights.ends, self._next_weights
        _add_terms(first_term, np.ascontiguousarray(rows), *arrays, self.sums, offset)

    def left_out(self) -> Floats:
        """Return a bound on the weights of the unused terms, once all the others have been added.

        On either side, those weights lie under a geometric series.
        """
        means, firsts, ends, at_first = self._weights
        before = at_first * firsts / (means - firsts + 1)
        after = self._next_weights * (ends + 1) / (ends + 1 - means)
        return (before + after) * _TAIL_MARGIN

    def _make_room(self, first: int, end: int) -> None:
        """Widen the sums to the columns `first:end`, with a margin for the rows to come."""
        times, width = self.sums.shape
        if not width:
            self.first_column = first
        before = max(self.first_column - first, 0)
        after = max(end - self.first_column - width, 0)
        if not before and not after:
            return
        before += width // 4 if before else 0
        after += width // 4 if after else 0
        columns = before + width + after
        what = f"an observable's {columns:,} values at {times:,} times"
        self._memory.claim_for(8 * times * columns, what, "ask for fewer times or observables")
        wider = np.zeros((times, columns))
        wider[:, before : before + width] = self.sums
        self._memory.release(self.sums.nbytes)
        self.sums = wider
        self.first_column -= before


@kernel
def _add_terms(
    first_term: int,
    rows: Floats,
    means: Floats,
    firsts: Integers,
    ends: Integers,
    next_weights: Floats,
    sums: Floats,
    offset: int,
) -> None:
    """Add the weighted `rows` to each time's `sums`, from the column `offset` on.

    `next_weights` has the weight of each time's next term, and is moved on.
    """
    count, width = rows.shape
    for time in range(len(means)):
        into = shifted(address(sums), time * sums.shape[1] + offset)
        for k in range(max(firsts[time], first_term), min(ends[time], first_term + count)):
            row = shifted(address(rows), (k - first_term) * width)
            add_multiple(next_weights[time], row, into, width)
            next_weights[time] *= means[time] / (k + 1)
