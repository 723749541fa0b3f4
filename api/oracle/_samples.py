"""Check a simulator's end states against a law, with a guaranteed false-alarm rate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from pushasep._core.arguments import Number, as_fraction, as_integer
from pushasep._core.arrays import Floats
from pushasep._core.balls import float_above, precision
from pushasep._core.files import FilePath
from pushasep._distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep.expm.tails import binomial_tail
from pushasep.generator.state import State
from pushasep.oracle import _mixups
from pushasep.oracle._columns import Choices
from pushasep.oracle._entries import Entries, read_table
from pushasep.oracle._events import families

_LISTED = 6


class Finding(NamedTuple):
    """The most surprising event of one marginal."""

    marginal: str
    event: str
    observed: int
    expected: float
    p_value: float
    """Already multiplied for the number of events tested."""


@dataclass(frozen=True)
class SampleReport:
    """The verdict on a sample. It is true when the sample passes."""

    samples: int
    alpha: float
    p_value: float
    """A right simulator gets this or less with a probability of at most this."""
    sensitivity: float
    """An error of this size in the probability of any tested event fails 9 times in 10 or more."""
    findings: tuple[Finding, ...] = ()
    """The marginals that are off, the worst first."""
    impossible: tuple[State, ...] = ()
    """Sampled states that cannot occur."""
    mixups: tuple[str, ...] = ()
    """Differences of convention under which a failed sample would pass."""
    reading: str | None = None
    """For a file: which columns were read, and as what."""

    @property
    def ok(self) -> bool:
        return self.samples > 0 and self.p_value > self.alpha

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(filter(None, [self._verdict(), self.reading]))

    def _verdict(self) -> str:
        if not self.samples:
            return "FAIL: there are no samples to check."
        odds = f"(p-value {self.p_value:.2g}, alpha {self.alpha:g})"
        if self.ok:
            weak = " That is weak evidence: draw more." if self.sensitivity > 0.05 else ""
            return (
                f"PASS: {self.samples:,} samples are consistent with the law {odds}.\n"
                f"They reveal an error of {self.sensitivity:.2g} in the probability of a state "
                f"or of a marginal's event; a smaller one may pass.{weak}"
            )
        lines = [f"FAIL: {self.samples:,} samples do not follow the law {odds}."]
        lines += [f"  impossible state: {state}" for state in self.impossible[:3]]
        lines += [
            f"  {f.marginal}: {f.event} came {f.observed:,} times, expected {f.expected:,.6g} "
            f"(p-value {f.p_value:.1g})"
            for f in self.findings[:_LISTED]
        ]
        if self.findings[_LISTED:]:
            lines.append("  also off: " + ", ".join(f.marginal for f in self.findings[_LISTED:]))
        return "\n".join([*lines, _mixups.describe(self.mixups)])


def check_samples(
    law: Distribution,
    samples: Iterable[State] | Mapping[State, Any] | FilePath,
    alpha: Number = 1e-6,
    *,
    counts: str | None = None,
    ignore: str | Iterable[str] = (),
) -> SampleReport:
    """Test independent end states, a mapping from states to counts, or a file of either.

    A right simulator fails with a probability of at most `alpha`, whatever the sample's size:
    each event gets an exact binomial test against its interval, and `alpha` is divided among them.
    In a file, `counts` names the column of counts, and `ignore` those that mean nothing.
    """
    computed = contents(law)
    if not 1e-300 <= as_fraction(alpha, "alpha") < 1:
        raise ValueError(f"alpha = {alpha} is outside (0, 1): give a false-alarm rate such as 1e-6")
    level = float(as_fraction(alpha, "alpha"))
    read = read_table(computed, samples, Choices(counts, None, ignore), "counts")
    listed, reading = read or (_counts(samples), None)
    table = {state: count for state, count in listed.items() if count}
    if not table:
        return SampleReport(0, level, 1.0, 1.0, reading=reading)
    total = sum(table.values())
    if total > 2**53:
        raise ValueError(f"the counts add up to {total}, over 2**53: give numbers of samples")
    entries, seen = Entries.of(computed, table), np.array(list(table.values()), float)

    def judge(law: Law, entries: Entries) -> tuple[list[int], list[Finding], float]:
        impossible = entries.impossible(law, np.flatnonzero(law.lookup(*entries) <= 0))
        return impossible, *_test(law, entries, seen, level)

    def fits(law: Law, entries: Entries) -> bool:
        impossible, findings, _ = judge(law, entries)
        return not impossible and findings[0].p_value > level

    impossible, findings, sensitivity = judge(computed, entries)
    p_value = 0.0 if impossible else findings[0].p_value
    return SampleReport(
        total,
        level,
        p_value,
        sensitivity,
        tuple(finding for finding in findings if finding.p_value <= level),
        tuple(map(entries.state, impossible)),
        _mixups.explain(computed, entries, fits) if p_value <= level else (),
        reading,
    )


def _counts(samples: Any) -> Mapping[State, int]:
    if isinstance(samples, Mapping):
        return {
            state: as_integer(count, f"the count of {state}", 0) for state, count in samples.items()
        }
    try:
        return Counter(iter(samples))
    except TypeError as error:
        raise TypeError(
            f"samples must be States, a mapping from States to counts, or a path ({error})"
        ) from error


def _test(law: Law, entries: Entries, counts: Floats, alpha: float) -> tuple[list[Finding], float]:
    """Each family's worst event, the worst first, and the sensitivity."""
    from scipy.special import betainc, betaincc

    if not law.values.any():
        raise ValueError("the law has no mass left to check against: solve on a wider window")
    total = counts.sum()
    tested = list(families(law, entries, counts))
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
            p_value = _p_value(int(total), int(seen[k]), low[k], high[k], shares)
        findings.append(Finding(name, describe(k), int(seen[k]), float(expected[k]), p_value))
        tests, width = max(tests, shares), max(width, float((high - low).max()))
    # By Hoeffding's inequality: once to pass the threshold, and once for 9 times in 10.
    margin = (math.sqrt(math.log(tests) - math.log(alpha)) + math.sqrt(math.log(10))) / math.sqrt(
        2 * total
    )
    return sorted(findings, key=lambda finding: finding.p_value), min(1.0, margin + width)


def _p_value(total: int, seen: int, low: float, high: float, shares: int) -> float:
    """A bound on the smaller tail of a count whose chance is in [low, high], times `shares`."""
    with precision(160):
        as_many = binomial_tail(total, arb(high), seen)
        as_few = binomial_tail(total, 1 - arb(low), total - seen)
        return min(1.0, float_above(as_many.min(as_few) * shares))
