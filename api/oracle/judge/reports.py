"""The two verdicts: on samples, and on values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pushasep._core.text import upwards
from pushasep.generator.state import State

_LISTED_FINDINGS = 6
_NAMED_FINDINGS = 12  # beyond those that are listed
_LISTED_STATES = 3
_WEAK = 0.05  # a pass with a worse sensitivity says so


class Finding(NamedTuple):
    """The most surprising event of one marginal."""

    marginal: str
    event: str
    observed: int
    expected: float
    p_value: float
    """Already multiplied for the number of events tested."""


class Discrepancy(NamedTuple):
    state: State | str
    theirs: float
    low: float
    high: float
    """The true value is between `low` and `high`."""


@dataclass(frozen=True)
class SampleReport:
    """The verdict on a sample. It is true when the sample passes.

    Attributes
    ----------
    samples : int
    alpha : float
    p_value : float
        A right simulator gets this or less with a probability of at most this.
    sensitivity : float
        An error of this size in the probability of any tested event fails 9 times in 10 or more.
    findings : tuple[Finding, ...]
        The marginals that are off, the worst first.
    impossible : tuple[State, ...]
        Sampled states that cannot occur.
    mixups : tuple[str, ...]
        Bugs and differences of convention under which a failed sample would pass.
    reading : str | None
        For a file: which columns were read, and as what.
    unseen : str | None
        What this check cannot see, if it had less than whole states and their whole law.
    diagnosed : bool
        False if a failure was not tried against the usual bugs.
    tried : tuple[str, ...]
        The kinds of bug that a failure was tried against.
    """

    samples: int
    alpha: float
    p_value: float
    sensitivity: float
    findings: tuple[Finding, ...] = ()
    impossible: tuple[State, ...] = ()
    mixups: tuple[str, ...] = ()
    reading: str | None = None
    unseen: str | None = None
    diagnosed: bool = True
    tried: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.samples > 0 and self.p_value > self.alpha

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.reading, *self._verdict(), self.unseen]))

    def _verdict(self) -> list[str]:
        if not self.samples:
            return ["FAIL: there are no samples to check."]
        odds = f"(p-value {self.p_value:.2g}, alpha {self.alpha:g})"
        if self.ok:
            weak = " That is weak evidence: draw more." if self.sensitivity > _WEAK else ""
            return [
                f"PASS: {self.samples:,} samples are consistent with the law {odds}.",
                f"They would reveal an error of {self.sensitivity:.2g} in the probability of a "
                f"state or of a marginal's event; a smaller one may pass.{weak}",
            ]
        lines = [f"FAIL: {self.samples:,} samples do not follow the law {odds}."]
        lines += [f"  impossible state: {state}" for state in self.impossible[:_LISTED_STATES]]
        lines += [
            f"  {f.marginal}: {f.event} came {f.observed:,} times, expected {f.expected:,.6g} "
            f"(p-value {f.p_value:.1g})"
            for f in self.findings[:_LISTED_FINDINGS]
        ]
        if rest := [f.marginal for f in self.findings[_LISTED_FINDINGS:]]:
            more = f", and {len(rest) - _NAMED_FINDINGS} more" if rest[_NAMED_FINDINGS:] else ""
            lines.append(f"  also off: {', '.join(rest[:_NAMED_FINDINGS])}{more}")
        return [*lines, _diagnosis(self)]


@dataclass(frozen=True)
class ProbabilityReport:
    """The verdict on some probabilities or averages. It is true when they pass.

    Attributes
    ----------
    checked : int
    failed : int
    covered : float
        The law's mass on the states that were checked; for averages, the sum of their true values.
    resolution : float
        The largest error that would have passed on any of them.
    worst : tuple[Discrepancy, ...]
        The values furthest outside what was allowed, or furthest from the law if all pass.
    mixups : tuple[str, ...]
        Bugs and differences of convention under which failed values would pass.
    reading : str | None
        For a file: which columns were read, and as what.
    diagnosed : bool
        False if a failure was not tried against the usual bugs.
    tried : tuple[str, ...]
        The kinds of bug that a failure was tried against.
    quantity : str
        What the values are, such as "probabilities" or "densities".
    assumption : str | None
        What the test assumes, if it has used the table's own standard errors.
    """

    checked: int
    failed: int
    covered: float
    resolution: float
    worst: tuple[Discrepancy, ...]
    mixups: tuple[str, ...] = ()
    reading: str | None = None
    diagnosed: bool = True
    tried: tuple[str, ...] = ()
    quantity: str = "probabilities"
    assumption: str | None = None

    @property
    def ok(self) -> bool:
        return self.checked > 0 and self.failed == 0

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.reading, *self._verdict(), self.assumption]))

    def _verdict(self) -> list[str]:
        if not self.checked:
            return [f"FAIL: there are no {self.quantity} to check."]
        if self.ok:
            verdict = f"PASS: all {self.checked:,} {self.quantity} agree."
        else:
            verdict = f"FAIL: {self.failed:,} of {self.checked:,} {self.quantity} disagree."
        errors = "Errors"
        if self.quantity == "probabilities":
            errors = f"The law has {self.covered:.12g} on them in all, and errors"
        lines = [f"{verdict} {errors} above {upwards(self.resolution, 2)} would show."]
        lines.append("Furthest from the law:")
        lines += [
            f"  {d.state}: yours {d.theirs!r}, true in [{d.low!r}, {d.high!r}]" for d in self.worst
        ]
        return lines if self.ok else [*lines, _diagnosis(self)]


Report: TypeAlias = SampleReport | ProbabilityReport


def _diagnosis(report: Report) -> str:
    if report.mixups:
        return "The data would pass with: " + "; or ".join(report.mixups) + "."
    if report.diagnosed and report.tried:
        return f"None of the usual mix-ups fits. These were tried: {'; '.join(report.tried)}."
    return ""
