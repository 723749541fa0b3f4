"""Exact binomial tests of many events, which share one false-alarm rate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from flint import arb

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.arrays import Floats
from pushasep._core.balls import float_above, precision
from pushasep._core.errors import InputError
from pushasep.expm.tails import binomial_tail


class Family(NamedTuple):
    """Related events, each with an interval for its probability and its count in the sample."""

    name: str
    describe: Callable[[int], str]
    low: Floats
    high: Floats
    counts: Floats


class Finding(NamedTuple):
    """The most surprising event of one marginal."""

    marginal: str
    event: str
    observed: int
    expected: float
    p_value: float
    """Already multiplied for the number of events tested."""


def as_alpha(alpha: Number) -> float:
    if not 1e-300 <= as_fraction(alpha, "alpha") < 1:
        raise InputError(f"alpha = {alpha} is outside (0, 1): give a false-alarm rate such as 1e-6")
    return float(as_fraction(alpha, "alpha"))


def findings_of(
    families: Iterable[Family], total: int, alpha: float
) -> tuple[list[Finding], float]:
    """Each family's worst event, the worst first, and the sensitivity."""
    from scipy.special import betainc, betaincc

    if total > 2**53:
        raise InputError(f"the counts add up to {total}, over 2**53: give numbers of samples")
    tested = list(families)
    findings, tests, width = [], 0, 0.0
    for name, describe, low, high, seen in tested:
        as_many = np.where(seen > 0, betainc(np.maximum(seen, 1), total - seen + 1, high), 1)
        as_few = np.where(seen < total, betaincc(seen + 1, np.maximum(total - seen, 1), low), 1)
        tails = np.minimum(as_many, as_few)
        expected = total * (low + high) / 2
        k = int(np.lexsort((-np.abs(seen - expected), tails))[0])
        shares = 2 * len(seen) * len(tested)
        p_value = 1.0
        if tails[k] * shares < 1:  # SciPy only picks the event
            p_value = _p_value(total, int(seen[k]), low[k], high[k], shares)
        findings.append(Finding(name, describe(k), int(seen[k]), float(expected[k]), p_value))
        tests, width = max(tests, shares), max(width, float((high - low).max()))
    # By Hoeffding's inequality: once to pass the threshold, and once for 9 times in 10.
    spread = math.sqrt(math.log(tests) - math.log(alpha)) + math.sqrt(math.log(10))
    sensitivity = min(1.0, spread / math.sqrt(2 * total) + width)
    return sorted(findings, key=lambda finding: finding.p_value), sensitivity


def _p_value(total: int, seen: int, low: float, high: float, shares: int) -> float:
    """A bound on the smaller tail of a count whose chance is in [low, high], times `shares`."""
    with precision(160):
        as_many = binomial_tail(total, arb(high), seen)
        as_few = binomial_tail(total, 1 - arb(low), total - seen)
        return min(1.0, float_above(as_many.min(as_few) * shares))
