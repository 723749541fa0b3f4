"""The answer to a question about a law, as the rows of a table."""

from __future__ import annotations

import math

from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal
from pushasep.generator.state import spell


def mean_of(answer: object) -> Bounded | None:
    """Return the mean of an answer that has one. A single `Bounded` is its own mean."""
    if isinstance(answer, Bounded):
        return answer
    mean = getattr(answer, "mean", None)
    return None if mean is None else mean()


def rows_of(answer: object, least: float = -math.inf) -> list[tuple[int | str, Bounded]]:
    """List the mean, if there is one, and then each value with a probability of `least` or more."""
    rows: list[tuple[int | str, Bounded]] = []
    if (mean := mean_of(answer)) is not None:
        rows.append(("mean", mean))
    if isinstance(answer, Marginal):
        for value, chance in answer.items():
            if chance.value >= least:
                rows.append((spell(value) if isinstance(value, tuple) else value, chance))
    return rows
