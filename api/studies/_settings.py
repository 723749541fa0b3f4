"""The values that a study gives to the parameter that it refines."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from pushasep._core.arguments import Number, as_integer, as_sequence
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._solving.prepare import prepare
from pushasep.expm.series import poisson_series
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, total_rate
from pushasep.generator.state import State
from pushasep.studies._case import Over
from pushasep.truncation.job import as_tol, check_steps
from pushasep.truncation.planners import plan
from pushasep.truncation.window import choose_window

FINE_TOL = 1e-16
"""The tol of whatever is not under study."""

_NEAR_ROUNDING = 1e-13  # the error at which the default settings stop
_MOST_DEFAULTS = 12
_DEFAULT_NODES = range(4, 44, 4)
_LEAST = {"window": 0, "series": 1, "nodes": 2}
_LARGEST = 10**7


def given_settings(over: Over, values: Iterable[Number]) -> list[float]:
    """Return a user's `values` for the parameter `over`, checked."""
    listed = as_sequence(values, "values")
    if over == "tol":
        return [as_tol(value) for value in listed]
    counts: list[float] = [as_integer(value, over, _LEAST[over]) for value in listed]
    if max(counts, default=0) > _LARGEST:
        raise InputError(f"{over} = {max(counts)} is too large: use at most {_LARGEST:,}")
    return counts


def tols_down_to(tol: Number) -> list[float]:
    """Return the powers of ten from 1e-2 to 1e-13 that are above `tol`, and then `tol`."""
    finest = as_tol(tol)
    powers = (float(f"1e-{digits}") for digits in range(2, 14))
    return [*(power for power in powers if power > finest), finest]


def default_settings(
    model: Model, start: State, t: Fraction, over: Over, lattice: Lattice | None
) -> list[float]:
    """Return up to a dozen settings, from coarse to where the error nears rounding."""
    if over == "tol":
        return tols_down_to(_NEAR_ROUNDING)
    if over == "nodes":
        return list(_DEFAULT_NODES)
    try:
        rate = _series_rate(model, start, t, lattice)
        check_steps(rate, t)
        if over == "window":
            low, high = choose_window(model, start, t)
            first = 1
            last = max(2, start.positions[0] - low, high - start.positions[-1])
        else:
            first = int(rate * t) + 1
            last = len(poisson_series(rate * t, _NEAR_ROUNDING))
    except TooLargeError:  # the case gets one row, whose failure will say so
        return [_LEAST[over]]
    step = (last - first) // _MOST_DEFAULTS + 1
    return list(range(first, last + 1, step))


def _series_rate(model: Model, start: State, t: Fraction, lattice: Lattice | None) -> Fraction:
    """Return the rate of the series' Poisson clock. On a lattice, only a plan can tell it."""
    if lattice is None:
        return total_rate(model, len(start.positions))
    job, _ = prepare(model, start, [t], FINE_TOL, None, "uniformization", lattice)
    return plan(job, Ledger(), no_progress).job.rate
