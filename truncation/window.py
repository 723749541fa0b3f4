"""What a window loses, bounded before any solve. The proofs are in docs/errors.md."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import arb

from pushasep._core.arguments import Number, as_sequence, as_time
from pushasep._core.balls import ball, float_above, precision
from pushasep.expm.tails import poisson_tail
from pushasep.generator.models.model import Model, check_start, declares_moves, moves, total_rate
from pushasep.generator.space import as_window
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples
from pushasep.truncation.job import as_tol, check_inside, check_steps

_BITS = 160


def _free_walk(out: arb, back: arb, distance: int) -> arb:
    """Doob's bound on the chance that Poisson(out) − Poisson(back) ever reaches `distance`."""
    saddle = (distance + (distance**2 + 4 * out * back).sqrt()) / (2 * out)
    growth = saddle.max(back / out).max(1).upper()  # e^θ; any θ ≥ 0 gives a bound
    cumulant = out * (growth - 1) + back * (1 / growth - 1)
    return (cumulant.max(0) - distance * growth.log()).exp()


def _right_edge(model: Model, positions: tuple[int, ...], t: Fraction, high: int) -> arb:
    """A bound on the chance that some particle passes `high` by time t."""
    if not declares_moves(model):  # any jump may move the last particle, but by only one site
        return poisson_tail(ball(total_rate(model, len(positions)) * t), high + 1 - positions[-1])
    right, left = moves(model)
    out, back = ball(right.rate * t), ball(left.rate * t)
    n, distance = len(positions), high + 1 - positions[-1]
    if out.is_zero():
        return arb(0)
    if not right.pushes or n == 1:
        bound = poisson_tail(out, distance)
        return bound.min(_free_walk(out, back, distance)) if left.pushes or n == 1 else bound
    chains = arb(0)
    for i, x in enumerate(positions):
        if i == 0 or positions[i - 1] < x - 1:
            ahead = n - i
            steps = high + 1 - (x + ahead - 1)
            ways = arb(ahead + steps).lgamma() - arb(ahead).lgamma() - 2 * arb(steps + 1).lgamma()
            chains += (ways + steps * out.log()).min(0).exp()
    return chains.min(poisson_tail(n * out, distance))


def _edges(model: Model, start: State, t: Number) -> tuple[Callable[[int], arb], ...]:
    """The bounds for the left and the right edge, by how far each lies beyond the start."""
    check_start(model, start)
    time = as_time(t)
    check_steps(total_rate(model, len(start.positions)), time)

    def edge(model: Model, positions: tuple[int, ...]) -> Callable[[int], arb]:
        return lambda margin: _right_edge(model, positions, time, positions[-1] + margin)

    return edge(model.mirrored(), start.mirrored().positions), edge(model, start.positions)


def prior_bound(model: Model, start: State, t: Number, window: tuple[int, int]) -> float:
    """A bound on the mass that leaves `window` by time t, from closed forms alone.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    t : number
        The time. Text such as "1/3" is exact.
    window : (int, int)
        The first and the last site.

    Returns
    -------
    float
    """
    left, right = _edges(model, start, t)
    low, high = as_window(window, len(start.positions))
    check_inside(start.positions[0], start.positions[-1], (low, high))
    with precision(_BITS):
        bound = left(start.positions[0] - low) + right(high - start.positions[-1])
        return min(1.0, float_above(bound))


def choose_window(model: Model, start: State, t: Number, tol: Number = 1e-12) -> tuple[int, int]:
    """The narrowest window for which `prior_bound` gives each edge less than half of `tol`.

    A sixteenth of `tol` is left for the series, so `solve` on this window meets `tol`.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    t : number
        The time. Text such as "1/3" is exact.
    tol : number
        The most mass that may be lost.

    Returns
    -------
    tuple[int, int]

    Examples
    --------
    >>> choose_window(Model(0.7), State(range(5)), t=1)
    (-10, 20)
    """
    share = as_tol(tol) * 15 / 32
    with precision(_BITS):
        left, right = (
            bisect_left(range(2**32), True, key=lambda margin: edge(margin) <= share)
            for edge in _edges(model, start, t)
        )
    return start.positions[0] - left, start.positions[-1] + right


def closed_window(
    window: Any, model: Model, tuples: Tuples, t: Fraction, tol: float
) -> tuple[Any, ...] | None:
    """With a site for an end that is None, which is passed with a chance under half of `tol`."""
    ends = tuple(as_sequence(window, "window"))
    if len(ends) != 2 or all(end is not None for end in ends):
        return ends
    if all(end is None for end in ends):
        return None
    n, (first, last) = tuples.firsts.shape[1], tuples.span
    if len(tuples) == 1:
        low, high = choose_window(model, State(tuples.firsts[0].tolist()), t, tol)
    else:  # whatever the start, a jump moves the outermost particle by at most one site
        rates = [model.right, model.left]
        if not declares_moves(model):  # a try in one direction may end in the other
            rates = [total_rate(model, 1)] * 2
        with precision(_BITS):
            right, left = (_least_margin(ball(n * rate * t), tol * 15 / 32) for rate in rates)
        low, high = first - left, last + right
    return (low, ends[1]) if ends[0] is None else (ends[0], high)


def _least_margin(jumps: arb, chance: float) -> int:
    return bisect_left(
        range(2**32), True, key=lambda margin: poisson_tail(jumps, margin + 1) <= chance
    )
