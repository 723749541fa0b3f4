"""Marginals of one species that moves as in the paper's model or its mirror image.

The determinants are those of the paper's model, so a mirror image is reflected on the way in and
on the way out. Here `particle` counts from the left of the user's start, and `k` counts from the
left of the reflected one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import float_above, precision
from pushasep._core.pace import Work
from pushasep._core.progress import LONG_JOB, Progress, announced, label
from pushasep._law.bounded import Bounded, as_probability, of_ball
from pushasep._law.marginal import Marginal, Variable, variable_of, with_bounds
from pushasep._law.moments import OfTable
from pushasep._law.observables import separation_travel
from pushasep._law.travel import Travel
from pushasep.bethe.determinants.joint import paper_p_and_t, pushes_right
from pushasep.bethe.determinants.particles import Cumulative, check_cost, cost, cumulatives
from pushasep.bethe.determinants.patterns import occupation_terms
from pushasep.bethe.determinants.several import Determinants
from pushasep.expm.budget import UNDERFLOW, ErrorBudget
from pushasep.expm.series import gamma
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.truncation.job import MOST_STEPS, SMALLEST_TOL
from pushasep.truncation.window import choose_window

_ERROR_SHARES = 40  # for each particle, into which `tol` is divided
_GUARD_BITS = 64  # beyond those that the error needs
_GROWTH = 4  # the least factor by which a repeated computation on a group is longer


class _Position(NamedTuple):
    """The law of one particle's position."""

    sites: Integers
    probabilities: Floats
    error: float
    """The error in ℓ¹ on all of Z, beside one rounding of each probability."""


class _Kept(NamedTuple):
    """The particles that remain when some groups behind them are left out."""

    first: int
    """The least k among them."""
    determinants: Determinants
    """These number the particle `first` as 0."""
    meeting: float
    """The error in ℓ¹ that comes of leaving the others out."""


class ByDeterminant:
    """A system of one species, with `position`, `density` and `current` as on a `Distribution`.

    `prepare` must first have computed the particles that a question is about.
    """

    def __init__(self, model: Model, sites: tuple[int, ...], t: Fraction, tol: float) -> None:
        self._sites = sites
        self._mirrored = not pushes_right(model)
        self._p, self._t = paper_p_and_t(model, t)
        self._start_sites = tuple(-x for x in sites[::-1]) if self._mirrored else sites
        """The start in the paper's model."""
        self._error = min(tol, 0.5) / (_ERROR_SHARES * len(sites))
        """The error that each tail of a particle's law may have, and so may its rounding."""
        self._known: dict[int, _Position] = {}
        """The laws computed so far, by k."""

    # ---- Computing the laws of the particles.

    def prepare(self, particles: Iterable[int], limit: int, progress: bool | None) -> None:
        """Compute the laws of these particles, or refuse before any work if one is out of reach."""
        computations = list(self._computations(particles))
        if not computations:
            return
        in_all = 0.0
        for first, end in computations:
            seconds, size = cost(self._p, self._t, self._start_sites[first:end], self._error)
            check_cost(seconds, size, end - first, limit)
            in_all += seconds
        notes = announced(Work(in_all).seconds_if_over(LONG_JOB))
        with Progress(progress, label("determinants", notes), len(computations)) as bar:
            for first, end in computations:
                start_sites = self._start_sites[first:end]
                laws = cumulatives(self._p, self._t, start_sites, self._error, limit, bar.part)
                for k, law in enumerate(laws, first):
                    self._known.setdefault(k, self._in_floats(law, has_group_behind=first > 0))

    def _computations(self, particles: Iterable[int]) -> Iterator[tuple[int, int]]:
        """Yield the first k and the end of each computation that these particles still need.

        A particle feels only those behind it. So a computation starts with the first particle of
        a group, and may stop at the last one that is wanted.
        """
        missing = set(map(self._k, particles)) - self._known.keys()
        for first, end in pairwise([*self._group_firsts, len(self._sites)]):
            wanted = [k for k in missing if first <= k < end]
            if not wanted:
                continue
            count = max(wanted) + 1 - first
            # A repeated computation goes well ahead, so that asking one by one costs little more.
            known = sum(k in self._known for k in range(first, end))
            count = max(count, _GROWTH * known)
            if known and 2 * count > end - first:
                count = end - first
            yield first, min(first + count, end)

    @cached_property
    def _group_firsts(self) -> list[int]:
        """The first k of each group of particles that is solved alone.

        The groups start so far apart that the chances of a meeting add up to under `_error`.
        """
        start_sites = self._start_sites
        firsts = [0]
        if self._t * len(start_sites) > MOST_STEPS:  # too long a time for `choose_window`
            return firsts
        paper = Model(self._p)
        share = max(self._error / (2 * len(start_sites)), SMALLEST_TOL)
        farthest_back, _ = choose_window(paper, State([0]), self._t, share)
        for k in range(1, len(start_sites)):
            leftmost = start_sites[k] + farthest_back
            if leftmost <= start_sites[k - 1] + 1:
                continue
            # The group behind particle k is shifted so that its front particle starts on site 0.
            group = State([y - start_sites[k - 1] for y in start_sites[firsts[-1] : k]])
            _, farthest_ahead = choose_window(paper, group, self._t, share)
            if leftmost > start_sites[k - 1] + farthest_ahead:
                firsts.append(k)
        return firsts

    def _in_floats(self, law: Cumulative, has_group_behind: bool) -> _Position:
        """Turn a distribution function in balls into probabilities on the user's sites."""
        with precision(_GUARD_BITS - int(math.log2(self._error))):
            masses = [b - a for a, b in pairwise(law.balls)]
            outside = abs(law.balls[0]) + abs(1 - law.balls[-1])
            radii = sum(mass.rad() for mass in masses)
            meeting = 2 * self._error if has_group_behind else 0.0
            error = float_above(outside + radii + meeting)
            values = np.maximum([float(mass) for mass in masses], 0.0)
        sites = law.first + 1 + np.arange(len(masses))
        if self._mirrored:
            sites = -sites[::-1]
            values = values[::-1]
        return _Position(sites, values, error + UNDERFLOW if self._t else 0.0)

    def _k(self, particle: int) -> int:
        return len(self._sites) - 1 - particle if self._mirrored else particle

    def _all_laws(self) -> list[_Position]:
        """Return the law of each particle, from the left of the user's start."""
        return [self._known[self._k(particle)] for particle in range(len(self._sites))]

    def _rounding(self, operations: int) -> float:
        """Bound the relative rounding of so many operations. At time 0 they are all exact."""
        return gamma(operations) if self._t else 0.0

    # ---- Answering questions.

    def position(self, particle: int) -> Variable:
        law = self._known[self._k(particle)]
        error = ErrorBudget(rounding=law.error, relative=None)
        travel = Travel.from_sites([self._sites[particle]], len(self._sites) * self._t)
        return variable_of(law.sites, law.probabilities, error, 1, travel)

    def density(self) -> Marginal:
        laws = self._all_laws()
        sites, places = np.unique(np.concatenate([law.sites for law in laws]), return_inverse=True)
        probabilities = np.concatenate([law.probabilities for law in laws])
        totals = np.bincount(places, probabilities).astype(float)
        error = ErrorBudget(rounding=math.fsum(law.error for law in laws), relative=None)
        return Marginal(*with_bounds(sites, totals, error, len(laws) + 1))

    def density_error(self) -> float:
        """Bound the error of `density`, added up over all sites."""
        n = len(self._sites)
        return math.fsum(law.error for law in self._known.values()) + n * self._rounding(n + 4)

    def current(self, site: int) -> Variable:
        """Return the law of the net number of particles that have crossed to beyond `site`.

        Exactly j particles are at or before the site if particle j − 1 is, and particle j is not.
        That chance is a difference of the chances to be before the site, and also of those to be
        beyond it. The smaller pair is used, because it rounds the least.
        """
        n = len(self._sites)
        laws = self._all_laws()
        is_before = [math.fsum(law.probabilities[law.sites <= site]) for law in laws]
        is_beyond = [math.fsum(law.probabilities[law.sites > site]) for law in laws]
        # An imagined particle at each end is always before the site, or always beyond it.
        before = np.array([1.0, *is_before, 0.0])
        beyond = np.array([0.0, *is_beyond, 1.0])
        chances = np.where(before[:-1] < beyond[1:], -np.diff(before), np.diff(beyond))
        rounding = self._rounding(8) * np.minimum(before[:-1], beyond[1:])
        of_laws = 2 * math.fsum(law.error for law in laws)

        # The current counts the particles beyond the site, so the order is reversed.
        chances = np.maximum(chances[::-1], 0)
        slack = (of_laws + rounding[::-1]) * (1 + gamma(2))
        initial = sum(x > site for x in self._sites)
        currents = np.arange(n + 1) - initial
        error = ErrorBudget(rounding=of_laws + math.fsum(rounding), relative=None)
        return Variable(
            values=currents,
            probabilities=chances,
            low=np.maximum(chances - slack, 0),
            high=np.minimum(chances + slack, 1),
            beyond=0.0,  # The values that are not listed are impossible.
            _moments=OfTable(currents, chances, error, 1, Travel.confined(-initial, n - initial)),
        )

    # ---- Questions about several particles at once, which take determinants of their own.

    def separation(self, left: int, right: int, limit: int, progress: bool | None) -> Variable:
        """Return the law of x[right] − x[left], for two particles with `left` < `right`."""
        behind, ahead = sorted(map(self._k, (left, right)))
        sites_behind = self._listed_sites(behind)
        sites_ahead = self._listed_sites(ahead)
        kept = self._from_group_of(behind, limit, progress)
        chances, error = kept.determinants.separation(
            behind - kept.first, ahead - kept.first, sites_behind, sites_ahead
        )
        gaps = sites_ahead[0] - sites_behind[-1] + np.arange(len(chances))
        budget = ErrorBudget(rounding=error + kept.meeting + UNDERFLOW, relative=None)
        travel = separation_travel([State(self._sites)], left, right, len(self._sites) * self._t)
        return variable_of(gaps, chances, budget, 1, travel)

    def occupation(
        self, is_taken: Mapping[int, bool], limit: int, progress: bool | None
    ) -> Bounded:
        """Return the chance that some sites are taken and others are empty."""
        if self._mirrored:
            is_taken = {-site: taken for site, taken in is_taken.items()}
        counts, left_out = self._likely_counts(sorted(is_taken))
        least_count = min(each.start for each in counts.values())
        kept = self._from_group_of(max(least_count - 1, 0), limit, progress)
        among_kept = {
            site: range(each.start - kept.first, each.stop - kept.first)
            for site, each in counts.items()
        }
        terms = occupation_terms(is_taken, among_kept, len(self._sites) - kept.first, limit)
        summed = kept.determinants.signed_sum(terms)
        with precision(_GUARD_BITS):
            chance = of_ball(summed + arb(0, kept.meeting)) + Bounded(0.0, 0.0, left_out)
        return as_probability(chance)

    def _from_group_of(self, k: int, limit: int, progress: bool | None) -> _Kept:
        """Leave out the groups behind that of particle k."""
        first = max(each for each in self._group_firsts if each <= k)
        sites = self._start_sites[first:]
        determinants = Determinants(self._p, self._t, sites, self._error, limit, progress)
        can_meet = first > 0 and self._t > 0
        return _Kept(first, determinants, meeting=2 * self._error if can_meet else 0.0)

    def _listed_sites(self, k: int) -> range:
        """Return the sites, in the paper's model, on which the law of particle k is listed."""
        sites = self._known[k].sites
        if self._mirrored:
            sites = -sites[::-1]
        return range(int(sites[0]), int(sites[-1]) + 1)

    def _likely_counts(self, sites: list[int]) -> tuple[dict[int, range], float]:
        """Return the likely numbers of particles to the left of some sites of the paper's model.

        The second result bounds the chance that some site has another number. For that, a particle
        must be on the unlikely side of the site.
        """
        n = len(self._sites)
        negligible = self._error / min(len(sites), n)
        counts = {}
        # The events of one particle and one side are nested, so only the likeliest of them counts.
        too_far_right: defaultdict[int, float] = defaultdict(float)
        too_far_left: defaultdict[int, float] = defaultdict(float)
        for site in sites:
            to_left, to_right = zip(*(self._sides(k, site) for k in range(n)), strict=True)
            least = next((k for k in range(n) if to_right[k] > negligible), n)
            most = next((k + 1 for k in reversed(range(n)) if to_left[k] > negligible), 0)
            counts[site] = range(least, most + 1)
            if least > 0:
                too_far_right[least - 1] = max(too_far_right[least - 1], to_right[least - 1])
            if most < n:
                too_far_left[most] = max(too_far_left[most], to_left[most])
        unlikely = [*too_far_right.items(), *too_far_left.items()]
        outside = math.fsum(chance + self._known[k].error for k, chance in unlikely)
        return counts, outside * (1 + gamma(8))

    def _sides(self, k: int, site: int) -> tuple[float, float]:
        """Return the chance that particle k is left of a site, and the chance that it is not."""
        law = self._known[k]
        is_left = (-law.sites if self._mirrored else law.sites) < site
        return math.fsum(law.probabilities[is_left]), math.fsum(law.probabilities[~is_left])
