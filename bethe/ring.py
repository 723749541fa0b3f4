"""The Bethe ansatz on a ring, for one species that pushes. docs/lattices.md has the formulas."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from pushasep._core.arguments import as_integer, check_type
from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.errors import ConvergenceError, InputError, TooLargeError
from pushasep._core.text import roughly
from pushasep.bethe.determinants.joint import paper_form, pushes_right
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

_MOST_SOLUTIONS, _MOST_STATES = 200_000, 3500
_STEPS = (50, 200, 800)


@dataclass(frozen=True, eq=False)
class Roots(FrozenArrays):
    """Every solution of the Bethe equations but the stationary one, slowest first.

    Attributes
    ----------
    roots : ndarray
        Shape (solutions, N): the ξ of each. They do not depend on the rates.
    energies : ndarray
        The eigenvalue of Q that each gives.
    """

    roots: Any
    energies: Any


def check_ring(model: Model, ring: Lattice) -> None:
    check_type(model, Model, "model")
    check_lattice(ring)
    if not ring.is_periodic or ring.site_rates:
        raise InputError(
            f"the Bethe equations are those of a ring with equal site rates, not of {ring}: "
            "use `spectrum`"
        )
    if pushes_right(model) is None:
        raise InputError(
            "the Bethe equations here are those of the paper's model and its mirror image, not of "
            f"{model}: use `spectrum`"
        )


def roots(model: Model, ring: Lattice, particles: int) -> Roots:
    """Solve ξ_j^L u_j^N = (−1)^(N−1) Π u_k, with u = 1 − 1/ξ, in all C(L, N) − 1 ways.

    Parameters
    ----------
    model : Model
        The paper's, or its mirror image, whose roots are taken to be the same.
    ring : Ring
        With equal site rates.
    particles : int
        N, all of one species.

    Returns
    -------
    Roots

    Raises
    ------
    ArithmeticError
        If the solutions found are not distinct, or their energies do not add up to the trace of Q.

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> print(roots(Model(0.7), Ring(6), 3).energies[0].round(9))
    (-1.269749237+0.888455343j)
    """
    check_ring(model, ring)
    length, n = ring.L, as_integer(particles, "particles", 0)
    if n > length:
        raise InputError(f"{n} particles do not fit on {ring}: use fewer")
    count = math.comb(length, n)
    if count > _MOST_SOLUTIONS or count * n > 10 * _MOST_SOLUTIONS:
        raise TooLargeError(
            f"there are {roughly(count)} solutions: {_MOST_SOLUTIONS:,} would fit, as at L = 20"
        )
    xi = _solutions(length, n) if count > 1 else np.empty((0, n), complex)
    p, clock = map(float, paper_form(model, Fraction(1)))
    energies = clock * (p / xi + (1 - p) * xi - 1).sum(axis=1)
    order = np.lexsort((-energies.imag, -np.round(energies.real / clock, 11)))
    return Roots(xi[order], energies[order])


def _solutions(length: int, n: int) -> Any:
    for steps in _STEPS:
        xi = _follow(length, n, steps)
        if _complete(xi, length):
            return xi
    raise ConvergenceError(
        f"some Bethe roots for L = {length}, N = {n} were lost on their paths: use `spectrum`"
    )


def _follow(length: int, n: int, steps: int) -> Any:
    """With the right side times a large g, each N of the L-th roots of ±g give one solution.
    Each is followed to g = 1, off the real axis, by Newton's method in log ξ."""
    twists = (1 + 0.7j) * 4 * length * np.linspace(1, 0, steps + 1) ** 3 + 1j * np.pi * (n - 1)
    logs = (twists[0] + 2j * np.pi * np.array(list(combinations(range(length), n)))) / length
    with np.errstate(all="ignore"):
        for before, twist in pairwise(twists[:-1]):
            logs = _newton(logs, length, before, twist - before)
            logs = _newton(logs, length, twist)
        stationary = np.abs(np.exp(logs) - 1).max(axis=1).argmin()  # this one tends to ξ = 1
        logs = np.delete(logs, stationary, axis=0)
        for _ in range(8):
            logs = _newton(logs, length, twists[-1])
        return np.exp(logs)


def _newton(logs: Any, length: int, twist: complex, onwards: complex = 0) -> Any:
    """One step towards the solution at `twist`, and then `onwards` along its path."""
    n, xi = logs.shape[1], np.exp(logs)
    u, slope = np.log(1 - 1 / xi), 1 / (xi - 1)
    excess = length * logs + n * u - u.sum(axis=1, keepdims=True) - twist
    excess -= 2j * np.pi * np.rint(excess.imag / (2 * np.pi)) + onwards
    diagonal = length + n * slope  # the Jacobian is this less a matrix of rank one
    shared = (slope * excess / diagonal).sum(axis=1) / (1 - (slope / diagonal).sum(axis=1))
    return logs - (excess + shared[:, None]) / diagonal


def _complete(xi: Any, length: int) -> bool:
    """Whether they are solutions, all different, and give the traces of the jumps each way."""
    count, n = xi.shape
    with np.errstate(all="ignore"):
        u = 1 - 1 / xi
        ratios = xi**length * u**n * (-1) ** (n - 1) / u.prod(axis=1, keepdims=True)
    if not np.abs(ratios - 1).max() < 1e-9:
        return False
    marks = np.sort_complex(np.round(xi * (0.8 + 0.6j), 7))
    distinct = len(np.unique(marks, axis=0)) == count and np.diff(marks).all()
    traces = (
        (1 / xi - 1).sum() + n * (count + 1),
        (xi - 1).sum() + length * math.comb(length - 2, n - 1),
    )
    return bool(distinct and max(map(abs, traces)) < 1e-10 * count * n)


def spectral_sum(
    model: Model, ring: Lattice, start: State, positions: Integers, t: Fraction
) -> tuple[Floats, float]:
    """P(X | start) for each row X of `positions`, and an estimate of the rounding of all in ℓ¹."""
    length, n, count = ring.L, len(start.positions), math.comb(ring.L, len(start.positions))
    if count > _MOST_STATES:
        raise TooLargeError(
            f"the spectral sum on {roughly(count)} states takes their square in determinants: "
            f"{_MOST_STATES:,} would fit, as at L = 14"
        )
    origins = np.array(start.positions)
    if not pushes_right(model):
        origins, positions = length - 1 - origins[::-1], length - 1 - positions[:, ::-1]
    solutions, powers = roots(model, ring, n), np.arange(1, n + 1)[:, None]
    values, sizes = np.full(len(positions), 1 / count, complex), 1.0
    for xi, energy in zip(solutions.roots, solutions.energies, strict=True):
        rising = (1 - 1 / xi) ** powers
        norm = np.prod(length + n / (xi - 1)) * (1 - np.sum(1 / (length * xi - length + n)))
        weight = (
            np.linalg.det(1 / (rising * xi ** origins[:, None])) * np.exp(float(t) * energy) / norm
        )
        terms = weight * np.linalg.det(rising * (xi ** np.arange(length)[:, None])[positions])
        values += terms
        sizes += np.abs(terms).sum() * (1 + abs(energy) * float(t))
    return values.real, 2.0**-53 * 4 * length * n * float(sizes)
