"""One transition probability from the contour formula, with certified digits.

The particles start on the sites y_j with the word ν, and end on the sites x_i with the word π.
`bethe._integrals` defines the integrals F_k, and docs/proofs/formula.md derives both sums of them.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise

from flint import arb, arb_mat, ctx

from pushasep._core.arguments import Number, as_time
from pushasep._core.balls import precision
from pushasep._core.errors import InputError, TooLargeError
from pushasep.bethe._integrals import MOST_BITS, Integrals, IntegralTable, bits_for
from pushasep.bethe.factorised._by_species import Transition
from pushasep.bethe.factorised._expansion import expand
from pushasep.bethe.factorised.paper_form import in_paper_form, paper_labels, require_paper_labels
from pushasep.bethe.scattering.families import scattering
from pushasep.generator.models.checks import check_pair
from pushasep.generator.models.model import (
    Model,
    at_fastest_rates,
    at_rates_of,
    has_rates_by_species,
    in_units,
    rates_of,
    unmirrored,
)
from pushasep.generator.reach import possible
from pushasep.generator.state import State

_LARGEST_DETERMINANT = 250
_BELOW_ANY_FLOAT = arb(2) ** -1076
_FLOAT_BITS = 55  # the 53 bits of a float, and two to spare
_BITS_STEP = 16  # each precision is a multiple of this, so that nearby ends share their integrals


def enclosure(model: Model, start: State, end: State, t: Number, digits: int = 50) -> arb:
    """Return a ball around P_start(end; t), with at least `digits` correct significant digits.

    An impossible transition gives exactly 0. The working precision rises as cancellation demands.
    The rates may differ by species, if the product of each species' two rates is the same.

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
    balls = _attempts(model, start, end, t, bits)
    return next(ball for ball in balls if ball.rel_accuracy_bits() >= bits)


def probability(model: Model, start: State, end: State, t: Number) -> float:
    """Return P_start(end; t) from the contour formula, right to the last bit or two of a float.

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
    for value in _attempts(model, start, end, t, _FLOAT_BITS):
        if value.rel_accuracy_bits() >= _FLOAT_BITS:
            return float(value)
        if abs(value) < _BELOW_ANY_FLOAT:
            break
    return 0.0


def _attempts(model: Model, start: State, end: State, t: Number, bits: int) -> Iterator[arb]:
    """Check a user's arguments, and yield ever tighter balls around P_start(end; t).

    The first ball is likely to have a relative accuracy of so many `bits`.
    """
    check_pair(model, start, end)
    if has_rates_by_species(model) and len({rates_of(model, a) for a in start.species}) == 1:
        model = at_rates_of(model, start.species[0]) or model
    relabelling = paper_labels(at_fastest_rates(model), start.species)
    relabelling = relabelling or require_paper_labels(model, start.species)  # which refuses
    if has_rates_by_species(model):
        _check_rates(model, relabelling)
    model, time = in_units(model, as_time(t))
    n = len(start.positions)
    if n > _LARGEST_DETERMINANT:
        raise TooLargeError(f"{n} particles are too many: at most {_LARGEST_DETERMINANT} would fit")
    rates = None
    if has_rates_by_species(model):
        rates = {priority: rates_of(unmirrored(model), a) for a, priority in relabelling.items()}
    if not possible(model, start, end) or (rates and not time):
        yield arb(int(start == end))
        return

    start = in_paper_form(model, relabelling, start)
    end = in_paper_form(model, relabelling, end)
    distances = {x - y for x in end.positions for y in start.positions}

    def with_one_rate() -> arb:
        table = _integrals(model.p, time, n - 1, ctx.prec).at(distances)
        return (_determinant if start.species == end.species else _graph_sum)(start, end, table)

    evaluate = with_one_rate if rates is None else Transition(start, end, time, rates).evaluate
    scale = max(int(time), *map(abs, distances))
    bits += 8 + 4 * n + 2 * scale.bit_length()  # a guess at the bits that will be lost
    while bits <= MOST_BITS:
        bits += -bits % _BITS_STEP
        with precision(bits):
            value = evaluate()
            if time == 0 and value.unique_fmpz() is not None:  # every F_k(m) is then an integer
                value = arb(value.unique_fmpz())
        yield value
        bits *= 2
    raise TooLargeError(
        f"the terms for {end} cancel beyond {MOST_BITS:,} bits: it lies too far in a tail. "
        "bethe.probability stops at the smallest float, and would fit."
    )


def _check_rates(model: Model, relabelling: dict[int, int]) -> None:
    """Refuse rates by species that have no formula for the labels of this `relabelling`."""
    rates = {(priority, rates_of(model, label)) for label, priority in relabelling.items()}
    obstacle = scattering(unmirrored(model), tuple(relabelling)).obstacle
    if len(rates) > len(set(relabelling.values())):
        obstacle = "two labels that never swap have different rates"
    if not any(sum(both) for _, both in rates):
        obstacle = "none of these particles ever moves"
    if obstacle is not None:
        raise InputError(f"there is no contour formula for {model}: {obstacle}. Use solve.")


@lru_cache(maxsize=8)
def _integrals(p: Fraction, t: Fraction, order: int, bits: int) -> Integrals:
    """Return integrals that many end states share. `bits` is the precision in force."""
    return Integrals(p, t, order)


def _determinant(start: State, end: State, table: IntegralTable) -> arb:
    """Return the probability for π = ν, which is det[F_{d(i)−d(j)}(x_i − y_j)].

    Here d(i) counts the l < i with ν_l ≥ ν_{l+1}.
    """
    descents = list(accumulate((int(a >= b) for a, b in pairwise(start.species)), initial=0))
    columns = list(zip(start.positions, descents, strict=True))
    rows = zip(end.positions, descents, strict=True)
    return arb_mat([[table[x - y][d_i - d_j] for y, d_j in columns] for x, d_i in rows]).det()


def _graph_sum(start: State, end: State, table: IntegralTable) -> arb:
    """Return the probability for any π, as a sum over the paths through the expansion's graph.

    A path takes one edge into each layer i, which contributes coefficient · F_k(x_i − y_j).
    """
    graph = expand(start.species, end.species)
    values = [arb(1)]  # for each node of a layer, the sum over the paths to it
    for x, edges, size in zip(end.positions, graph.layers, graph.sizes, strict=True):
        factors = [table[x - y] for y in start.positions]
        following = [arb(0)] * size
        for source, target, j, k, coefficient in edges:
            following[target] += values[source] * factors[j][k] * coefficient
        values = following
    return values[0]  # the last layer has only the node of π
