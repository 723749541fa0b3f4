"""Chances that involve several particles of the paper's model, to an absolute accuracy.

They are sums of the determinants of joint.py. docs/proofs/marginals.md derives them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations, pairwise
from typing import TypeAlias, TypeVar

import numpy as np
from flint import arb, arb_mat

from pushasep._core.arrays import Floats
from pushasep._core.balls import float_above, precision
from pushasep._core.errors import TooLargeError
from pushasep._core.progress import Stage
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.determinants.joint import (
    Limits,
    binding,
    determinant,
    likely_loss,
    matrix_rows,
)
from pushasep.bethe.determinants.particles import check_cost

Result = TypeVar("Result")
Terms: TypeAlias = Mapping[tuple[tuple[int, int], ...], int]
"""The items of some `Limits`, each with the whole number that multiplies their chance."""

_MOST_TERMS = 10**6
_SECONDS_PER_ENTRY = 4e-7  # to put one ball into a matrix
_SECONDS_PER_TERM = 2e-5


class _TooFewBitsError(Exception):
    """The working precision cannot give the accuracy that is wanted."""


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

    def signed_sum(self, terms: Terms, stage: Stage) -> arb:
        """Return the sum of the chances of some limits, each times its whole number."""
        sizes = [max(dict(limits), default=-1) + 1 for limits in terms]
        sites = [site for limits in terms for _, site in limits]

        def compute(integrals: Integrals) -> arb:
            tick = stage(len(terms))
            total = arb(0)
            for limits, factor in terms.items():
                total += factor * determinant(integrals, self.start_sites, dict(limits))
                self._check_radius(total.rad())
                tick()
            return total

        size = max(sizes, default=0)
        work = _Work(
            terms=len(terms),
            products=sum(n**3 for n in sizes) / 3,
            entries=sum(n**2 for n in sizes),
            balls=2 * size**2,
        )
        return self._with_enough_bits(compute, work, size, sites)

    def separation(
        self, left: int, right: int, left_sites: range, right_sites: range, stage: Stage
    ) -> tuple[Floats, float]:
        """Return the law of x[right] − x[left], and its error in ℓ¹ beside one rounding each.

        Entry k belongs to the separation `right_sites[0]` − `left_sites[-1]` + k. Only the states
        with the two particles on those sites are counted, and the rest is part of the error.
        """
        bounds = range(left_sites.start - 1, left_sites.stop)
        right_bounds = range(right_sites.start - 1, right_sites.stop)

        def compute(integrals: Integrals) -> tuple[Floats, float]:
            tick = stage(len(bounds))
            pair = _Pair(integrals, self.start_sites, left, right, right_bounds)
            masses = [arb(0)] * (len(left_sites) + len(right_sites) - 1)
            rows = (pair.cumulative(bound) for bound in bounds)
            for k, (before, upto) in enumerate(pairwise(rows), 1):
                on_site = [b - a for a, b in zip(before, upto, strict=True)]
                for place, (a, b) in enumerate(pairwise(on_site), len(left_sites) - k):
                    masses[place] += b - a
                self._check_radius(sum(mass.rad() for mass in masses))
                tick()
            total = sum(masses, arb(0))
            error = float_above(abs(1 - total) + total.rad())
            return np.maximum([float(mass) for mass in masses], 0.0), error

        size = right + 1
        smaller = min(left + 1, right - left)  # of the head and the tail of a `_Pair`
        matrices = len(bounds) + len(right_bounds)
        pairs = len(bounds) * len(right_bounds)
        work = _Work(
            terms=pairs,
            products=matrices * size**3 + pairs * smaller**2 * size,
            entries=2 * matrices * size**2,
            balls=2 * (len(right_bounds) + 1) * (right - left) * size + 3 * size**2,
        )
        return self._with_enough_bits(compute, work, size, [bounds[0], right_bounds[-1]])

    def _check_radius(self, radius: arb) -> None:
        if not radius <= self.error:
            raise _TooFewBitsError

    def _with_enough_bits(
        self, compute: Callable[[Integrals], Result], work: _Work, size: int, sites: list[int]
    ) -> Result:
        """Double the precision until `compute` succeeds, for matrices of up to this `size`."""
        bits = likely_loss(size, [*self.start_sites, *sites]) - int(math.log2(self.error))
        while True:  # each attempt costs more than the last, so `check_cost` ends a hopeless search
            seconds, memory = work.cost(bits)
            check_cost(seconds, memory, size, self.limit)
            try:
                with precision(bits):
                    return compute(Integrals(self.p, self.t, size))
            except _TooFewBitsError:
                bits *= 2


@dataclass(frozen=True)
class _Work:
    """What a computation takes, whatever its precision."""

    terms: int
    """The determinants."""
    products: float
    """The products of two balls, within Arb."""
    entries: int
    """The balls that Python puts into matrices."""
    balls: int
    """The balls that are held at one time."""

    def cost(self, bits: int) -> tuple[float, int]:
        """Estimate the seconds and the bytes."""
        seconds_per_product = 1e-7 * (0.4 + (bits / 700) ** 1.6)
        seconds = self.products * seconds_per_product
        seconds += self.entries * _SECONDS_PER_ENTRY + self.terms * _SECONDS_PER_TERM
        return seconds, self.balls * (100 + bits // 4)


class _Rows:
    """Some rows of a matrix, cut into the `square` on the diagonal and the `rest`."""

    def __init__(self, square: list[list[arb]], rest: list[list[arb]]) -> None:
        self.square = arb_mat(square)
        self.rest = arb_mat(rest)

    @cached_property
    def _eliminated(self) -> tuple[arb, arb_mat | None]:
        """The square's determinant, and square⁻¹·rest unless the square may be singular."""
        try:
            return self.square.det(), self.square.solve(self.rest)
        except ZeroDivisionError:
            return self.square.det(), None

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
        if chance is None:  # It still lies between 0 and the chance of either bound.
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


def occupation_terms(is_taken: Mapping[int, bool], ranks: Mapping[int, range], n: int) -> Terms:
    """Write the event that some sites are taken and others empty as a signed sum of limits.

    The rank of a site is the number of the n particles that are left of it. Only the states in
    which each site has one of its `ranks` are counted.
    """
    sites = sorted(is_taken)
    terms: Counter[tuple[tuple[int, int], ...]] = Counter()
    count = 0
    for chosen in _consistent_ranks(sites, is_taken, ranks, n):
        at_most, at_least = _box(zip(sites, chosen, strict=True), is_taken, n)
        count += 2 ** len(at_least)
        if count > _MOST_TERMS:
            raise TooLargeError(
                f"a question about {len(sites)} sites among {n} particles takes over "
                f"{_MOST_TERMS:,} determinants: fewer sites, or a larger tol, would fit"
            )
        # By inclusion and exclusion, take away the states that break each lower bound.
        for size in range(len(at_least) + 1):
            for broken in combinations(at_least.items(), size):
                limits = dict(at_most)
                for particle, site in broken:
                    limits[particle] = min(site - 1, limits.get(particle, site))
                terms[tuple(binding(limits).items())] += (-1) ** size
    return {limits: factor for limits, factor in terms.items() if factor}


def _consistent_ranks(
    sites: Sequence[int], is_taken: Mapping[int, bool], ranks: Mapping[int, range], n: int
) -> Iterator[tuple[int, ...]]:
    """Yield each choice of a rank for each of the increasing `sites` that some state has."""
    waiting: list[tuple[int, ...]] = [()]
    while waiting:
        chosen = waiting.pop()
        if len(chosen) == len(sites):
            yield chosen
            continue
        site = sites[len(chosen)]
        least = 0
        most = n - sum(is_taken[later] for later in sites[len(chosen) :])
        if chosen:
            previous = sites[len(chosen) - 1]
            least = chosen[-1] + is_taken[previous]
            most = min(most, least + site - previous - 1)
        waiting += [(*chosen, rank) for rank in ranks[site] if least <= rank <= most]


def _box(
    ranked_sites: Iterable[tuple[int, int]], is_taken: Mapping[int, bool], n: int
) -> tuple[Limits, Limits]:
    """Return the upper and the lower bounds on the positions that give the sites these ranks."""
    at_most: Limits = {}
    at_least: Limits = {}
    for site, rank in ranked_sites:  # from the left, so the first upper bound is the tightest
        if is_taken[site]:
            at_most.setdefault(rank, site)
            at_least[rank] = site
            continue
        if rank > 0:
            at_most.setdefault(rank - 1, site - 1)
        if rank < n:
            at_least[rank] = site + 1
    # Lower bounds are upper bounds in the mirror image, where `binding` drops the idle ones.
    mirrored = binding({-particle: -site for particle, site in at_least.items()})
    return at_most, {-particle: -site for particle, site in mirrored.items()}
