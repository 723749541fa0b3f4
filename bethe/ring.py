"""The Bethe ansatz on a ring, for one species that pushes.

For N particles on L sites, with u = 1 − 1/ξ, the Bethe equations and the energy of a solution are

    ξ_j^L u_j^N = (−1)^(N−1) Π_k u_k,    E = Σ_j (p/ξ_j + qξ_j − 1).

In the code L is `length` and N is `n`. docs/proofs/ring.md says what is checked.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arguments import as_integer, check_type
from pushasep._core.arrays import Floats, FrozenArrays, Integers
from pushasep._core.errors import ConvergenceError, InputError, TooLargeError
from pushasep._core.text import roughly
from pushasep.bethe.determinants.joint import paper_p_and_t, pushes_right
from pushasep.generator.lattices.kinds import check_lattice
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

_Complexes: TypeAlias = NDArray[np.complex128]

_MOST_SOLUTIONS = 200_000
_MOST_STATES = 3500  # for the spectral sum
_PATH_STEPS = (50, 200, 800)  # each is tried if the one before lost a solution
_FINAL_NEWTON_STEPS = 8
_UNIT_ROUNDOFF = 2.0**-53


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

    roots: NDArray[np.complex128]
    energies: NDArray[np.complex128]


def check_ring(model: Model, ring: Lattice) -> None:
    """Refuse a model or a lattice to which these Bethe equations do not belong."""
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
    length = ring.L
    n = as_integer(particles, "particles", 0)
    if n > length:
        raise InputError(f"{n} particles do not fit on {ring}: use fewer")
    count = math.comb(length, n)
    if count > _MOST_SOLUTIONS or count * n > 10 * _MOST_SOLUTIONS:
        raise TooLargeError(
            f"there are {roughly(count)} solutions: {_MOST_SOLUTIONS:,} would fit, as at L = 20"
        )
    xi = _solutions(length, n) if count > 1 else np.empty((0, n), complex)

    # In unit time, this model moves as the paper's does in the time `clock`.
    p, clock = map(float, paper_p_and_t(model, Fraction(1)))
    energies = clock * (p / xi + (1 - p) * xi - 1).sum(axis=1)
    decay_rates = -np.round(energies.real / clock, 11)  # rounded, so that conjugates tie
    order = np.lexsort((-energies.imag, decay_rates))
    return Roots(xi[order], energies[order])


def _solutions(length: int, n: int) -> _Complexes:
    """Return a row of ξ for each solution but the stationary one."""
    for steps in _PATH_STEPS:
        xi = _follow(length, n, steps)
        if _complete(xi, length):
            return xi
    raise ConvergenceError(
        f"some Bethe roots for L = {length}, N = {n} were lost on their paths: use `spectrum`"
    )


def _follow(length: int, n: int, steps: int) -> _Complexes:
    """Follow the solutions from equations that are easy to the true ones, in so many `steps`.

    Multiply the right side by g, and call log((−1)^(N−1) g) the *twist*. For a large g each u is
    near 1, so any N of the L-th roots of ±g are a solution. The path to g = 1 keeps off the real
    axis. The unknowns are the log ξ.
    """
    log_g = (1 + 0.7j) * 4 * length * np.linspace(1, 0, steps + 1) ** 3
    twists = log_g + 1j * np.pi * (n - 1)
    choices = np.array(list(combinations(range(length), n)))
    logs = (twists[0] + 2j * np.pi * choices) / length
    with np.errstate(all="ignore"):
        # Each step predicts the solutions at the next twist, and corrects them once.
        for before, twist in pairwise(twists[:-1]):
            logs = _newton(logs, length, before, twist - before)
            logs = _newton(logs, length, twist)

        # The stationary solution tends to ξ = 1, where log u is singular, so it is removed.
        stationary = np.abs(np.exp(logs) - 1).max(axis=1).argmin()
        logs = np.delete(logs, stationary, axis=0)

        for _ in range(_FINAL_NEWTON_STEPS):
            logs = _newton(logs, length, twists[-1])
        return np.exp(logs)


def _newton(logs: _Complexes, length: int, twist: complex, onwards: complex = 0) -> _Complexes:
    """Take each row of log ξ one Newton step towards its solution at `twist` + `onwards`.

    The equations are L·log ξ_j + N·log u_j − Σ_k log u_k = twist, modulo 2πi. The multiple of 2πi
    is chosen before `onwards` is added, so that a long step stays on its own path.
    """
    n = logs.shape[1]
    xi = np.exp(logs)
    log_u = np.log(1 - 1 / xi)
    excess = length * logs + n * log_u - log_u.sum(axis=1, keepdims=True) - twist
    excess -= 2j * np.pi * np.rint(excess.imag / (2 * np.pi)) + onwards

    # The Jacobian is a diagonal matrix less the row `slope` in every row, so the formula of
    # Sherman and Morrison inverts it.
    slope = 1 / (xi - 1)  # d log u / d log ξ
    diagonal = length + n * slope
    shared = (slope * excess / diagonal).sum(axis=1) / (1 - (slope / diagonal).sum(axis=1))
    return logs - (excess + shared[:, None]) / diagonal


def _complete(xi: _Complexes, length: int) -> bool:
    """Say whether the rows of `xi` are all the solutions but the stationary one."""
    count, n = xi.shape

    # Each row must solve the equations.
    with np.errstate(all="ignore"):
        u = 1 - 1 / xi
        left_over_right = xi**length * u**n * (-1) ** (n - 1) / u.prod(axis=1, keepdims=True)
    if not np.abs(left_over_right - 1).max() < 1e-9:
        return False

    # The rows must differ as sets, and so must the ξ within a row. Turning the plane first keeps
    # conjugates from having the same real part, by which they are sorted.
    marks = np.sort_complex(np.round(xi * (0.8 + 0.6j), 7))
    if len(np.unique(marks, axis=0)) != count or not np.diff(marks).all():
        return False

    # The energies must add up to the trace of Q, both at p = 1 and at p = 0. A push always
    # succeeds, and a blocked jump needs a hole beside its particle.
    pushes = n * (count + 1)
    free_jumps = length * math.comb(length - 2, n - 1)
    misfit_of_pushes = abs((1 / xi - 1).sum() + pushes)
    misfit_of_jumps = abs((xi - 1).sum() + free_jumps)
    return bool(max(misfit_of_pushes, misfit_of_jumps) < 1e-10 * count * n)


def spectral_sum(
    model: Model, ring: Lattice, start: State, positions: Integers, t: Fraction
) -> tuple[Floats, float]:
    """Return P(X | Y) for each row X of `positions`, and an estimate of their rounding in ℓ¹.

    Y is the sites of `start`. With i and j from 1 to N, and a sum over the solutions ξ,

        P(X | Y) = 1/C(L, N) + Σ det[u_j^i ξ_j^(x_i)] · det[u_j^(−i) ξ_j^(−y_i)] · exp(tE) / G,

        G = Π_j (L + N/(ξ_j − 1)) · (1 − Σ_j 1/(Lξ_j − L + N)).
    """
    length = ring.L
    n = len(start.positions)
    count = math.comb(length, n)
    if count > _MOST_STATES:
        raise TooLargeError(
            f"the spectral sum on {roughly(count)} states takes their square in determinants: "
            f"{_MOST_STATES:,} would fit, as at L = 14"
        )
    start_sites = np.array(start.positions)
    if not pushes_right(model):  # the formula is for the mirror image
        start_sites = length - 1 - start_sites[::-1]
        positions = length - 1 - positions[:, ::-1]

    solutions = roots(model, ring, n)
    i = np.arange(1, n + 1)[:, None]
    sites = np.arange(length)[:, None]
    values = np.full(len(positions), 1 / count, complex)
    size = 1.0  # of all the terms, in absolute value
    for xi, energy in zip(solutions.roots, solutions.energies, strict=True):
        u_powers = (1 - 1 / xi) ** i
        G = np.prod(length + n / (xi - 1)) * (1 - np.sum(1 / (length * xi - length + n)))
        of_start = np.linalg.det(1 / (u_powers * xi ** start_sites[:, None]))
        weight = of_start * np.exp(float(t) * energy) / G
        terms = weight * np.linalg.det(u_powers * (xi**sites)[positions])
        values += terms
        # An exponential rounds in proportion to its argument.
        size += np.abs(terms).sum() * (1 + abs(energy) * float(t))
    return values.real, _UNIT_ROUNDOFF * 4 * length * n * float(size)
