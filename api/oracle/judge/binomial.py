"""Exact binomial tests of many events, which share one false-alarm rate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from flint import arb

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import float_above, precision
from pushasep.expm.tails import binomial_tail
from pushasep.oracle.judge.reports import Finding, SampleReport
from pushasep.oracle.read import limits

_BITS = 160
_TAIL_MARGIN = 1.01  # `binomial_tail` may exceed the true tail by this factor
_MISSED = 0.1  # an error as large as the sensitivity passes with at most this chance


class Family(NamedTuple):
    """Related events, each with an interval for its probability and its count in the sample."""

    name: str
    describe: Callable[[int], str]
    low: Floats
    high: Floats
    counts: Floats


def count_at(values: Integers | Floats, seen: Integers | Floats, counts: Floats) -> Floats:
    """Return the total of the `counts` at each of the sorted `values`."""
    places = np.minimum(np.searchsorted(values, seen), len(values) - 1)
    return np.bincount(places, counts * (values[places] == seen), len(values)).astype(float)


def sample_report(families: Iterable[Family], total: int, alpha: float) -> SampleReport:
    """Test every event on `total` samples. Each family has an equal share of `alpha`."""
    if total > limits.MOST_SAMPLES:
        raise limits.too_many_samples(total)
    tested = list(families)
    shares = [2 * len(family.counts) * len(tested) for family in tested]  # one for each tail
    findings = [_worst_of(family, total, k) for family, k in zip(tested, shares, strict=True)]
    findings.sort(key=lambda finding: finding.p_value)

    # Hoeffding's inequality serves twice: to reach the threshold, and to stay beyond it.
    threshold = math.log(max(shares) * _TAIL_MARGIN) - math.log(alpha)
    spread = math.sqrt(threshold) + math.sqrt(-math.log(_MISSED))
    width = max(float((family.high - family.low).max()) for family in tested)
    sensitivity = min(1.0, spread / math.sqrt(2 * total) + width)
    off = tuple(finding for finding in findings if finding.p_value <= alpha)
    return SampleReport(total, alpha, findings[0].p_value, sensitivity, off)


def _worst_of(family: Family, total: int, shares: int) -> Finding:
    """Find the most surprising event of a family. SciPy picks it, and balls bound its p-value."""
    from scipy.special import betainc, betaincc

    name, describe, low, high, seen = family
    as_many = np.where(seen > 0, betainc(np.maximum(seen, 1), total - seen + 1, high), 1)
    as_few = np.where(seen < total, betaincc(seen + 1, np.maximum(total - seen, 1), low), 1)
    tails = np.minimum(as_many, as_few)
    expected = total * (low + high) / 2
    k = int(np.lexsort((-np.abs(seen - expected), tails))[0])
    p_value = 1.0
    if tails[k] * shares < 1:
        p_value = _p_value(total, int(seen[k]), low[k], high[k], shares)
    return Finding(name, describe(k), int(seen[k]), float(expected[k]), p_value)


def _p_value(total: int, seen: int, low: float, high: float, shares: int) -> float:
    """Bound the smaller tail of a count whose chance is in [low, high], times `shares`."""
    with precision(_BITS):
        as_many = binomial_tail(total, arb(high), seen)
        as_few = binomial_tail(total, 1 - arb(low), total - seen)
        return min(1.0, float_above(as_many.min(as_few) * shares))
