"""What a window loses, bounded before any solve. The proofs are in docs/proofs/windows.md."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from flint import arb

from pushasep._core.arguments import Number, as_sequence, as_time
from pushasep._core.balls import ball, float_above, precision
from pushasep.expm.tails import poisson_tail
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model, declares_moves, moves, total_rate
from pushasep.generator.space import as_window
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples
from pushasep.truncation.job import as_tol, check_inside, check_steps

Edge: TypeAlias = Callable[[int], arb]
"""Given a margin of sites beyond the start, an edge bounds the chance of going further."""

_BITS = 160
_EDGE_SHARE = 15 / 32  # of tol, so that two edges leave a sixteenth for the series


def _free_walk(out: arb, back: arb, distance: int) -> arb:
    """Return Doob's bound on the chance that Poisson(out) − Poisson(back) reaches `distance`."""
    saddle = (distance + (distance**2 + 4 * out * back).sqrt()) / (2 * out)
    growth = saddle.max(back / out).max(1).upper()  # e^θ; any θ ≥ 0 gives a bound
    cumulant = out * (growth - 1) + back * (1 / growth - 1)
    return (cumulant.max(0) - distance * growth.log()).exp()


def _right_edge(model: Model, positions: tuple[int, ...], t: Fraction, margin: int) -> arb:
    """Bound the chance that a particle gets over `margin` sites past the start's last by time t."""
    n = len(positions)
    distance = margin + 1
    if not declares_moves(model):  # any jump may move the last particle, but by only one site
        return poisson_tail(ball(total_rate(model, n) * t), distance)
    right, left = moves(model)
    out = ball(right.rate * t)
    back = ball(left.rate * t)
    if out.is_zero():
        return arb(0)
    if right.pushes and n > 1:
        chains = _chains_of_pushes(positions, out, positions[-1] + distance)
        return chains.min(poisson_tail(n * out, distance))
    by_its_own_jumps = poisson_tail(out, distance)
    is_never_blocked = left.pushes or n == 1
    if is_never_blocked:
        return by_its_own_jumps.min(_free_walk(out, back, distance))
    return by_its_own_jumps


def _chains_of_pushes(positions: tuple[int, ...], out: arb, site: int) -> arb:
    """Bound the chance that pushes bring a particle to `site`, if each makes `out` on average.

    A chain from a cluster with n particles from its first on needs m jumps, and the mean number
    of such chains is C(n + m − 1, m)·outᵐ/m!.
    """
    total = arb(0)
    for i, x in enumerate(positions):
        begins_cluster = i == 0 or positions[i - 1] < x - 1
        if begins_cluster:
            n = len(positions) - i
            m = site - (x + n - 1)
            log_ways = arb(n + m).lgamma() - arb(n).lgamma() - 2 * arb(m + 1).lgamma()
            total += (log_ways + m * out.log()).min(0).exp()
    return total


def _edges(model: Model, start: State, t: Number) -> tuple[Edge, Edge]:
    """Check the arguments, and return the bounds for the left and the right edge."""
    check_start(model, start)
    time = as_time(t)
    check_steps(total_rate(model, len(start.positions)), time)
    left = partial(_right_edge, model.mirrored(), start.mirrored().positions, time)
    right = partial(_right_edge, model, start.positions, time)
    return left, right


def _least_margin(edge: Edge, tol: float) -> int:
    """Find the least margin at which an edge loses no more than its share of `tol`."""
    with precision(_BITS):
        return bisect_left(range(2**32), True, key=lambda margin: edge(margin) <= _EDGE_SHARE * tol)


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
    goal = as_tol(tol)
    left, right = (_least_margin(edge, goal) for edge in _edges(model, start, t))
    return start.positions[0] - left, start.positions[-1] + right


def closed_window(
    window: Iterable[int | None], model: Model, tuples: Tuples, t: Fraction, tol: float
) -> tuple[int, int] | None:
    """Replace an end that is None by a site that is passed with a chance under half of `tol`.

    `tuples` are those of the start. If both ends are None, there is no window.
    """
    ends = tuple(as_sequence(window, "window"))
    if len(ends) != 2 or all(end is not None for end in ends):
        return as_window(ends, tuples.firsts.shape[1])
    if all(end is None for end in ends):
        return None
    if len(tuples) == 1:
        low, high = choose_window(model, State(tuples.firsts[0].tolist()), t, tol)
    else:
        low, high = _window_for_any_start(model, tuples, t, tol)
    return (low, ends[1]) if ends[0] is None else (ends[0], high)


def _window_for_any_start(model: Model, tuples: Tuples, t: Fraction, tol: float) -> tuple[int, int]:
    """Whatever the start, a jump moves the outermost particle by at most one site."""

    def margin(rate: Fraction) -> int:
        if not declares_moves(model):  # a try in one direction may end in the other
            rate = total_rate(model, 1)
        jumps = tuples.firsts.shape[1] * rate * t
        return _least_margin(lambda sites: poisson_tail(ball(jumps), sites + 1), tol)

    first, last = tuples.span
    return first - margin(model.left), last + margin(model.right)
