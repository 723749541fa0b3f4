"""What a window loses, bounded before any solve. The proofs are in docs/errors.md."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable

from pushasep.generator._model import Model
from pushasep.generator._numbers import Number, duration, instance
from pushasep.generator._space import as_window
from pushasep.generator._state import State
from pushasep.truncation._job import as_tol, check_inside, check_steps

_SAFETY = 1 + 1e-6  # far above the rounding of the special functions


def poisson_tail(mean: float, least: int) -> float:
    """P(Poisson(mean) ≥ least)."""
    from scipy.special import gammainc

    return float(gammainc(least, mean)) if least > 0 else 1.0


def walk_rate(out: float, back: float, distance: float) -> float:
    """−log of Chernoff's bound on P(Poisson(out) − Poisson(back) ≥ distance)."""
    if distance <= out - back:
        return 0.0
    if out == 0 and distance >= 0:
        return math.inf if distance else back
    if distance == 0:
        return (math.sqrt(out) - math.sqrt(back)) ** 2
    root = math.sqrt(distance**2 + 4 * out * back)
    if distance > 0:
        return distance * (math.log(distance + root) - math.log(2 * out)) - root + out + back
    return distance * (math.log(2 * back) - math.log(root - distance)) - root + out + back


def _right_edge(model: Model, positions: tuple[int, ...], t: float, high: int) -> float:
    """A bound on the chance that some particle passes `high` by time t."""
    right, left = model._moves
    out, back = float(right.rate) * t, float(left.rate) * t
    n, distance = len(positions), high + 1 - positions[-1]
    if out == 0:
        return 0.0
    if not right.pushes or n == 1:
        bound = poisson_tail(out, distance)
        if left.pushes or n == 1:  # the last particle is a free walk, and Doob's inequality holds
            if distance < back - out:
                return min(bound, math.exp(distance * (math.log(out) - math.log(back))))
            return min(bound, math.exp(-walk_rate(out, back, distance)))
        return bound
    chains = 0.0
    for i, x in enumerate(positions):
        if i == 0 or positions[i - 1] < x - 1:
            ahead = n - i
            steps = high + 1 - (x + ahead - 1)
            log_count = math.lgamma(ahead + steps) - math.lgamma(ahead) - 2 * math.lgamma(steps + 1)
            chains += math.exp(min(0.0, log_count + steps * math.log(out)))
    return min(chains, poisson_tail(n * out, distance))


def _edges(model: Model, start: State, t: Number) -> tuple[Callable[[int], float], ...]:
    """The bounds for the left and the right edge, by how far each lies beyond the start."""
    instance(model, Model, "model")
    instance(start, State, "start")
    check_steps(len(start.positions), duration(t))
    time = float(duration(t))

    def edge(model: Model, positions: tuple[int, ...]) -> Callable[[int], float]:
        return lambda margin: _SAFETY * _right_edge(model, positions, time, positions[-1] + margin)

    return edge(model.mirrored(), start.mirrored().positions), edge(model, start.positions)


def prior_bound(model: Model, start: State, t: Number, window: tuple[int, int]) -> float:
    """A bound on the mass that leaves `window` by time t, from closed forms alone."""
    left, right = _edges(model, start, t)
    low, high = as_window(window, len(start.positions))
    check_inside(start.positions[0], start.positions[-1], (low, high))
    return min(1.0, left(start.positions[0] - low) + right(high - start.positions[-1]))


def choose_window(model: Model, start: State, t: Number, tol: Number = 1e-12) -> tuple[int, int]:
    """The narrowest window for which `prior_bound` gives each edge less than half of `tol`.

    A sixteenth of `tol` is left for the series, so `solve` on this window meets `tol`.

    >>> choose_window(Model(0.7), State(range(5)), t=1)
    (-10, 20)
    """
    share = as_tol(tol) * 15 / 32
    left, right = (
        bisect_left(range(2**32), True, key=lambda margin: edge(margin) <= share)
        for edge in _edges(model, start, t)
    )
    return start.positions[0] - left, start.positions[-1] + right
