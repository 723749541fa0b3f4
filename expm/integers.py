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
    """Horner's rule from the state `start`, for P = Σ chance·counts over the pairs in `terms`.

    Each step drops the entries that are too small to add up to the truncation's allowance.
    """

    def __init__(
        self,
        terms: list[tuple[Fraction, csr_array]],
        start: int,
        mean: Fraction,
        truncation: Truncation,
        bits: int,
    ) -> None:
        self._denominator = math.lcm(*(chance.denominator for chance, _ in terms))
        self._terms = [(int(chance * self._denominator), m.tocsc()) for chance, m in terms]
        self._start, self._one, series = start, 2**bits, truncation.series
        self._allowance = int(Fraction(truncation.allowance) * self._one) // len(series)
        with precision(bits + 64):
            weights = islice(poisson_terms(mean), len(series))
            self._weights = [int((w * self._one).lower().floor().unique_fmpz()) for w in weights]
        self._live: Integers = np.empty(0, np.int64)
        self._values = np.zeros(terms[0][1].shape[0], object)

    def sum_series(self, tick: Callable[[], object]) -> None:
        while self._weights:
            self._step()
            tick()

    def _step(self) -> None:
        totals, old = np.zeros_like(self._values), self._values[self._live]
        for numerator, counts in self._terms:
            jumps = counts[:, self._live].tocoo()
            rows, columns = (np.repeat(x, jumps.data.astype(int)) for x in jumps.coords)
            np.add.at(totals, rows, (old * numerator)[columns])
        reached = np.flatnonzero(totals)
        totals[reached] //= self._denominator
        totals[self._start] += self._weights.pop()
        reached = np.union1d(reached, [self._start])
        kept = totals[reached] > self._allowance // len(reached)
        totals[reached[~kept]] = 0
        self._live, self._values = reached[kept], totals

    def missing(self) -> Fraction:
        return 1 - Fraction(int(self._values.sum()), self._one)

    def lower_bound(self, state: int) -> Fraction:
        return Fraction(int(self._values[state]), self._one)
