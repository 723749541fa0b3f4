"""Circles for the quadrature: small enough for rounding, far enough from the poles to converge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from pushasep._core.arguments import as_float, as_sequence
from pushasep._core.errors import InputError
from pushasep.bethe.scattering.families import family_of, scattering
from pushasep.generator.models.model import Model, float_rates
from pushasep.generator.state import State

_RATIOS = [1 - 0.72 * 0.93**i for i in range(45)]


class Contours(NamedTuple):
    mirror: bool
    """Whether the formula is applied to the mirror image of the problem."""
    radii: tuple[float, ...]
    ratio: float
    """The trapezoid rule's error falls about like ratio**nodes."""


def choose_contours(
    model: Model, particles: int, t: float, shifts: tuple[int, int], growth: float = 20
) -> Contours:
    """Contours for end states whose total displacement Σ(x − y) lies between the `shifts`.

    Rounding may grow by the factor `growth`, where that buys faster convergence.
    """
    candidates = []
    for mirror in family_of(model).mirrors(model):
        family = scattering(model, mirror)
        for ratio in _RATIOS:
            radii, near_pole = family.circles(particles, ratio)
            centre = sum(map(math.log, radii)) / particles
            powers = max((-shift if mirror else shift) * centre for shift in shifts)
            size = powers + t * sum(family.p / r + family.q * r - 1 for r in radii) + near_pole
            candidates.append((ratio, size, Contours(mirror, radii, ratio)))
    allowed = max(0.0, min(size for _, size, _ in candidates)) + math.log(growth)
    return min(candidate for candidate in candidates if candidate[1] <= allowed)[2]


def given_contours(model: Model, particles: int, radii: Iterable[Any] | float) -> Contours:
    """A user's radii, one for all variables or one each, checked."""
    listed = as_sequence(radii, "radii") if isinstance(radii, Iterable) else [radii] * particles
    values = tuple(as_float(radius, "radius") for radius in listed)
    if len(values) != particles:
        raise InputError(f"radii = {values} has {len(values)} values: give {particles}, or one")
    mirror = family_of(model).mirrors(model)[0]
    return Contours(mirror, values, scattering(model, mirror).ratio(values))


def prior_error(
    model: Model, start: State, end: State, t: float, contours: Contours, nodes: int
) -> float:
    """A bound on the trapezoid rule's error, rounding aside, from Cauchy's estimate.

    Replace the integrals by sums one at a time. Each costs the Laurent coefficients at multiples
    of `nodes`, and those are bounded on a smaller and on a larger circle.
    """
    if contours.mirror:
        model, start, end = model.mirrored(), start.mirrored(), end.mirrored()
    family, (p, q) = scattering(model), float_rates(model)

    def largest(radii: list[float]) -> float:
        """The most that the integrand reaches on these circles, by the 1-norm of each R."""
        total = 0.0
        for sigma in itertools.permutations(range(len(radii))):
            logarithm = sum(
                (x - start.positions[j]) * math.log(radii[j])
                + t * (p / radii[j] + q * radii[j] - 1)
                for x, j in zip(end.positions, sigma, strict=True)
            )
            for beta, alpha in (
                pair for pair in itertools.combinations(sigma, 2) if pair[0] > pair[1]
            ):
                logarithm += math.log(family.largest_norm(radii[alpha], radii[beta]))
            total += math.exp(logarithm) if logarithm < 700 else math.inf
        return total

    bound = 0.0
    for (j, radius), sign in itertools.product(enumerate(contours.radii), (-1, 1)):
        bound += min(
            largest([*contours.radii[:j], radius * step**sign, *contours.radii[j + 1 :]])
            * step**-nodes
            / (1 - step**-nodes)
            for step in (1 + 0.01 * 1.25**i for i in range(36))
        )
    return bound
