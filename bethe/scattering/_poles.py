"""Find circles on which each entry of R_βα is its own power series in x = ξ_α and w = 1/ξ_β.

Let g(x, w) be an irreducible factor of a denominator. On circles of the radii r_α and r_β, its
*ratio* θ is the largest 1/|z| over the phases φ and the roots z of g(z·r_α·e^(iφ), z/r_β). The
series converges if θ < 1. With a = log r_α and b = log r_β,

    log θ = (a − b)/2 + h(a + b),

where h is convex, as the domain of a power series is. So the radii come from a linear programme.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from flint import fmpq_mpoly

from pushasep._core.arrays import Floats
from pushasep._core.errors import TooLargeError
from pushasep._core.rationals import to_fraction
from pushasep.bethe.scattering.r_matrix import Permutation, RMatrix, crossings_from
from pushasep.generator.models.tables import Pair
from pushasep.generator.state import Word

_Factor: TypeAlias = frozenset[tuple[int, int, float]]
"""The terms of a g: the power of x, the power of w, and the coefficient. The constant is 1."""

_WIDEST = 4  # the furthest that a log r may be from its centre, beside the spread of those
_SUMS_IN_A_UNIT = 4  # h is tabulated at so many values of a + b
_PHASES = np.linspace(0, np.pi, 49)  # the other half is their mirror image
_RATIO_WITHOUT_POLES = 0.3
_MOST_PARTICLES = 6


class Poles:
    """The factors that the amplitudes from this `word` really meet, for each α < β."""

    def __init__(self, r: RMatrix, word: Word, centres: list[float]) -> None:
        """The logarithms of the radii are to be near to the `centres`."""
        self._centres = np.array(centres)
        self._widest = _WIDEST + math.ceil(max(centres) - min(centres))
        if len(word) > _MOST_PARTICLES:
            raise TooLargeError(
                f"{len(word)} particles are too many for the quadrature: use fewer, or solve"
            )
        self._particles = len(word)
        pairs: dict[tuple[int, int], set[Pair]] = defaultdict(set)

        def visit(sigma: Permutation, words: set[Word]) -> None:
            for bond, child in crossings_from(sigma):
                met = {word: (word[bond], word[bond + 1]) for word in words}
                pairs[sigma[bond], sigma[bond + 1]].update(met.values())
                crossed = {w[:bond] + to + w[bond + 2 :] for w in met for to in r.column(met[w])}
                visit(child, crossed)

        visit(tuple(range(len(word))), {word})
        factors = {
            pair: {g for entry in r.column(pair).values() for g in _factors(entry.denominator)}
            for pair in set().union(*pairs.values())
        }
        self._met = [
            (alpha, beta, g)
            for (alpha, beta), met in pairs.items()
            for g in set().union(*(factors[pair] for pair in met))
        ]
        self._known: dict[float, list[float] | None] = {}

    def ratio(self, radii: tuple[float, ...]) -> float:
        """Return the largest θ on these circles."""
        logs = np.log(radii)
        thetas = (
            math.exp(
                (logs[alpha] - logs[beta]) / 2 + _h(g, np.array([logs[alpha] + logs[beta]]))[0]
            )
            for alpha, beta, g in self._met
        )
        return max([_RATIO_WITHOUT_POLES, *thetas])

    @cached_property
    def _chords(self) -> tuple[Floats, Floats]:
        """A matrix and a vector, such that log θ ≤ max(matrix·(log r − centres) + vector)."""
        rows = []
        constants = []
        sums = _sums(self._widest)
        for alpha, beta, g in self._met:
            first, second = self._centres[[alpha, beta]].tolist()
            heights = _tabulated(g, first + second, self._widest) + (first - second) / 2
            slopes = np.diff(heights) / np.diff(sums)
            row = np.zeros((len(slopes), self._particles))
            row[:, alpha] = slopes + 1 / 2
            row[:, beta] = slopes - 1 / 2
            rows.append(row)
            constants.append(heights[:-1] - slopes * sums[:-1])
        return np.concatenate(rows), np.concatenate(constants)

    def log_radii(self, ratio: float) -> list[float] | None:
        """Return the circles nearest to the centres with θ ≤ `ratio`; None if none have."""
        from scipy.optimize import linprog

        if not self._met:
            return self._centres.tolist()
        if ratio not in self._known:
            # Each offset is the difference of two unknowns from 0 up, whose sum is made least.
            matrix, constants = self._chords
            costs = np.ones(2 * self._particles)
            limits = math.log(ratio) - constants
            found = linprog(costs, np.c_[matrix, -matrix], limits, bounds=(0, self._widest))
            self._known[ratio] = None
            if found.status == 0:
                self._known[ratio] = (self._centres + np.subtract(*np.split(found.x, 2))).tolist()
        return self._known[ratio]


def _factors(denominator: fmpq_mpoly) -> set[_Factor]:
    """Return the irreducible factors that are no monomials."""
    found = set()
    for factor, _ in denominator.factor()[1]:
        if len(factor) > 1:
            top = int(factor.degrees()[1])
            terms = {(int(i), top - int(j)): c for (i, j), c in factor.to_dict().items()}
            # Each factor divides det D(β, α), which is 1 at x = w = 0.
            found.add(
                frozenset(
                    (i, k, float(to_fraction(c / terms[0, 0]))) for (i, k), c in terms.items()
                )
            )
    return found


@lru_cache(maxsize=256)
def _tabulated(g: _Factor, middle: float, widest: int) -> Floats:
    return _h(g, middle + _sums(widest))


def _sums(widest: int) -> Floats:
    """Return values for the sum of two offsets, each of which is at most `widest`."""
    return np.linspace(-2 * widest, 2 * widest, 4 * widest * _SUMS_IN_A_UNIT + 1)


def _h(g: _Factor, sums: Floats) -> Floats:
    """Return h at these values of a + b. The 1/z are the eigenvalues of a companion matrix."""
    degree = max(i + k for i, k, _ in g)
    companion = np.zeros((len(sums), len(_PHASES), degree, degree), complex)
    companion[..., 1:, :-1] = np.eye(degree - 1)
    for i, k, coefficient in g:
        if i + k:
            logarithm = (i - k) * sums[:, None] / 2 + 1j * i * _PHASES
            companion[..., 0, i + k - 1] -= coefficient * np.exp(logarithm)
    return np.log(np.abs(np.linalg.eigvals(companion)).max(axis=(1, 2)))
