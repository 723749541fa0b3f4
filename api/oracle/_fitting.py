"""The time and the rates at which the law has the data's moments."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._law.law import Law
from pushasep.generator.models.model import Model, total_rate, with_p

Solver = Callable[[Model, Fraction], Law]
Misfit = Callable[[Law], Floats]
"""Numbers that are all about 0 if the data come from that law."""

_DIGITS = (2, 3, 4, 6, 9, 12, 15)
_FASTEST = 64  # times the pace that was asked for


def moments_misfit(law: Law, positions: Integers, counts: Floats) -> Misfit:
    """For samples: the first two moments of each position, in units of the data's spread."""

    def powers(x: Integers) -> Floats:
        moved = (x - law.positions[0]).astype(float) - centre
        return np.c_[moved, moved**2]

    shares = counts / counts.sum()
    centre = shares @ (positions - law.positions[0]).astype(float)
    means = shares @ powers(positions)
    spreads = np.sqrt(shares @ (powers(positions) - means) ** 2) + 0.01
    return lambda other: (other.values.sum(axis=1) @ powers(other.positions) - means) / spreads


def fitted(
    law: Law, solver: Solver, misfit: Misfit, fits: Callable[[Law], bool], *, time: bool, p: bool
) -> str | None:
    """What fits if the `time`, `p` or both are free, in the fewest digits; None if nothing does."""
    from scipy.optimize import least_squares

    free, asked = np.array([time, p]), np.array([float(law.time), float(law.model.p)])

    def parameters(values: Floats) -> Floats:
        return np.where(free, np.resize(values, 2), asked)

    def law_at(values: Floats) -> Law:
        t, chance = (Fraction(str(value)) for value in parameters(values))
        return solver(with_p(law.model, chance) if p else law.model, t if time else law.time)

    limits = np.array([[asked[0] / _FASTEST**2, 0], [asked[0] * _FASTEST, 1]])[:, free]
    try:
        best = least_squares(
            lambda values: misfit(law_at(values)),
            np.clip(asked, [0, 0.01], [np.inf, 0.99])[free],
            bounds=limits,
            x_scale=np.array([asked[0], 0.2])[free],
            diff_step=1e-6,
            max_nfev=15,
            xtol=1e-13,
            gtol=1e-15,
        ).x
        if not fits(law_at(best)):
            return None
        roundings = (np.array([float(f"{x:.{digits}g}") for x in best]) for digits in _DIGITS)
        t, chance = parameters(next((x for x in roundings if fits(law_at(x))), best))
    except TooLargeError:
        return None
    pace = float(total_rate(law.model, 1)) * t / asked[0]
    if time and p:
        return (
            f"the rates right = {pace * chance:.3g} and left = {pace * (1 - chance):.3g} (give "
            "those with --right and --left, if you mean them)"
        )
    if time:
        return (
            f"t = {t:.15g} (your clock runs at {t / asked[0]:.3g} times the pace: check its rate)"
        )
    return f"p = {chance:.15g} (check how you choose the direction)"
