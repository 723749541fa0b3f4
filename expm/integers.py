"""Horner's rule in exact integer arithmetic, for more digits than a float has.

Probabilities are integers over 2^bits, and every division rounds down, so each is a lower bound.
The true law has mass 1, so none can be short by more than the mass that is missing in all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.balls import precision
from pushasep.expm.method import Truncation
from pushasep.expm.series import poisson_terms

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class IntegerChain:
    """Sums Σ w_k Pᵏv by Horner's rule: x ← Px + w_k v, from the last k down to 0.

    The vector v is 1 at the state `start`, and w_k = Poisson(k; `mean`). P is Σ chance·counts over
    the pairs in `terms`, where `counts[to, from]` is the number of jumps that have that chance.
    Each step drops the entries that are too small to add up to its share of the truncation's
    allowance.
    """

    def __init__(
        self,
        terms: list[tuple[Fraction, csr_array]],
        start: int,
        mean: Fraction,
        truncation: Truncation,
        bits: int,
    ) -> None:
        self._start = start
        self._one = 2**bits

        # The chances become integers over one denominator.
        self._denominator = math.lcm(*(chance.denominator for chance, _ in terms))
        self._terms = [
            (int(chance * self._denominator), counts.tocsc()) for chance, counts in terms
        ]

        steps = len(truncation.series)
        self._step_allowance = int(Fraction(truncation.allowance) * self._one) // steps
        with precision(bits + 64):
            scaled = (weight * self._one for weight in islice(poisson_terms(mean), steps))
            self._weights = [int(weight.lower().floor().unique_fmpz()) for weight in scaled]

        _, any_counts = terms[0]
        self._values = np.zeros(any_counts.shape[0], object)  # x, in Python's integers
        self._live: Integers = np.empty(0, np.int64)  # the states at which x is not 0

    def sum_series(self, tick: Callable[[], object]) -> None:
        """Take all the steps, and call `tick` after each."""
        while self._weights:
            self._step(self._weights.pop())
            tick()

    def _step(self, weight: int) -> None:
        # Multiply by P. A jump is repeated as often as it is counted.
        old = self._values[self._live]
        new = np.zeros_like(self._values)
        for numerator, counts in self._terms:
            jumps = counts[:, self._live].tocoo()
            targets, sources = (np.repeat(ends, jumps.data.astype(int)) for ends in jumps.coords)
            np.add.at(new, targets, (old * numerator)[sources])
        reached = np.flatnonzero(new)
        new[reached] //= self._denominator

        # Add the start's term.
        new[self._start] += weight
        reached = np.union1d(reached, [self._start])

        # Drop the light entries.
        is_kept = new[reached] > self._step_allowance // len(reached)
        new[reached[~is_kept]] = 0
        self._live = reached[is_kept]
        self._values = new

    def missing(self) -> Fraction:
        """Return the mass that the sum lacks, which bounds how far any entry falls short."""
        return 1 - Fraction(int(self._values.sum()), self._one)

    def lower_bound(self, state: int) -> Fraction:
        """Return a number that the true probability of the state with this index is not under."""
        return Fraction(int(self._values[state]), self._one)
