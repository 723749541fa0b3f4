"""Horner's rule in exact integer arithmetic, for more digits than a float has.

Probabilities are integers over 2^bits, and every division rounds down, so each is a lower bound.
The true law has mass 1, so none can be short by more than the mass that is missing in all.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.expm.method import Loss
from pushasep.expm.series import Series, poisson_terms

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class IntegerSteps:
    """The `Steps` from the state `start`, for P = Σ chance·counts over the pairs in `terms`.

    Step k drops the entries that are not among the k-th of `kept`.
    """

    def __init__(
        self,
        terms: list[tuple[Fraction, csr_array]],
        start: int,
        mean: Fraction,
        series: Series,
        bits: int,
        kept: Iterator[Integers],
    ) -> None:
        self._denominator = math.lcm(*(chance.denominator for chance, _ in terms))
        self._terms = [(int(chance * self._denominator), m.tocsc()) for chance, m in terms]
        self._start, self._one, self._kept = start, 2**bits, kept
        with decimal.localcontext(decimal.Context(bits // 3 + 30, Emin=decimal.MIN_EMIN)):
            weights = islice(poisson_terms(mean), len(series))
            self._weights = [max(0, int(weight * self._one) - 1) for weight in weights]
        self._live: Integers = np.empty(0, np.int64)
        self._values = np.zeros(terms[0][1].shape[0], object)

    def step(self, weight: float) -> None:
        """The float `weight` is too coarse, and gives way to its integer."""
        totals, old = np.zeros_like(self._values), self._values[self._live]
        for numerator, counts in self._terms:
            jumps = counts[:, self._live].tocoo()
            rows, columns = (np.repeat(x, jumps.data.astype(int)) for x in jumps.coords)
            np.add.at(totals, rows, (old * numerator)[columns])
        self._live, self._values = next(self._kept), np.zeros_like(totals)
        self._values[self._live] = totals[self._live] // self._denominator
        if self._start in self._live:
            self._values[self._start] += self._weights[-1]
        self._weights.pop()

    def finish(self) -> Loss:
        return Loss(0.0, 0.0, float(self.missing()))

    def missing(self) -> Fraction:
        return 1 - Fraction(int(self._values.sum()), self._one)

    def lower_bound(self, state: int) -> Fraction:
        return Fraction(int(self._values[state]), self._one)
