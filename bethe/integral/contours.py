"""Circles for the quadrature: small enough for rounding, far enough from the poles to converge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from pushasep._core.arguments import as_float, as_sequence
from pushasep._core.errors import InputError
from pushasep.bethe.scattering.families import family_of, scattering
from pushasep.bethe.scattering.family import Family, Radii
from pushasep.generator.models.model import Model
from pushasep.generator.state import State, Word

_RATIOS = [1 - 0.72 * 0.93**i for i in range(45)]  # the candidates, from 0.28 to 0.97
_STRETCHES = [1 + 0.01 * 1.25**i for i in range(36)]  # of a circle, for Cauchy's estimate
_LARGEST_EXPONENT = 700  # a little more would overflow a float


class Contours(NamedTuple):
    """The circles over which the variables ξ are integrated, one for each particle."""

    mirror: bool
    """Whether the formula is applied to the mirror image of the problem."""
    radii: Radii
    ratio: float
    """The trapezoid rule's error falls about like ratio**nodes."""


class _Candidate(NamedTuple):
    """A choice of circles. The least candidate converges fastest, and among those rounds least."""

    ratio: float
    log_size: float
    """Roughly the logarithm of the integrand's size, to which the rounding is proportional."""
    contours: Contours


def choose_contours(
    model: Model, word: Word, t: float, shifts: tuple[int, int], growth: float = 20
) -> Contours:
    """Choose circles for the end states whose total displacement Σ(x − y) is between the `shifts`.

    Rounding may grow by the factor `growth`, where that buys faster convergence.
    """
    candidates = []
    for mirror in family_of(model).mirrors(model):
        family = scattering(model, word, mirror)
        displacements = [-shift if mirror else shift for shift in shifts]
        for ratio in _RATIOS:
            # The integrand is about Π ξ^(x − y) times Π exp(tε(ξ)) times the R.
            if (circles := family.circles(ratio)) is None:
                continue
            radii, of_poles = circles
            mean_log_radius = (sum(map(math.log, radii)) - sum(family.centres)) / len(word)
            of_powers = max(displacement * mean_log_radius for displacement in displacements)
            of_exponentials = t * sum(_energy(family, radius) for radius in radii)
            log_size = of_powers + of_exponentials + of_poles
            candidates.append(_Candidate(ratio, log_size, Contours(mirror, radii, ratio)))

    if not candidates:
        raise InputError(
            f"no circles were found for {model} with the labels {word}, on which each entry of R "
            "is its power series, so the contour formula cannot be evaluated: use solve"
        )
    least = min(candidate.log_size for candidate in candidates)
    allowed = max(0.0, least) + math.log(growth)
    return min(candidate for candidate in candidates if candidate.log_size <= allowed).contours


def _energy(family: Family, radius: float) -> float:
    """Return the largest real part of ε(ξ) = p/ξ + qξ − 1 on a circle."""
    return family.p / radius + family.q * radius - family.leaving


def given_contours(model: Model, word: Word, radii: Iterable[float] | float) -> Contours:
    """Check a user's radii, which are one for all the variables or one for each."""
    particles = len(word)
    listed = as_sequence(radii, "radii") if isinstance(radii, Iterable) else [radii] * particles
    values = tuple(as_float(radius, "radius") for radius in listed)
    if len(values) != particles:
        raise InputError(f"radii = {values} has {len(values)} values: give {particles}, or one")
    mirror = family_of(model).mirrors(model)[0]
    return Contours(mirror, values, scattering(model, word, mirror).ratio(values))


def prior_error(
    model: Model, start: State, end: State, t: float, contours: Contours, nodes: int
) -> float:
    """Bound the trapezoid rule's error, rounding aside, by Cauchy's estimate.

    Replace the integrals by sums one at a time. Each costs the Laurent coefficients at the positive
    and at the negative multiples of `nodes`. If the integrand is at most M when that one circle is
    s times larger, or smaller, those of one sign add up to at most M·s^−nodes/(1 − s^−nodes).
    """
    if contours.mirror:
        model = model.mirrored()
        start = start.mirrored()
        end = end.mirrored()
    family = scattering(model, start.species)

    def aliased(j: int, sign: int, stretch: float) -> float:
        radii = list(contours.radii)
        radii[j] *= stretch**sign
        decay = stretch**-nodes
        return _largest_integrand(family, start, end, t, radii) * decay / (1 - decay)

    bound = 0.0
    for j in range(len(contours.radii)):
        for sign in (-1, 1):
            bound += min(aliased(j, sign, stretch) for stretch in _STRETCHES)
    return bound


def _largest_integrand(
    family: Family, start: State, end: State, t: float, radii: list[float]
) -> float:
    """Bound |Σ_σ (A_σ)_{π,ν} Π_i ξ_σ(i)^(x_i − y_σ(i)) exp(tε(ξ_i))| on circles of these radii.

    A_σ has one R for each inversion of σ, so its entries are under the product of their 1-norms.
    """
    total = 0.0
    for sigma in itertools.permutations(range(len(radii))):
        logarithm = sum(
            (x - start.positions[j]) * math.log(radii[j]) + t * _energy(family, radii[j])
            for x, j in zip(end.positions, sigma, strict=True)
        )
        for beta, alpha in itertools.combinations(sigma, 2):
            if beta > alpha:
                logarithm += math.log(family.largest_norm(radii[alpha], radii[beta]))
        total += math.exp(logarithm) if logarithm < _LARGEST_EXPONENT else math.inf
    return total
