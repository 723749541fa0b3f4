"""The contour integral by quadrature, with an estimate of its error."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pushasep._core.arguments import Number, as_integer, as_time
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep.bethe.algebra.relations import yang_baxter_failure
from pushasep.bethe.integral.contours import Contours, choose_contours, given_contours
from pushasep.bethe.integral.trapezoid import Trapezoid
from pushasep.generator.models.model import Model, check_pair, float_rates, in_units
from pushasep.generator.reach import count_words
from pushasep.generator.rows import as_rows
from pushasep.generator.state import State, Word

_TARGET = 1e-13
_MOST_WORK = 10**10  # grid points × entries of the A_σ: a minute or two
_MOST_NODES = 2048


@dataclass(frozen=True)
class Quadrature:
    """The value of the contour integral, and how it was found.

    Attributes
    ----------
    value : float
    error : float
        An estimate, not a bound: twice the change from another rule, plus rounding.
    nodes : int
    radii : tuple[float, ...]
    """

    value: float
    error: float
    nodes: int
    radii: tuple[float, ...]


def quadrature(
    model: Model,
    start: State,
    end: State,
    t: Number,
    *,
    nodes: int | None = None,
    radii: Iterable[float] | float | None = None,
) -> Quadrature:
    """P_start(end; t) by the trapezoid rule on N circles with `nodes` points each.

    By default the nodes are increased until the absolute error is near 1e-13 or rounding takes
    over. Radii must be above 1; the ASEP's formula needs small circles instead.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    end : State
        The state at time `t`.
    t : number
        The time. Text such as "1/3" is exact.
    nodes : int, optional
    radii : number or sequence, optional
        Of the circles.

    Returns
    -------
    Quadrature

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    check_pair(model, start, end)
    model, t = in_units(model, as_time(t))
    time = float(min(t, Fraction(10**300)))
    n = len(start.positions)
    shift = sum(end.positions) - sum(start.positions)
    positions = as_rows([end.positions], "the end")
    contours = (
        choose_contours(model, n, time, (shift, shift))
        if radii is None
        else given_contours(model, n, radii)
    )
    count = None if nodes is None else as_integer(nodes, "nodes", 2)
    values, errors, count = integrate(model, start, positions, [end.species], time, contours, count)
    value, error, reach = float(values[0, 0]), float(errors[0, 0]), _reach(start, positions)
    if nodes is not None and _coarser(count) < _enough(model, time, contours, reach):
        # Two rules this coarse can alias alike, and agree while both are wrong.
        try:
            converged = quadrature(model, start, end, t)
            error = 2 * abs(value - converged.value) + converged.error
        except (TooLargeError, InputError):  # out of reach, or overflowing
            error = math.inf
    return Quadrature(value, error, count, contours.radii)


def integrate(
    model: Model,
    start: State,
    positions: Integers,
    words: list[Word],
    t: float,
    contours: Contours,
    nodes: int | None = None,
    effort: float = 1,
) -> tuple[Floats, Floats, int]:
    """Values and error estimates of shape (M, W), and the nodes that they took.

    `effort` is the share of the usual limit on work that may be spent.
    """
    if failure := yang_baxter_failure(model, start.species):
        raise InputError(f"there is no contour formula for {model}: {failure}. Use solve.")
    enough = _enough(model, t, contours, _reach(start, positions))
    if contours.mirror:
        model, start = model.mirrored(), start.mirrored()
        positions, words = -positions[:, ::-1], [word[::-1] for word in words]
    n = len(start.positions)
    box = math.prod(len(np.unique(x)) for x in positions.T)
    check_memory((8 * len(words) + 48) * box, "the quadrature on this set", "use fewer states")
    reach = _reach(start, positions)
    # An exponential rounds in proportion to its argument.
    noise = 2.0**-53 * (8 * n + reach + t * max(max(r, 1 / r) for r in contours.radii))

    def rule(count: int) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            values, sizes = Trapezoid(model, start, t, contours.radii, count).integrate(
                positions, words
            )
        if not np.isfinite(sizes).all():
            raise InputError(
                f"the integrand overflows on circles of radius {contours.radii[0]:.3g}: the end is "
                "too far away, or t too long, for the quadrature. Use bethe.enclosure or solve."
            )
        return values, noise * sizes + 1e-300  # and underflow

    if nodes is None:
        coarse, fine = enough, _finer(enough)
    else:
        coarse, fine = _coarser(nodes), nodes
    _check_work(model, start, fine, int(effort * _MOST_WORK))
    before = rule(coarse)[0]
    while True:
        values, rounding = rule(fine)
        change = np.abs(values - before)
        if nodes is not None or np.all(change <= np.maximum(_TARGET, 2 * rounding)):
            return values, 2 * change + rounding, fine
        before, fine = values, _finer(fine)
        _check_work(model, start, fine, int(effort * _MOST_WORK))


def _reach(start: State, positions: Integers) -> int:
    """The highest power of ξ, either way, beside the exponential."""
    ends = int(positions.min()), int(positions.max())
    return max(abs(x - y) for x in ends for y in start.positions)


def _enough(model: Model, t: float, contours: Contours, reach: int) -> int:
    """The fewest nodes at which a rule may have converged.

    On a circle of radius r, the terms of exp(t(p/ξ + qξ)) are shaped like the law of
    Poisson(tqr) − Poisson(tp/r). Until the nodes pass its bulk, more of them need not do better.
    """
    p, q = float_rates(model.mirrored() if contours.mirror else model)
    means = [(min(t * q * r, 1e300), min(t * p / r, 1e300)) for r in contours.radii]
    bulk = max(abs(up - down) + 4 * math.sqrt(up + down) for up, down in means)
    return math.ceil(max(math.log(_TARGET) / math.log(contours.ratio), reach + 4 + bulk))


def _coarser(nodes: int) -> int:
    return max(1, nodes * 3 // 4)


def _finer(nodes: int) -> int:
    return nodes + nodes // 6 + 1


def _check_work(model: Model, start: State, nodes: int, limit: int) -> None:
    n = len(start.positions)
    entries = math.factorial(n) * (count_words(model, start.species, range(n)) // 3 + 1)
    if nodes > _MOST_NODES or nodes**n * entries // 2 > limit:
        most = min(_MOST_NODES, int(math.exp((math.log(2 * limit) - math.log(entries)) / n)))
        raise TooLargeError(
            f"the quadrature needs {roughly(nodes)} nodes on each of {n} circles, "
            f"{roughly(nodes**n)} points in all. What would fit: "
            + (f"nodes={most}, with no estimate of its error; " if most > 1 else "")
            + "fewer particles; bethe.enclosure, for a rule that sorts."
        )
