"""The one entry to the second stage."""

from __future__ import annotations

import math
from dataclasses import replace

from pushasep._core.errors import InputError
from pushasep.oracle.judge.counts import judge_counts, judge_frequencies
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.judge.reports import ProbabilityReport, Report, SampleReport
from pushasep.oracle.judge.values import judge_values, quantity_of
from pushasep.oracle.read.table import Kind, Table


def check_criteria(table: Table, criteria: Criteria) -> None:
    """Refuse criteria that do not suit a table. No law is needed for that."""
    if table.kind is Kind.COUNTS and criteria.samples is not None:
        raise InputError(
            "--samples is for a table of averages, such as one with the columns site and density, "
            "and this one has samples: leave it out"
        )
    if criteria.batches is not None and table.errors is None:
        raise InputError(
            "--batches is for values with standard errors: add a column err, or leave it out"
        )
    if table.kind is Kind.AVERAGES and table.errors is None and criteria.uses_errors:
        raise InputError(
            f"{quantity_of(table)} need --samples, if independent samples were averaged, or a "
            "column err with their standard errors, or a tolerance --atol (samples= or atol= in "
            "Python)"
        )


def judge(law: AnyLaw, table: Table, criteria: Criteria, is_brief: bool = False) -> Report:
    """Say whether a table follows a law. A failure that `is_brief` may leave out its details."""
    report = _judge_one_reading(law, table, criteria, is_brief)
    if not report.ok and table.other_reading is not None:
        other = _judge_one_reading(law, table.other_reading, criteria, is_brief=True)
        return other if other.ok else report
    return report


def _judge_one_reading(law: AnyLaw, table: Table, criteria: Criteria, is_brief: bool) -> Report:
    report: Report
    if table.kind is Kind.COUNTS and not len(table):
        report = SampleReport(0, criteria.alpha, 1.0, 1.0)
    elif table.kind is Kind.COUNTS:
        report = judge_counts(law, table, criteria.alpha, is_brief)
    elif not len(table):
        report = ProbabilityReport(0, 0, 0.0, math.inf, ())
    elif criteria.samples is not None:
        report = judge_frequencies(law, table, criteria.samples, criteria.alpha)
    else:
        report = judge_values(law, table, criteria)
    return replace(report, reading=table.reading)
