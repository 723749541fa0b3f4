"""The checks as assertions, for test suites."""

from __future__ import annotations

from typing import Any

from pushasep._core.arguments import Number
from pushasep.oracle._checks import check_probabilities, check_samples
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.judge.reports import ProbabilityReport, SampleReport


def assert_probabilities(law: AnyLaw, theirs: Any, **options: Any) -> ProbabilityReport:
    """`check_probabilities`, raising `AssertionError` with the report if they fail.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
    theirs : mapping, function, table, path or open file
    **options
        Passed on.

    Returns
    -------
    ProbabilityReport

    Raises
    ------
    AssertionError
    """
    __tracebackhide__ = True
    report = check_probabilities(law, theirs, **options)
    if not report.ok:
        raise AssertionError(str(report))
    return report


def assert_samples(law: AnyLaw, samples: Any, alpha: Number = 1e-6, **options: Any) -> SampleReport:
    """`check_samples`, raising `AssertionError` with the report if they fail.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
    samples : states, counts, table, path or open file
    alpha : number
        The false-alarm rate.
    **options
        Passed on.

    Returns
    -------
    SampleReport

    Raises
    ------
    AssertionError
    """
    __tracebackhide__ = True
    report = check_samples(law, samples, alpha, **options)
    if not report.ok:
        raise AssertionError(str(report))
    return report
