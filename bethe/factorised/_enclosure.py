"""One transition probability from the contour formula, with certified digits."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise

from flint import arb, arb_mat

from pushasep._core.arguments import Number, as_time
from pushasep._core.balls import precision
from pushasep._core.errors import TooLargeError
from pushasep.bethe._integrals import MOST_BITS, Integrals, bits_for
from pushasep.bethe.factorised._expansion import expand
from pushasep.bethe.factorised.paper_form import in_paper_form, require_paper_labels
from pushasep.generator.models.model import Model, check_pair, in_units
from pushasep.generator.reach import possible
from pushasep.generator.state import State

_LARGEST_DETERMINANT = 250
_BELOW_ANY_FLOAT = arb(2) ** -1076


def enclosure(model: Model, start: State, end: State, t: Number, digits: int = 50) -> arb:
    """A ball that holds P_start(end; t), with at least `digits` correct significant digits.

    An impossible transition gives exactly 0. The working precision rises as cancellation demands.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    end : State
        The state at time `t`.
    t : number
        The time. Text such as "1/3" is exact.
    digits : int
        Correct significant digits.

    Returns
    -------
    flint.arb

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> enclosure(Model("7/10"), State((0, 1), (1, 2)), State((0, 1), (2, 1)), t=1).str(20)
    '[0.058190892971090313780 +/- 3.33e-22]'
    """
    bits = bits_for(digits)
    return next(x for x in _attempts(model, start, end, t, bits) if x.rel_accuracy_bits() >= bits)


def probability(model: Model, start: State, end: State, t: Number) -> float:
    """P_start(end; t) from the contour formula, right to the last bit or two of a float.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    end : State
        The state at time `t`.
    t : number
        The time. Text such as "1/3" is exact.

    Returns
    -------
    float

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    for value in _attempts(model, start, end, t, 55):
        if value.rel_accuracy_bits() >= 55:
            return float(value)
        if abs(value) < _BELOW_ANY_FLOAT:
            break
    return 0.0


def _attempts(model: Model, start: State, end: State, t: Number, bits: int) -> Iterator[arb]:
    """Ever tighter balls."""
    check_pair(model, start, end)
    ranks = require_paper_labels(model, start.species)
    model, time = in_units(model, as_time(t))
    n = len(start.positions)
    if n > _LARGEST_DETERMINANT:
        raise TooLargeError(f"{n} particles are too many: at most {_LARGEST_DETERMINANT} would fit")
    if not possible(model, start, end):
        yield arb(0)
        return
    start, end = in_paper_form(model, ranks, start), in_paper_form(model, ranks, end)
    distances = {x - y for x in end.positions for y in start.positions}
    bits += 8 + 4 * n + 2 * max(int(time), *map(abs, distances)).bit_length()
    while bits <= MOST_BITS:
        bits += -bits % 16  # so that nearby end states share their integrals
        with precision(bits):
            table = _integrals(model.p, time, n - 1, bits).at(distances)
            evaluate = _determinant if start.species == end.species else _graph_sum
            value = evaluate(start, end, table)
            if time == 0 and value.unique_fmpz() is not None:  # every F_k(m) is then an integer
                value = arb(value.unique_fmpz())
        yield value
        bits *= 2
    raise TooLargeError(
        f"the terms for {end} cancel beyond {MOST_BITS:,} bits: it lies too far in a tail. "
        "bethe.probability stops at the smallest float, and would fit."
    )


@lru_cache(maxsize=8)
def _integrals(p: Fraction, t: Fraction, order: int, bits: int) -> Integrals:
    """Shared between end states."""
    return Integrals(p, t, order)


def _determinant(start: State, end: State, table: dict[int, tuple[arb, ...]]) -> arb:
    """det[F_{d(i)−d(j)}(x_i − y_j)], where d(i) counts the l < i with ν_l ≥ ν_{l+1}."""
    descents = list(accumulate((int(a >= b) for a, b in pairwise(start.species)), initial=0))
    columns = list(zip(start.positions, descents, strict=True))
    rows = zip(end.positions, descents, strict=True)
    return arb_mat([[table[x - y][d - e] for y, e in columns] for x, d in rows]).det()


def _graph_sum(start: State, end: State, table: dict[int, tuple[arb, ...]]) -> arb:
    graph = expand(start.species, end.species)
    values = [arb(1)]
    for x, edges, size in zip(end.positions, graph.layers, graph.sizes, strict=True):
        factors = [table[x - y] for y in start.positions]
        following = [arb(0)] * size
        for source, target, j, k, coefficient in edges:
            following[target] += values[source] * factors[j][k] * coefficient
        values = following
    return values[0]
