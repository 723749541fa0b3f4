"""Particles of one species that move as in the paper's model or its mirror image."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import float_above, precision
from pushasep._core.progress import Progress
from pushasep._law.marginal import Marginal, Variable, with_bounds
from pushasep._law.travel import Travel
from pushasep.bethe.determinants.joint import paper_form, pushes_right
from pushasep.bethe.determinants.particles import Cumulative, check_cost, cost, cumulatives
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.truncation.job import MOST_STEPS, SMALLEST_TOL
from pushasep.truncation.window import choose_window


class _Position(NamedTuple):
    sites: Integers
    probabilities: Floats
    error: float
    """In ℓ¹ on all of Z, beside one rounding of each probability."""


class ByDeterminant:
    """Has `position`, `density` and `current` as a `Distribution` has them."""

    def __init__(self, model: Model, sites: tuple[int, ...], t: Fraction, tol: float) -> None:
        self._sites = sites
        self._mirrored = not pushes_right(model)
        self._p, self._t = paper_form(model, t)
        self._origins = tuple(-x for x in sites[::-1]) if self._mirrored else sites
        self._error = min(tol, 0.5) / (40 * len(sites))
        self._known: dict[int, _Position] = {}

    @cached_property
    def _firsts(self) -> list[int]:
        """The first particle of each group. The chance that a group meets the next is so small that
        they all add up to under `_error`, so each is solved alone."""
        firsts, origins, paper = [0], self._origins, Model(self._p)
        share = max(self._error / (2 * len(origins)), SMALLEST_TOL)
        if self._t * len(origins) > MOST_STEPS:
            return firsts
        behind = -choose_window(paper, State([0]), self._t, share)[0]
        for k in range(1, len(origins)):
            if origins[k] - behind > origins[k - 1] + 1:
                group = State([y - origins[k - 1] for y in origins[firsts[-1] : k]])
                if (
                    origins[k] - behind
                    > origins[k - 1] + choose_window(paper, group, self._t, share)[1]
                ):
                    firsts.append(k)
        return firsts

    def _groups(self, particles: Iterable[int]) -> Iterator[tuple[int, int]]:
        """The first particle and the end of each computation that these still need."""
        missing = {len(self._sites) - 1 - i if self._mirrored else i for i in particles} - set(
            self._known
        )
        for first, end in pairwise([*self._firsts, len(self._sites)]):
            if count := max((k + 1 - first for k in missing if first <= k < end), default=0):
                known = sum(k in self._known for k in range(first, end))
                count = max(count, 4 * known)  # so that asking one by one costs little more
                yield first, end if known and 2 * count > end - first else min(first + count, end)

    def check(self, particles: Iterable[int], limit: int) -> None:
        """Raise `TooLargeError` if those particles are out of reach."""
        for first, end in self._groups(particles):
            check_cost(
                *cost(self._p, self._t, self._origins[first:end], self._error), end - first, limit
            )

    def prepare(self, particles: Iterable[int], limit: int, progress: bool | None) -> ByDeterminant:
        groups = list(self._groups(particles := list(particles)))
        self.check(particles, limit)
        with Progress(progress if groups else False, "determinants", max(len(groups), 1)) as bar:
            for first, end in groups:
                laws = cumulatives(
                    self._p, self._t, self._origins[first:end], self._error, limit, bar.part
                )
                for k, law in enumerate(laws, first):
                    self._known.setdefault(k, self._in_floats(law, meets=first > 0))
        return self

    def _in_floats(self, law: Cumulative, meets: bool) -> _Position:
        with precision(64 - int(math.log2(self._error))):
            masses = [b - a for a, b in pairwise(law.balls)]
            outside = abs(law.balls[0]) + abs(1 - law.balls[-1])
            error = float_above(
                outside + sum(mass.rad() for mass in masses) + 2 * self._error * meets
            )
            values = np.maximum([float(mass) for mass in masses], 0.0)
        sites = law.first + 1 + np.arange(len(masses))
        if self._mirrored:
            sites, values = -sites[::-1], values[::-1]
        return _Position(sites, values, error + UNDERFLOW if self._t else 0.0)

    def _law(self, particle: int) -> _Position:
        return self._known[len(self._sites) - 1 - particle if self._mirrored else particle]

    def position(self, particle: int) -> Variable:
        travel = Travel.from_sites([self._sites[particle]], len(self._sites) * self._t)
        sites, probabilities, distance = self._law(particle)
        error = ErrorBudget(rounding=distance, relative=None)
        return Variable(*with_bounds(sites, probabilities, error, 1), error, 1, travel)

    def density(self) -> Marginal:
        laws = [self._law(particle) for particle in range(len(self._sites))]
        sites, places = np.unique(np.concatenate([law.sites for law in laws]), return_inverse=True)
        totals = np.bincount(places, np.concatenate([law.probabilities for law in laws])).astype(
            float
        )
        error = ErrorBudget(rounding=math.fsum(law.error for law in laws), relative=None)
        return Marginal(*with_bounds(sites, totals, error, len(laws) + 1))

    def current(self, site: int) -> Variable:
        """Just j particles are at or before the site if particle j − 1 is, and particle j is not.
        Either side of the site gives that, and the smaller chances round the least."""
        n, laws = len(self._sites), [self._law(particle) for particle in range(len(self._sites))]
        before = np.array(
            [1.0, *(math.fsum(law.probabilities[law.sites <= site]) for law in laws), 0.0]
        )
        beyond = np.array(
            [0.0, *(math.fsum(law.probabilities[law.sites > site]) for law in laws), 1.0]
        )
        sizes = np.minimum(before[:-1], beyond[1:])
        chances = np.where(before[:-1] < beyond[1:], -np.diff(before), np.diff(beyond))
        outside, rounding = (
            2 * math.fsum(law.error for law in laws),
            gamma(8) * sizes * bool(self._t),
        )
        chances, slack = np.maximum(chances[::-1], 0), (outside + rounding[::-1]) * (1 + gamma(2))
        initial = sum(x > site for x in self._sites)
        arrays = (
            np.arange(n + 1) - initial,
            chances,
            np.maximum(chances - slack, 0),
            np.minimum(chances + slack, 1),
        )
        error = ErrorBudget(rounding=outside + math.fsum(rounding), relative=None)
        return Variable(*arrays, 0.0, error, 1, Travel.confined(-initial, n - initial))

    def density_error(self) -> float:
        """Of `density`, added up over all sites."""
        n = len(self._sites)
        return math.fsum(law.error for law in self._known.values()) + n * gamma(n + 4) * bool(
            self._t
        )
