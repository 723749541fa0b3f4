"""Judge a table of probabilities or averages, by a tolerance or by its own standard errors."""

from __future__ import annotations

import math

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep.generator.rows import distinct_rows
from pushasep.oracle.judge import standard_errors
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw, impossible_rows, indices_of
from pushasep.oracle.judge.reports import Discrepancy, ProbabilityReport
from pushasep.oracle.judge.truth import Truth, truth_of
from pushasep.oracle.read.table import FLUXES, PAIRS, Kind, Quantity, Table

_LISTED = 5
_USUAL_ATOL = 1e-15
_SLACK_MARGIN = 1 + 1e-9  # a value on the very edge of its last digit has been rounded too
_NOUNS = {
    "densities": (Quantity.DENSITY,),
    "correlations": PAIRS,
    "fluxes": FLUXES,
    "cumulants": (Quantity.CUMULANT,),
    "values of the generating function": (Quantity.GENERATING,),
}


def quantity_of(table: Table) -> str:
    """Return what a verdict calls the rows of a table."""
    if table.kind is Kind.AVERAGES:
        return next((n for n, kinds in _NOUNS.items() if table.are(*kinds).all()), "averages")
    return table.kind.value


def allowance(table: Table, truth: Truth, criteria: Criteria) -> Floats:
    """Return how far outside the law's interval each value may be."""
    # By default a law that was solved for its tails checks them.
    atol = min(_USUAL_ATOL, truth.unresolved) if criteria.atol is None else criteria.atol
    allowed = atol + criteria.rtol * np.abs(truth.values) + table.numbers.slack * _SLACK_MARGIN
    if table.errors is not None:
        errors = standard_errors.trusted_errors(table, truth)
        allowed += standard_errors.threshold(len(table), criteria) * errors
    return allowed


def judge_values(law: AnyLaw, table: Table, criteria: Criteria) -> ProbabilityReport:
    """Check that each value is within its `allowance` of the law's interval."""
    truth = truth_of(law, table)
    _, low, high, name, _ = truth
    theirs = table.numbers.values
    allowed = allowance(table, truth, criteria)
    if table.is_whole and isinstance(law, Distribution):
        # A state that cannot occur has none of the mass that was lost.
        doubtful = (truth.values == 0) & (theirs > allowed) & (theirs <= high + allowed)
        indices = indices_of(contents(law), table.states)
        rows = impossible_rows(contents(law), table.states, indices, np.flatnonzero(doubtful))
        high[list(rows)] = 0.0

    with np.errstate(invalid="ignore", over="ignore"):
        excess = np.maximum(low - theirs, theirs - high) - allowed
    excess[~np.isfinite(theirs)] = np.inf
    if table.errors is not None:
        _refuse_missing_errors(table, truth, excess)
        _refuse_idle_errors(table, truth, allowed, excess)
    failed = int(np.count_nonzero(excess > 0))
    order = np.argsort(-excess if failed else -np.abs(theirs - truth.values), kind="stable")
    worst = tuple(
        Discrepancy(name(row), float(theirs[row]), float(low[row]), float(high[row]))
        for row in order[: min(_LISTED, failed or 1)]
    )
    _, firsts = np.unique(distinct_rows(table.cells)[1], return_index=True)
    return ProbabilityReport(
        checked=len(table),
        failed=failed,
        covered=math.fsum(truth.values[firsts]),
        resolution=float((high - low + allowed).max()),
        worst=worst,
        quantity=quantity_of(table),
        assumption=None
        if table.errors is None
        else standard_errors.assumption(len(table), criteria),
    )


def _refuse_missing_errors(table: Table, truth: Truth, excess: Floats) -> None:
    """Refuse to fail values only because their standard error is 0."""
    is_off = excess > 0
    has_no_error = standard_errors.trusted_errors(table, truth) == 0
    is_in_doubt = has_no_error & np.isfinite(excess) & (truth.values != 0)
    if is_off.any() and is_in_doubt[is_off].all():
        raise InputError(
            f"the standard error of {truth.name(int(is_off.argmax()))} is 0, so nothing says how "
            "far it may be off: give --atol (atol= in Python)"
        )


def _refuse_idle_errors(table: Table, truth: Truth, allowed: Floats, excess: Floats) -> None:
    """Refuse to pass frequencies if any others would have passed too."""
    takes_anything = allowed >= np.maximum(truth.values, 1 - truth.values)
    if (takes_anything & standard_errors.are_frequencies(table) & (excess <= 0)).all():
        raise InputError(
            f"its standard errors allow each value to be off by {allowed.min():.2g} or more, so "
            "any values would pass: average for longer or over more batches, or give --atol"
        )
