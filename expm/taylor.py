"""The exact Taylor coefficients of one entry of exp(tQ). That of tᵏ is the entry of Qᵏ/k!."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import pairwise

from flint import fmpq

from pushasep._core.errors import TooLargeError
from pushasep._core.rationals import to_fmpq, to_fraction
from pushasep.generator.q.plain.from_state import Rates
from pushasep.generator.state import State

# Either of these takes about half a minute.
_MOST_SITES_LISTED = 2 * 10**6  # in all the states that the jumps lead to
_MOST_PRODUCTS = 10**7
_BITS_PER_PRODUCT = 500  # A product of longer numbers counts as several.
_LEAST_SITES = 4  # A state with fewer takes as long as one with so many.


def taylor_coefficients(
    rates: Rates, start: State, end: State, order: int, fewest_jumps: Callable[[State], int]
) -> list[Fraction]:
    """Return the coefficients of t⁰ … t^`order` in the probability of going from `start` to `end`.

    No state may reach `end` in less than its `fewest_jumps`.
    """
    distance = cache(fewest_jumps)
    columns: dict[State, list[tuple[State, fmpq]]] = {}
    sites_listed = 0
    products = 0

    term = {start: fmpq(1)}  # This is Qᵏ·start/k!, on the states that can still reach the end.
    coefficients = [Fraction(start == end)]
    for k in range(1, order + 1):
        following: dict[State, fmpq] = defaultdict(fmpq)
        for state, value in term.items():
            if state not in columns:
                columns[state] = _column(rates, state)
                sites_listed += len(columns[state]) * max(len(state.positions), _LEAST_SITES)
            products += len(columns[state]) * (1 + value.height_bits() // _BITS_PER_PRODUCT)
            if sites_listed > _MOST_SITES_LISTED or products > _MOST_PRODUCTS:
                raise TooLargeError(
                    f"order = {order} would take too long in exact arithmetic, with over "
                    f"{len(columns):,} states on the way: order = {k - 1} would fit"
                )
            share = value / k
            for target, entry in columns[state]:
                following[target] += entry * share
        term = {state: value for state, value in following.items() if distance(state) <= order - k}
        coefficients.append(to_fraction(term.get(end, fmpq(0))))
    return coefficients


def _column(rates: Rates, state: State) -> list[tuple[State, fmpq]]:
    """Return the entries of Q that lead from `state`, the diagonal among them."""
    jumps = [(target, to_fmpq(rate)) for target, rate in rates(state).items()]
    leaving = sum((rate for _, rate in jumps), fmpq(0))
    return [*jumps, (state, -leaving)]


def fewest_jumps_on_z(end: State, state: State) -> int:
    """Return a lower bound on the number of jumps from `state` to `end`, under any rule.

    A jump moves some consecutive particles by one site, all in the same direction. So where a
    particle has further to go in one direction than the one before it, the excess needs new jumps.
    """
    ways = [there - here for here, there in zip(state.positions, end.positions, strict=True)]
    jumps = 0
    for direction in (1, -1):
        to_go = [0, *(max(direction * way, 0) for way in ways)]
        jumps += sum(max(own - before, 0) for before, own in pairwise(to_go))
    return jumps
