"""The paper's rule with rates by species, as sums of products of single integrals.

Label a has the rates p/b_a and q·b_a. R_βα is then the paper's, with u = 1 − b/ξ for the b of the
lower label in the pair. So each term of the formula is a product of the integrals

    (1/2πi) ∮ Π_a (1 − b_a/ξ)^(k_a) ξ^(m−1) exp(t(p/ξ + qξ − p − q)) dξ = Σ_j c_j F₀(m − j)

on large circles, where Π_a (1 − b_a·z)^(k_a) = Σ_j c_j z^j. Cauchy's estimate bounds the tail.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import TypeAlias

from flint import arb, arb_poly, ctx

from pushasep._core.balls import ball
from pushasep._core.errors import TooLargeError
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.scattering._factorised import r_matrix
from pushasep.bethe.scattering.r_matrix import Permutation, crossings_from
from pushasep.generator.state import State, Word

_Powers: TypeAlias = tuple[tuple[int, ...], ...]
"""At [variable][label − 1], the power k of that variable's u for that label."""
_Column: TypeAlias = dict[Word, Counter[_Powers]]

_MOST_PARTICLES = 7
_MOST_TERMS = 2 * 10**6
_LONGEST_SERIES = 10**5


class Transition:
    """One transition of the paper's model, whose labels are 1…n and have these `rates`."""

    def __init__(
        self, start: State, end: State, t: Fraction, rates: Mapping[int, tuple[Fraction, Fraction]]
    ) -> None:
        if len(start.positions) > _MOST_PARTICLES:
            raise TooLargeError(
                f"{len(start.positions)} particles are too many with rates by species: at most "
                f"{_MOST_PARTICLES} would fit, or solve"
            )
        self._start = start
        self._end = end
        self._t = t
        self._rates = rates
        self._p, self._q = rates[1]
        self._b = {a: self._p / p if self._p else q / self._q for a, (p, q) in rates.items()}
        self._work = 0
        zeros = ((0,) * len(rates),) * len(start.positions)
        identity = tuple(range(len(start.positions)))
        self._terms = list(self._amplitudes(identity, {start.species: Counter({zeros: 1})}))

    def _amplitudes(
        self, sigma: Permutation, column: _Column
    ) -> Iterator[tuple[Permutation, Counter[_Powers]]]:
        """Yield σ and each of its descendants, with its entry of A_σ."""
        if self._end.species in column:
            yield sigma, column[self._end.species]
        for bond, child in crossings_from(sigma):
            yield from self._amplitudes(child, self._crossed(column, bond, *sigma[bond : bond + 2]))

    def _crossed(self, column: _Column, bond: int, alpha: int, beta: int) -> _Column:
        limits = list(accumulate(self._end.species))
        crossed: _Column = defaultdict(Counter)
        for word, terms in column.items():
            pair = word[bond], word[bond + 1]
            for after, power, sign in r_matrix(len(self._rates))[pair]:
                new = word[:bond] + after + word[bond + 2 :]
                # Sorting only raises the sum of the first labels, so the end limits those sums.
                if sum(new[: bond + 1]) > limits[bond]:
                    continue
                for powers, coefficient in terms.items():
                    raised = _raised(powers, alpha, beta, min(pair) - 1) if power else powers
                    crossed[new][raised] += sign * coefficient
                self._work += len(terms)
        if self._work > _MOST_TERMS:
            raise TooLargeError(
                f"with rates by species, this transition has over {_MOST_TERMS:,} terms: fewer "
                "particles would fit, or solve"
            )
        return crossed

    def evaluate(self) -> arb:
        """Return the probability, at the precision in force."""
        start = self._start
        end = self._end
        clock = self._p + self._q
        skellam = Integrals(self._p / clock, self._t * clock, order=0)
        integral = cache(lambda powers, m: self._integral(skellam, powers, m))
        total = arb(0)
        for sigma, terms in self._terms:
            distances = [x - start.positions[j] for x, j in zip(end.positions, sigma, strict=True)]
            for powers, coefficient in terms.items():
                factors = (integral(powers[j], m) for j, m in zip(sigma, distances, strict=True))
                total += math.prod(factors, start=arb(coefficient)) if coefficient else 0

        exponents: Counter[int] = Counter()
        for state, sign in (start, 1), (end, -1):
            for site, label in zip(state.positions, state.species, strict=True):
                exponents[label] += sign * site
        gauge = math.prod(ball(self._b[label]) ** power for label, power in exponents.items())
        excess = sum(clock - sum(self._rates[label]) for label in start.species)
        return total * gauge * ball(self._t * excess).exp()

    def _integral(self, skellam: Integrals, powers: tuple[int, ...], m: int) -> arb:
        count, tail = self._cut(powers, m)
        series = arb_poly([1])
        for label, power in enumerate(powers, 1):
            factor = _binomial_series(ball(self._b[label]), power, count)
            series = arb_poly((series * factor).coeffs()[:count])
        coefficients = series.coeffs()
        table = skellam.at(range(m - len(coefficients) + 1, m + 1))
        return sum((c * table[m - j][0] for j, c in enumerate(coefficients)), arb(0, tail))

    def _cut(self, powers: tuple[int, ...], m: int) -> tuple[int, arb]:
        """Return how many c_j to take, and a bound on the terms after those.

        With ρ = 2·max b, |c_j| ≤ 2^Σ|k| ρ^j. And F₀(m − j) ≤ r^(m−j) exp(t(p/r + qr − p − q)) for
        every r > 0.
        """
        if min(powers) >= 0:  # the series is a polynomial
            return sum(powers) + 1, arb(0)
        if not self._q:  # F₀ is 0 below 0
            return self._checked(max(m, 0) + 1), arb(0)
        rho = 2 * max(self._b.values())
        drift = math.ceil(4 * rho * self._q * self._t)
        count = self._checked(max(m, 0) + 2 * drift + ctx.prec // 2)
        r = ball(max(2 * rho, (count - m) / (self._q * self._t)))
        energy = ball(self._p) * (1 / r - 1) + ball(self._q) * (r - 1)
        first = r**m * (ball(rho) / r) ** count * (ball(self._t) * energy).exp()
        return count, (2 * first * 2 ** sum(map(abs, powers))).abs_upper()

    @staticmethod
    def _checked(count: int) -> int:
        if count > _LONGEST_SERIES:
            raise TooLargeError(
                f"with rates by species, this needs series of {count:,} terms, and the limit is "
                f"{_LONGEST_SERIES:,}: a shorter time or a nearer end would fit"
            )
        return count


def _raised(powers: _Powers, alpha: int, beta: int, place: int) -> _Powers:
    """Multiply a term by u_α/u_β, for the label at this `place`."""
    changed = list(powers)
    for variable, by in (alpha, 1), (beta, -1):
        own = powers[variable]
        changed[variable] = (*own[:place], own[place] + by, *own[place + 1 :])
    return tuple(changed)


def _binomial_series(b: arb, power: int, count: int) -> arb_poly:
    """Return the first `count` terms of (1 − b·z)^power."""
    terms = [arb(1)]
    for j in range(1, count if power < 0 else power + 1):
        terms.append(terms[-1] * b * (j - 1 - power) / j)
    return arb_poly(terms)
