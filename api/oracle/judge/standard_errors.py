"""How far an average may be off, by its own standard error. docs/proofs/verdicts.md says why."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats
from pushasep.oracle.judge.criteria import USUAL_BATCHES, Criteria
from pushasep.oracle.judge.truth import Truth
from pushasep.oracle.read.table import FREQUENCIES, Kind, Table

_FEW_HITS = 10
"""A frequency within so many of its errors from 0 or 1 rests on too few hits to know its error."""


def threshold(rows: int, criteria: Criteria) -> float:
    """Return the standard errors by which one of so many rows is off with the chance alpha."""
    from scipy.special import stdtrit

    batches = criteria.batches or USUAL_BATCHES
    return float(-stdtrit(min(batches - 1, 10**9), criteria.alpha / (2 * rows)))


def assumption(rows: int, criteria: Criteria) -> str:
    return (
        f"Each value was allowed {threshold(rows, criteria):.3g} of its standard errors. A right "
        f"program then fails with a chance of about {criteria.alpha:g} or less, if each error "
        f"comes from {criteria.batches or USUAL_BATCHES} or more independent runs, or batches "
        "that are far longer than the correlation time and see many jumps (--batches gives their "
        "number). Errors that take successive states for independent are too small, and fail a "
        "right program."
    )


def are_frequencies(table: Table) -> NDArray[np.bool_]:
    """Say for each row whether its value is the chance of an event."""
    return table.are(*FREQUENCIES) if table.kind is Kind.AVERAGES else np.ones(len(table), bool)


def trusted_errors(table: Table, truth: Truth) -> Floats:
    """Return the table's standard errors, enlarged where a frequency's own is too small.

    The error of a frequency f grows like √(f(1 − f)). So an f that has come out too near 0 or 1
    reports too small an error, and an event that never came reports none.
    """
    assert table.errors is not None
    errors = table.errors
    is_frequency = are_frequencies(table)
    seen = np.clip(np.nan_to_num(table.numbers.values), 0, 1)
    seen_spread = np.sqrt(seen * (1 - seen))
    true = np.clip(truth.values, 0, 1)

    # A mean of numbers in [0, 1] has no larger error than its distance from the nearer end.
    distances = np.minimum(seen, 1 - seen)
    possible = np.minimum(errors, distances)

    # `scales` is the error of each frequency for a spread of 1. Rare events borrow the largest.
    has_a_scale = is_frequency & (seen_spread > 0)
    scales = np.divide(possible, seen_spread, out=np.zeros(len(table)), where=has_a_scale)
    is_rare = distances <= _FEW_HITS * errors
    scales[is_rare] = scales.max()
    return np.where(is_frequency, np.maximum(errors, scales * np.sqrt(true * (1 - true))), errors)
