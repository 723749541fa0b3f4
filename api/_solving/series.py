"""The exact Taylor series in t of one transition probability."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from pushasep._core.arguments import as_integer, check_type
from pushasep._core.calls import called_as
from pushasep._core.errors import TooLargeError
from pushasep.expm.taylor import fewest_jumps_on_z, taylor_coefficients
from pushasep.generator.lattices.lattice import Lattice, check_on, is_open
from pushasep.generator.models.checks import check_pair, check_same_size
from pushasep.generator.models.model import Model
from pushasep.generator.piles import as_kept
from pushasep.generator.q.plain.from_state import exact_rates
from pushasep.generator.state import State

_HIGHEST_ORDER = 10_000


@called_as("series(model, start, end, order=5)")
def series(
    model: Model, start: State, end: State, order: int, lattice: Lattice | None = None
) -> list[Fraction]:
    """Return the exact Taylor coefficients in t of the probability of going from `start` to `end`.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    end : State
        The state at time t.
    order : int
        The highest power of t.
    lattice : Ring or Segment, optional
        In place of Z.

    Returns
    -------
    list[Fraction]
        The coefficients of t⁰ … t^order.

    Raises
    ------
    TooLargeError
        If the job would take too long. The message says which order would not.

    Examples
    --------
    >>> from pushasep import Model, State
    >>> print(*series(Model("7/10"), State((0,)), State((1,)), order=3))
    0 7/10 -7/10 847/2000
    """
    check_type(start, State, "start")
    check_type(end, State, "end")
    order = as_integer(order, "order", 0)
    if order > _HIGHEST_ORDER:
        raise TooLargeError(f"order = {order} is too high: the limit is {_HIGHEST_ORDER:,}")
    rates = exact_rates(model, start, lattice)
    if lattice is None:
        check_pair(model, start, end)
    else:
        check_on(end, lattice)
        if not is_open(lattice):
            check_same_size(start, end)
    start = as_kept(model, start, lattice)
    end = as_kept(model, end, lattice)
    fewest_jumps = partial(fewest_jumps_on_z, end) if lattice is None else _no_bound
    return taylor_coefficients(rates, start, end, order, fewest_jumps)


def _no_bound(state: State) -> int:
    return 0
