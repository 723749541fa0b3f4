"""The contour integral by quadrature, with an estimate of its error.

The trapezoid rule is applied with more and more nodes, until two sums in a row agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arguments import Number, as_integer, as_time
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep.bethe.algebra.relations import yang_baxter_failure
from pushasep.bethe.integral.cluster_factors import ClusterFactors
from pushasep.bethe.integral.contours import Contours, choose_contours, given_contours
from pushasep.bethe.integral.trapezoid import Trapezoid
from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.checks import check_pair
from pushasep.generator.models.model import Model, in_units
from pushasep.generator.piles import as_kept
from pushasep.generator.reach import count_words
from pushasep.generator.rows import as_rows
from pushasep.generator.state import State, Word

_TARGET = 1e-13  # the absolute error at which the nodes are enough
_MOST_WORK = 10**10  # grid points × entries of the A_σ: a minute or two
_MOST_NODES = 2048
_UNIT_ROUNDOFF = 2.0**-53
_UNDERFLOW = 1e-300  # more than a sum can lose to underflow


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


class Estimates(NamedTuple):
    """The integral for each of M position tuples and W words. Both arrays have the shape (M, W)."""

    values: Floats
    errors: Floats
    nodes: int
    """The points on each circle that the values took."""


def quadrature(
    model: Model,
    start: State,
    end: State,
    t: Number,
    *,
    nodes: int | None = None,
    radii: Iterable[float] | float | None = None,
) -> Quadrature:
    """Return P_start(end; t) by the trapezoid rule on N circles with `nodes` points each.

    By default the nodes are increased until the absolute error is near 1e-13 or rounding takes
    over. The circles are found from the poles of R, and a model that allows none is refused. For
    the paper's model, any radii above 1 will do.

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
    check_formula(model, start.species)
    model, t = in_units(model, as_time(t))
    time = float(min(t, Fraction(10**300)))  # a longer time would overflow a float
    end = as_kept(model, end)
    positions = as_rows([end.positions], "the end")
    if radii is None:
        shift = sum(end.positions) - sum(start.positions)
        contours = choose_contours(model, start.species, time, (shift, shift))
    else:
        contours = given_contours(model, start.species, radii)
    if nodes is not None:
        nodes = as_integer(nodes, "nodes", 2)

    factors = ClusterFactors.if_needed(model, start.species)
    if factors is None or end.species not in factors.words:
        found = integrate(model, start, positions, [end.species], time, contours, nodes)
        value = found.values.item()
        error = found.errors.item()
    elif factors.is_singular(positions):
        raise InputError(
            f"the contour integral of {model} is G·P, and G is singular at the sites "
            f"{end.positions}, so it does not give P there: use validate, which compares G·P"
        )
    else:
        found = integrate(model, start, positions, factors.words, time, contours, nodes)
        undone = factors.undone(positions, found.values, found.errors)
        value, error = (part.item(factors.words.index(end.species)) for part in undone)

    # With too few nodes, two sums can alias alike, and agree while both are wrong.
    reach = _reach(start, positions)
    if nodes is not None and _coarser(nodes) < _fewest_nodes(
        model, start.species, time, contours, reach
    ):
        try:
            converged = quadrature(model, start, end, t)
            error = 2 * abs(value - converged.value) + converged.error
        except (TooLargeError, InputError):  # the converged sum is out of reach, or overflows
            error = math.inf
    return Quadrature(value, error, found.nodes, contours.radii)


def check_formula(model: Model, word: Word) -> None:
    """Refuse particles that have no contour formula."""
    if failure := yang_baxter_failure(model, word):
        raise InputError(f"there is no contour formula for {model}: {failure}. Use solve.")


def integrate(
    model: Model,
    start: State,
    positions: Integers,
    words: list[Word],
    t: float,
    contours: Contours,
    nodes: int | None = None,
    effort: float = 1,
) -> Estimates:
    """Integrate for each row of `positions` with each of the `words`, and estimate the errors.

    If `nodes` is None, nodes are added until two sums agree. Otherwise the sum with so many is
    compared with a coarser one. `effort` is the share of the usual limit on work that may be spent.
    """
    check_formula(model, start.species)
    reach = _reach(start, positions)
    fewest = _fewest_nodes(model, start.species, t, contours, reach)
    if contours.mirror:
        model = model.mirrored()
        start = start.mirrored()
        positions = -positions[:, ::-1]
        words = [word[::-1] for word in words]

    # The sums are made on the whole box of tuples, with every site that each particle has.
    box = math.prod(len(np.unique(x)) for x in positions.T)
    check_memory((8 * len(words) + 48) * box, "the quadrature on this set", "use fewer states")

    # An exponential rounds in proportion to its argument.
    family = scattering(model, start.species)
    widest = max(1.0, *(family.p / radius + family.q * radius for radius in contours.radii))
    of_powers = reach * (1 + 2 * sum(map(abs, family.centres)))
    relative_rounding = _UNIT_ROUNDOFF * (8 * len(start.positions) + of_powers + 2 * t * widest)

    def sums_with(count: int) -> tuple[Floats, Floats]:
        """Return the sums with so many nodes, and an estimate of their rounding."""
        with np.errstate(over="ignore", invalid="ignore"):
            trapezoid = Trapezoid(model, start, t, contours.radii, count)
            values, sizes = trapezoid.integrate(positions, words)
        if not np.isfinite(sizes).all():
            raise InputError(
                f"the integrand overflows on circles of radius {contours.radii[0]:.3g}: the end is "
                "too far away, or t too long, for the quadrature. Use bethe.enclosure or solve."
            )
        return values, relative_rounding * sizes + _UNDERFLOW

    coarse = fewest if nodes is None else _coarser(nodes)
    fine = _finer(fewest) if nodes is None else nodes
    most_work = int(effort * _MOST_WORK)
    _check_work(model, start, fine, most_work)
    before, _ = sums_with(coarse)
    while True:  # the nodes grow in each round, so `_check_work` ends a hopeless search
        values, rounding = sums_with(fine)
        change = np.abs(values - before)
        if nodes is not None or np.all(change <= np.maximum(_TARGET, 2 * rounding)):
            return Estimates(values, 2 * change + rounding, fine)
        before = values
        fine = _finer(fine)
        _check_work(model, start, fine, most_work)


def _reach(start: State, positions: Integers) -> int:
    """Return the largest |x − y|, which is the highest power of ξ or 1/ξ beside the exponential."""
    extremes = int(positions.min()), int(positions.max())
    return max(abs(x - y) for x in extremes for y in start.positions)


def _fewest_nodes(model: Model, word: Word, t: float, contours: Contours, reach: int) -> int:
    """Return the fewest nodes at which the trapezoid rule may have converged.

    On a circle of radius r, the terms of exp(t(p/ξ + qξ)) are shaped like the law of
    Poisson(tqr) − Poisson(tp/r). Until the nodes pass its bulk, more of them need not do better.
    """
    family = scattering(model, word, contours.mirror)
    bulk = 0.0
    for radius in contours.radii:
        up = min(t * family.q * radius, 1e300)  # the cap keeps the sum of the two means finite
        down = min(t * family.p / radius, 1e300)
        bulk = max(bulk, abs(up - down) + 4 * math.sqrt(up + down))
    for_powers = reach + 4 + bulk
    for_poles = math.log(_TARGET) / math.log(contours.ratio)
    return math.ceil(max(for_poles, for_powers))


def _coarser(nodes: int) -> int:
    return max(1, nodes * 3 // 4)


def _finer(nodes: int) -> int:
    return nodes + nodes // 6 + 1


def _check_work(model: Model, start: State, nodes: int, limit: int) -> None:
    """Refuse a sum whose work, in grid points times entries of the A_σ, would pass `limit`."""
    n = len(start.positions)
    words = count_words(model, start.species, range(n))
    entries = math.factorial(n) * (words // 3 + 1)  # supposing that most of a column is 0
    work = nodes**n * entries // 2  # half of the grid is the conjugate of the other half
    if nodes > _MOST_NODES or work > limit:
        affordable = int(math.exp((math.log(2 * limit) - math.log(entries)) / n))
        most = min(_MOST_NODES, affordable)
        fewer_nodes = f"nodes={most}, with no estimate of its error; " if most > 1 else ""
        raise TooLargeError(
            f"the quadrature needs {roughly(nodes)} nodes on each of {n} circles, "
            f"{roughly(nodes**n)} points in all. What would fit: {fewer_nodes}fewer particles; "
            "bethe.enclosure, for a rule that sorts."
        )
