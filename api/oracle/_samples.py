"""Check a simulator's end states against a law, with a guaranteed false-alarm rate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from pushasep._core.arguments import Number, as_integer
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.files import FilePath
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.marginals import Marginals
from pushasep.generator.state import State
from pushasep.oracle import _mixups, _observed
from pushasep.oracle._binomial import Family, Finding, as_alpha, findings_of
from pushasep.oracle._columns import Choices
from pushasep.oracle._entries import Entries
from pushasep.oracle._events import families
from pushasep.oracle._fitting import moments_misfit
from pushasep.oracle._measured import Measured
from pushasep.oracle._reader import FileRows
from pushasep.oracle._tables import AnyLaw, Subject, table_for

_LISTED = 6
_REPEATED = (
    "every sample repeated {:,} times (seed the generator once, and differently in each process)"
)
_ONE_BY_ONE = (
    "Each position, current and site was judged by itself. This cannot see wrong correlations, "
    "such as gaps or the order of the species, nor a state that is impossible."
)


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

    @property
    def ok(self) -> bool:
        return self.samples > 0 and self.p_value > self.alpha

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.reading, self._verdict(), self.unseen]))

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
            rest = [f.marginal for f in self.findings[_LISTED:]]
            more = f", and {len(rest) - 12} more" if rest[12:] else ""
            lines.append(f"  also off: {', '.join(rest[:12])}{more}")
        return "\n".join(lines + [_mixups.describe(self.mixups)] * self.diagnosed)


def check_samples(
    law: Distribution | Marginals,
    samples: Iterable[Any] | FilePath,
    alpha: Number = 1e-6,
    *,
    counts: str | None = None,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    first_site: int | None = None,
    partial: bool = False,
) -> SampleReport:
    """Test independent samples: of end states, or of part of the state.

    A right simulator fails with a probability of at most `alpha`, whatever the sample's size:
    each event gets an exact binomial test against its interval, and `alpha` is divided among them.

    Parameters
    ----------
    law : Distribution or Marginals
    samples : states, a mapping to counts, an array, a data frame, a path or an open file
        docs/formats.md has the forms of a table.
    alpha : number
        The false-alarm rate.
    counts : str, optional
        The column of counts.
    ignore : str or list of str
        The columns that mean nothing.
    columns : list of str, optional
        Names in place of a header.
    first_site : int, optional
        Each row has the label or 0 at each site, from this one on.
    partial : bool
        Those sites are only a window.

    Returns
    -------
    SampleReport

    Raises
    ------
    InputError
        If the table is broken or ambiguous.

    Examples
    --------
    >>> from pushasep import Model, State, solve
    >>> law = solve(Model(0.7), State((0, 1)), t=1)
    >>> check_samples(law, law.sample(1000, seed=0)).ok
    True
    """
    level = as_alpha(alpha)
    choices = Choices(counts, None, ignore, columns, first_site, partial)
    table = table_for(law, samples, choices, "count")
    if isinstance(table, Measured):
        return _check_measured(law, table, level)
    listed, reading = table[:2] if isinstance(table, FileRows) else (_counts(table), None)
    present = {state: count for state, count in listed.items() if count}
    if not present:
        return SampleReport(0, level, 1.0, 1.0, reading=reading)
    return replace(
        _check_states(contents(cast(Distribution, law)), present, level), reading=reading
    )


def sample_report(families: Iterable[Family], total: int, alpha: float) -> SampleReport:
    findings, sensitivity = findings_of(families, total, alpha)
    off = tuple(finding for finding in findings if finding.p_value <= alpha)
    return SampleReport(total, alpha, findings[0].p_value, sensitivity, off)


def _check_states(law: Law, table: Mapping[State, int], alpha: float) -> SampleReport:
    entries, seen = Entries.of(law, table), np.array(list(table.values()), float)

    def judge(law: Law, entries: Entries, copies: int = 1) -> SampleReport:
        counts = seen // copies
        total = sum(count // copies for count in table.values())
        report = sample_report(families(law, entries, counts), total, alpha)
        impossible = entries.impossible(law, np.flatnonzero(law.lookup(*entries) <= 0))
        if impossible:
            return replace(report, p_value=0.0, impossible=tuple(map(entries.state, impossible)))
        return report

    if report := judge(law, entries):
        return report
    if (copies := _copies(seen)) > 1 and judge(law, entries, copies):
        return replace(report, mixups=(_REPEATED.format(copies),))
    misfit = moments_misfit(law, entries.positions, seen)
    return replace(
        report, mixups=_mixups.explain(law, entries, lambda *other: judge(*other).ok, misfit)
    )


def _check_measured(law: AnyLaw, table: Measured, alpha: float) -> SampleReport:
    if table.kind != "count":
        remedy = "check_densities" if table.kind == "density" else "check_probabilities"
        raise InputError(f"the table has a {table.kind} in each row, not samples: use {remedy}")
    if not any(table.values):
        return SampleReport(0, alpha, 1.0, 1.0, reading=table.reading)

    def judge(law: AnyLaw, table: Measured = table) -> SampleReport:
        return sample_report(_observed.families(law, table), sum(table.values), alpha)

    unseen = None if _observed.whole_states(law, table) else _ONE_BY_ONE
    report = replace(judge(law), reading=table.reading, unseen=unseen)
    if report.ok:
        return report
    rows = np.array(list(table.columns.values())).T
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    seen = np.bincount(places.ravel(), table.counts).astype(float)
    if (copies := _copies(seen[seen > 0])) > 1:
        columns = dict(zip(table.columns, distinct.T, strict=True))
        if judge(
            law, table._replace(columns=columns, values=(seen // copies).astype(int).tolist())
        ):
            return replace(report, mixups=(_REPEATED.format(copies),))
    if isinstance(law, Marginals) or not Subject.of(law).whole:
        return replace(report, diagnosed=False)
    mixups = _mixups.explain(
        contents(law),
        None,
        lambda other, _: judge(Distribution(other)).ok,
        lambda other: _observed.misfit(Distribution(other), table),
    )
    return replace(report, mixups=mixups)


def _copies(counts: Floats) -> int:
    """How often a reused seed seems to have repeated each sample. The last round may be cut short,
    and then the rarest states still have one of two counts."""
    least = int(counts.min())
    if np.count_nonzero(counts <= least + 1) >= max(5, len(counts) / 10):
        return least
    return int(np.gcd.reduce(counts.astype(np.int64)))


def _counts(samples: Any) -> Mapping[State, int]:
    if isinstance(samples, Mapping):
        return {
            state: as_integer(count, f"the count of {state}", 0) for state, count in samples.items()
        }
    try:
        return Counter(iter(samples))
    except TypeError as error:
        raise InputTypeError(
            f"samples must be States, a mapping from States to counts, or a path ({error})"
        ) from error
