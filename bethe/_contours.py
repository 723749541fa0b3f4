"""Circles for the quadrature: small enough for rounding, far enough from the poles to converge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from pushasep.generator._model import Model
from pushasep.generator._numbers import exact, sequence
from pushasep.generator._state import State

_NESTING = 1.02
_RATIOS = [1 - 0.72 * 0.93**i for i in range(45)]


class Contours(NamedTuple):
    mirror: bool
    """Whether the formula is applied to the mirror image of the problem."""
    radii: tuple[float, ...]
    ratio: float
    """The trapezoid rule's error falls about like ratio**nodes."""


def _ratio(model: Model, mirror: bool, radii: tuple[float, ...]) -> float:
    """How near the circles come to a pole of R: 1 means that they meet it."""
    if model.rule != "asep":
        return 1 / min(radii)
    p, q = (model.mirrored() if mirror else model)._rates
    return max(radii) * (1 + q * max(radii)) / p if p else math.inf


def choose(
    model: Model, particles: int, t: float, shifts: tuple[int, int], growth: float = 20
) -> Contours:
    """Contours for end states whose total displacement Σ(x − y) lies between the `shifts`.

    Rounding may grow by the factor `growth`, where that buys faster convergence.
    """
    candidates = []
    for mirror in (False, True) if model.rule == "asep" else (model.is_mirrored,):
        p, q = (model.mirrored() if mirror else model)._rates
        if model.rule == "asep" and p < 1e-6:
            continue
        for ratio in _RATIOS:
            if model.rule == "asep":
                radius = 2 * p * ratio / (1 + math.sqrt(1 + 4 * p * q * ratio))
                radii = (radius,) * particles
            else:
                radius = 1 / ratio
                radii = tuple(1 + (radius - 1) * _NESTING**i for i in range(particles))
            powers = max((-shift if mirror else shift) * math.log(radius) for shift in shifts)
            size = powers + particles * t * (p / radius + q * radius - 1)
            if model.rule == "asep" or ratio > 0.8:  # near a pole, R grows and so do the nodes
                size -= math.log(1 - ratio)
            candidates.append((ratio, size, Contours(mirror, radii, ratio)))
    allowed = max(0.0, min(size for _, size, _ in candidates)) + math.log(growth)
    return min(candidate for candidate in candidates if candidate[1] <= allowed)[2]


def given(model: Model, particles: int, radii: Iterable[Any] | float) -> Contours:
    """A user's radii, one for all variables or one each, checked."""
    listed = sequence(radii, "radii") if isinstance(radii, Iterable) else [radii] * particles
    values = tuple(float(exact(radius, "radius")) for radius in listed)
    if len(values) != particles:
        raise ValueError(f"radii = {values} has {len(values)} values: give {particles}, or one")
    mirror = model.is_mirrored if model.rule != "asep" else not model._moves[0].rate
    if model.rule != "asep" and min(values) <= 1:
        raise ValueError(
            f"radii = {values}: every radius must be above 1, so that the circles enclose the "
            "poles of R; smaller circles give a different integral, which is not the probability"
        )
    ratio = _ratio(model, mirror, values)
    if min(values) <= 0 or ratio >= 1:
        raise ValueError(
            f"radii = {values}: for the ASEP the circles must leave out the poles of R, so each "
            "radius r needs 0 < r + q·r² < p, with p the rate to the right; leave `radii` out to "
            "have them chosen"
        )
    return Contours(mirror, values, ratio)


def prior_error(
    model: Model, start: State, end: State, t: float, contours: Contours, nodes: int
) -> float:
    """A bound on the trapezoid rule's error, rounding aside, from Cauchy's estimate.

    Replace the integrals by sums one at a time. Each costs the Laurent coefficients at multiples
    of `nodes`, and those are bounded on a smaller and on a larger circle.
    """
    if contours.mirror:
        model, start, end = model.mirrored(), start.mirrored(), end.mirrored()
    p, q = model._rates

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
                a, b = radii[alpha], radii[beta]
                scalar = p - q * a * b if model.rule == "asep" else a * b
                if scalar <= a:
                    return math.inf
                logarithm += math.log((scalar + b) / (scalar - a))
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
