"""Chances that involve several particles of the paper's model, to an absolute accuracy.

They are sums of the determinants of joint.py. docs/proofs/marginals.md derives them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from flint import arb, arb_mat

from pushasep._core.arrays import Floats
from pushasep._core.balls import float_above, precision
from pushasep._core.pace import Work
from pushasep._core.progress import LONG_JOB, Progress, Stage, announced, label
from pushasep.bethe._integrals import Integrals, ranges_of
from pushasep.bethe.determinants.joint import determinant, likely_loss, matrix_rows
from pushasep.bethe.determinants.particles import check_cost
from pushasep.bethe.determinants.patterns import Terms

Result = TypeVar("Result")

_SECONDS_PER_ENTRY = 4e-7  # for Python to compute one ball, or to put one into a matrix
_SECONDS_PER_TERM = 2e-5
_ENTRIES_PER_INTEGRAL = 4  # An integral takes as long as so many entries.
_SPARE_BITS_PER_ROW = 3  # Eliminating a block loses more bits than `likely_loss` expects.
_REMEDY = "use a larger tol, a shorter time or fewer particles. For a few particles, use solve"


class _TooFewBitsError(Exception):
    """The working precision cannot give the accuracy that is wanted."""


class _Workload(NamedTuple):
    """What the matrices of a computation take, whatever its precision."""

    size: int
    """The rows of the largest matrix."""
    terms: int
    """The determinants."""
    products: float
    """The products of two balls, within Arb."""
    entries: int
    """The balls that Python puts into matrices."""
    balls: int
    """The balls that the matrices hold at one time."""

    def cost(self, integrals: int, bits: int) -> tuple[float, int]:
        """Estimate the seconds and the bytes of the matrices, and of so many `integrals`."""
        seconds_per_product = 1e-7 * (0.4 + (bits / 700) ** 1.6)
        bytes_per_ball = 100 + bits // 4
        seconds = self.products * seconds_per_product
        seconds += (self.entries + _ENTRIES_PER_INTEGRAL * integrals) * _SECONDS_PER_ENTRY
        seconds += self.terms * _SECONDS_PER_TERM
        return seconds, (self.balls + integrals) * bytes_per_ball


@dataclass(frozen=True)
class Determinants:
    """The paper's model with the rate p to the right, at the time t from the `start_sites`."""

    p: Fraction
    t: Fraction
    start_sites: tuple[int, ...]
    error: float
    """The most that the radii of a result's balls may add up to."""
    limit: int
    """The bytes that may be used."""
    progress: bool | None

    def signed_sum(self, terms: Terms) -> arb:
        """Return the sum of the chances of some limits, each times its whole number."""

        def compute(integrals: Integrals, stage: Stage) -> arb:
            tick = stage(len(terms))
            total = arb(0)
            for limits, factor in terms.items():
                total += factor * determinant(integrals, self.start_sites, dict(limits))
                self._check_radius(total.rad())
                tick()
            return total

        sizes = [max(dict(limits), default=-1) + 1 for limits in terms]
        size = max(sizes, default=0)
        workload = _Workload(
            size=size,
            terms=len(terms),
            products=sum(n**3 for n in sizes) / 3,
            entries=sum(n**2 for n in sizes),
            balls=2 * size**2,
        )
        bounds = {site for limits in terms for _, site in limits}
        return self._with_enough_bits(compute, workload, [range(a, a + 1) for a in bounds])

    def separation(
        self, left: int, right: int, left_sites: range, right_sites: range
    ) -> tuple[Floats, float]:
        """Return the law of x[right] − x[left], and its error in ℓ¹ beside one rounding each.

        Entry k belongs to the separation `right_sites[0]` − `left_sites[-1]` + k. Only the states
        with the two particles on those sites are counted, and the rest is part of the error.
        """
        left_bounds = range(left_sites.start - 1, left_sites.stop)
        right_bounds = range(right_sites.start - 1, right_sites.stop)

        def compute(integrals: Integrals, stage: Stage) -> tuple[Floats, float]:
            tick = stage(len(left_sites))
            pair = _Pair(integrals, self.start_sites, left, right, right_bounds)
            masses = [arb(0)] * (len(left_sites) + len(right_sites) - 1)
            rows = pairwise(map(pair.cumulative, left_bounds))
            for site, (before_site, up_to_site) in zip(left_sites, rows, strict=True):
                # Two differences turn the bounds on both particles into their two sites.
                on_site = np.subtract(up_to_site, before_site)
                least_separation = left_sites[-1] - site  # as an index into `masses`
                for k, mass in enumerate(np.diff(on_site), least_separation):
                    masses[k] += mass
                self._check_radius(sum(mass.rad() for mass in masses))
                tick()
            total = sum(masses, arb(0))
            error = float_above(abs(1 - total) + total.rad())
            return np.maximum([float(mass) for mass in masses], 0.0), error

        size = right + 1
        smaller = min(left + 1, right - left)  # of the head and the tail of a `_Pair`
        matrices = len(left_bounds) + len(right_bounds)
        pairs = len(left_bounds) * len(right_bounds)
        workload = _Workload(
            size=size,
            terms=pairs,
            products=matrices * size**3 + pairs * smaller**2 * size,
            entries=2 * matrices * size**2,
            balls=2 * (len(right_bounds) + 1) * (right - left) * size + 3 * size**2,
        )
        head_bounds = range(left_bounds.start, left_bounds.stop + right - left)
        return self._with_enough_bits(compute, workload, [head_bounds, right_bounds])

    def _check_radius(self, radius: arb) -> None:
        if not radius <= self.error:
            raise _TooFewBitsError

    def _with_enough_bits(
        self,
        compute: Callable[[Integrals, Stage], Result],
        workload: _Workload,
        bounds: list[range],
    ) -> Result:
        """Double the precision until `compute` succeeds. The `bounds` are those on particles."""
        size = workload.size
        ends = [end for sites in bounds for end in (sites.start, sites.stop)]
        bits = likely_loss(size, [*self.start_sites, *ends]) - int(math.log2(self.error))
        bits += _SPARE_BITS_PER_ROW * size

        # A bound also bounds the particles to its left, and each needs its distance to each start.
        starts = self.start_sites[:size]
        spans = ranges_of((a.start - size - y, a.stop - y) for a in bounds for y in starts)
        distances = sum(high - low + 1 for low, high in spans)
        integrals = (2 * size + 1) * distances

        while True:  # each attempt costs more than the last, so `check_cost` ends a hopeless search
            seconds, memory = workload.cost(integrals, bits)
            check_cost(seconds, memory, size, self.limit, _REMEDY)
            notes = announced(Work(seconds).seconds_if_over(LONG_JOB))
            try:
                with precision(bits), Progress(self.progress, label("determinants", notes)) as bar:
                    return compute(Integrals(self.p, self.t, size), bar.part)
            except _TooFewBitsError:
                bits *= 2


class _Rows:
    """Some rows of a matrix, cut into the `square` on the diagonal and the `rest`."""

    def __init__(self, square: list[list[arb]], rest: list[list[arb]]) -> None:
        self.square = arb_mat(square)
        self.rest = arb_mat(rest)

    @cached_property
    def _eliminated(self) -> tuple[arb, arb_mat | None]:
        """The square's determinant, and square⁻¹·rest unless the square may be singular."""
        of_square = self.square.det()
        try:
            return of_square, self.square.solve(self.rest)
        except ZeroDivisionError:
            return of_square, None

    def determinant_with(self, others: _Rows) -> arb | None:
        """Return the determinant of these rows and all the `others`, by a Schur complement."""
        of_square, solved = self._eliminated
        return None if solved is None else of_square * (others.square - others.rest * solved).det()


class _Pair:
    """Gives P(x[left] ≤ a, x[right] ≤ b) for one a and all the b among some `right_bounds`.

    The matrix has a head, the rows up to `left`, which depends only on a. Its other rows are the
    tail, which depends only on b. The larger of the two is eliminated once for all its partners.
    """

    def __init__(
        self,
        integrals: Integrals,
        start_sites: tuple[int, ...],
        left: int,
        right: int,
        right_bounds: range,
    ) -> None:
        self._integrals = integrals
        self._start_sites = start_sites
        self._left = left
        self._right = right
        sites = range(right_bounds.start - right, right_bounds.stop)
        integrals.at(x - y for x in sites for y in start_sites[: right + 1])  # quickest in one go
        self._of_right = cache(lambda b: determinant(integrals, start_sites, {right: b}))
        self._tails = {b: self._tail(b) for b in right_bounds}

    def cumulative(self, a: int) -> list[arb]:
        """Return the chance for each b."""
        head = self._head(a)
        return [self._chance(a, head, b, tail) for b, tail in self._tails.items()]

    def _chance(self, a: int, head: _Rows, b: int, tail: _Rows) -> arb:
        between = self._right - self._left
        if b <= a + between:  # The bound on the right particle implies that on the left one.
            return self._of_right(b)
        larger, smaller = (head, tail) if self._left >= between else (tail, head)
        chance = larger.determinant_with(smaller)
        if chance is None:  # The truth still lies between 0 and the chance of either bound.
            return arb(0).union(head.square.det().min(self._of_right(b)))
        return chance

    def _head(self, a: int) -> _Rows:
        cut = self._left + 1
        limits = {self._left: a, self._right: a + self._right - self._left}
        rows = matrix_rows(self._integrals, self._start_sites, limits)[:cut]
        return _Rows([row[:cut] for row in rows], [row[cut:] for row in rows])

    def _tail(self, b: int) -> _Rows:
        cut = self._left + 1
        rows = matrix_rows(self._integrals, self._start_sites, {self._right: b})[cut:]
        return _Rows([row[cut:] for row in rows], [row[:cut] for row in rows])
