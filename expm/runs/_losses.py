"""The mass that the steps drop, summed so that its rounding does not grow with the terms."""

from __future__ import annotations

from pushasep._core.jit import inline
from pushasep._core.records import Record
from pushasep._core.sums import add_term


class CompensatedSum(Record):
    """A sum by Kahan's method, whose `total` errs by two roundings in all."""

    total: float
    correction: float


class Losses(Record):
    """Dropped mass, by the way in which it came to the tuple that was dropped."""

    right: CompensatedSum
    left: CompensatedSum
    source: CompensatedSum


@inline
def _add_term(running: CompensatedSum, term: float) -> None:
    running.total, running.correction = add_term(term, running.total, running.correction)


@inline
def add_losses(losses: Losses, right: float, left: float, source: float) -> None:
    """Add a term to each of the three sums of `losses`."""
    _add_term(losses.right, right)
    _add_term(losses.left, left)
    _add_term(losses.source, source)


@inline
def clear_losses(losses: Losses) -> None:
    """Set the three sums of `losses` to 0."""
    losses.right.total = losses.right.correction = 0.0
    losses.left.total = losses.left.correction = 0.0
    losses.source.total = losses.source.correction = 0.0
