"""The ASEP with reservoirs, by the matrices of Derrida, Evans, Hakim and Pasquier.

A particle has the matrix D, and a hole has E, where

    pDE − qED = D + E,    ⟨W|(αE − γD) = ⟨W|,    (βD − δE)|V⟩ = |V⟩.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from pushasep._core.balls import ball
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage
from pushasep.bethe.stationary._matrix_product import (
    Balls,
    Bands,
    Matrices,
    MatrixProduct,
    check_room,
    paired,
)

_BALLS_PER_SITE = 16  # for the bands, and for what they are made from


class Rates(NamedTuple):
    """The rates to the right and to the left, and those of the reservoirs of a `Segment`."""

    p: Fraction
    q: Fraction
    alpha: Fraction
    gamma: Fraction
    beta: Fraction
    delta: Fraction

    def reflected(self) -> Rates:
        """Return the rates of the particles in the mirror image."""
        return Rates(self.q, self.p, self.delta, self.beta, self.gamma, self.alpha)

    def of_holes(self) -> Rates:
        """Return the rates at which the holes move, enter and leave."""
        return Rates(self.q, self.p, self.gamma, self.alpha, self.delta, self.beta)


class View(NamedTuple):
    """A way to look at the segment, in which it has `rates` that the matrices allow."""

    rates: Rates
    is_reflected: bool
    shows_holes: bool


def view_of(rates: Rates) -> View | None:
    """Return a view with p > 0 and β > 0, or None if there is none.

    It has p ≥ q if it can. No entry of D or E is then negative, so that few digits cancel.
    """
    views = [
        View(rates, is_reflected=False, shows_holes=False),
        View(rates.reflected(), is_reflected=True, shows_holes=False),
        View(rates.of_holes(), is_reflected=False, shows_holes=True),
        View(rates.of_holes().reflected(), is_reflected=True, shows_holes=True),
    ]
    allowed = (view for view in views if view.rates.p and view.rates.beta)
    return max(allowed, key=lambda view: view.rates.p, default=None)


class OpenAsep:
    """The law on a segment of so many `sites`, which is summed in some `view`."""

    def __init__(self, view: View, sites: int, memory: Ledger) -> None:
        self._view = view
        self._sites = sites
        check_room(_BALLS_PER_SITE * sites, sites, memory)
        is_symmetric = view.rates.p == view.rates.q
        self._seen = (_Symmetric if is_symmetric else _Biased)(view.rates, sites, memory)

    def densities(self, stage: Stage) -> list[arb]:
        densities = self._seen.densities(stage)
        if self._view.shows_holes:
            densities = [1 - density for density in densities]
        return densities[::-1] if self._view.is_reflected else densities

    def chance(self, is_taken: Mapping[int, bool]) -> arb:
        last = self._sites - 1
        seen = {
            last - site if self._view.is_reflected else site: taken != self._view.shows_holes
            for site, taken in is_taken.items()
        }
        return self._seen.chance(seen)

    def flux(self) -> arb:
        flux = self._seen.flux()
        return flux if self._view.is_reflected == self._view.shows_holes else -flux


class _Biased(MatrixProduct):
    """With κ = p − q, the matrices here are κD = 1 + d and κE = 1 + e, and |n⟩ is eⁿ|V⟩."""

    def __init__(self, rates: Rates, sites: int, memory: Ledger) -> None:
        p, q, alpha, gamma, beta, delta = rates
        kappa = p - q
        self._kappa = kappa
        tau = q / p
        s = (kappa - beta + delta) / beta
        r = delta / beta
        powers = np.array([ball(tau) ** n for n in range(sites + 1)])
        ones = np.full(sites + 1, arb(1))
        particle = Bands(1 + powers * ball(s), powers * ball(r), 1 - powers)
        either = Bands(2 + powers * ball(s), 1 + powers * ball(r), 1 - powers)
        self._matrices = Matrices(particle, Bands(ones, ones), either)

        def of_next(n: int) -> arb:
            factor = ball(alpha) - ball(gamma * r) * powers[n]
            return ball(alpha - gamma * r * tau**n) if factor.contains(0) else factor

        of_this = powers * ball(gamma * s) + ball(kappa - alpha + gamma)
        super().__init__(sites, _recurrence(of_next, of_this, (1 - powers) * ball(gamma)), memory)

    def matrices(self, site: int) -> Matrices:
        return self._matrices

    def flux(self) -> arb:
        one_fewer = paired(self._left, self.summed_over_last(self._sites - 1))
        return ball(self._kappa) * one_fewer / self.total


class _Symmetric(MatrixProduct):
    """The case p = q, where |n⟩ is (D + E)ⁿ|V⟩. The densities and the flux have closed forms."""

    def __init__(self, rates: Rates, sites: int, memory: Ledger) -> None:
        p, _, alpha, gamma, beta, delta = rates
        self._on_right = delta / (beta + delta)  # the density of that reservoir
        stay = np.arange(sites + 1).astype(object) * ball(1 / p) + ball(1 / (beta + delta))
        ones = np.full(sites + 1, arb(1))
        particle = Bands(stay, ones * ball(self._on_right))
        hole = Bands(-stay, ones * ball(1 - self._on_right))
        self._matrices = Matrices(particle, hole, Bands(ones * 0, ones))

        imbalance = ball(alpha - (alpha + gamma) * self._on_right)
        left = _recurrence(lambda _: imbalance, 1 + stay * ball(alpha + gamma), ones * 0)
        super().__init__(sites, left, memory)

    def matrices(self, site: int) -> Matrices:
        return self._matrices

    def flux(self) -> arb:
        *_, one_fewer, total = self._left
        flux: arb = one_fewer / total
        return flux

    def densities(self, stage: Stage) -> list[arb]:
        """D|n⟩ gives the density of the site that has n others on its right."""
        stay = self._matrices.particle.stay
        return list(stay[-2::-1] * self.flux() + ball(self._on_right))


def _recurrence(of_next: Callable[[int], arb], of_this: Balls, of_last: Balls) -> Balls:
    """Solve `of_next`(n)·w[n + 1] = `of_this`[n]·w[n] + `of_last`[n]·w[n − 1], from w[0] = 1.

    Where the factor on the left is exactly 0, the earlier w vanish beside the later ones.
    """
    w = [arb(1)]
    last = arb(0)
    vanishing = 0
    for n in range(len(of_this) - 1):
        right_side = of_this[n] * w[n] + of_last[n] * last
        factor = of_next(n)
        if factor.is_zero():
            vanishing = n + 1
            last = arb(0)
            w.append(right_side)
        else:
            last = w[n]
            w.append(right_side / factor)
    return np.array([arb(0)] * vanishing + w[vanishing:])
