"""Judge counts of independent samples, and the frequencies that were made from such counts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pushasep._core.arguments import as_float
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.stationary import StationaryMarginals, sector_of
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.rows import distinct_rows
from pushasep.generator.state import State
from pushasep.oracle.judge import part_events, state_events
from pushasep.oracle.judge.binomial import Family, sample_report
from pushasep.oracle.judge.laws import (
    AnyLaw,
    by_sites,
    impossible_rows,
    indices_of,
    needs_whole_law,
    probabilities_at,
    whole_law,
)
from pushasep.oracle.judge.reports import SampleReport
from pushasep.oracle.judge.truth import truth_of
from pushasep.oracle.judge.values import quantity_of
from pushasep.oracle.read.table import FREQUENCIES, Kind, States, Table

_ONE_BY_ONE = (
    "Each position, current and site was judged by itself. This cannot see wrong correlations, "
    "such as gaps or the order of the species, nor a state that is impossible."
)
_SITE_BY_SITE = (
    "Each site was judged by itself, and so were the particles that a sample has. This cannot see "
    "wrong correlations, such as gaps or the order of the species."
)


def judge_counts(law: AnyLaw, table: Table, alpha: float, is_brief: bool) -> SampleReport:
    """Test samples. A failure that `is_brief` need not list the impossible states."""
    total = int(table.tally.sum())
    if table.is_whole and isinstance(law, Distribution):
        return _judge_states(contents(law), table, alpha, is_brief)
    if table.is_whole and isinstance(law, StationaryMarginals):
        return _judge_sites(law, table, alpha)
    if needs_whole_law(table):
        whole_law(law, "labels without their positions")
    report = sample_report(part_events.families(law, table), total, alpha)
    return replace(report, unseen=_ONE_BY_ONE)


def _judge_sites(law: StationaryMarginals, table: Table, alpha: float) -> SampleReport:
    """Test whole states site by site, and see that each has the right particles."""
    families = part_events.families(law, by_sites(table, law.lattice))
    report = replace(sample_report(families, int(table.tally.sum()), alpha), unseen=_SITE_BY_SITE)
    sector = sector_of(law)
    if is_open(law.lattice):
        return report
    words, places = distinct_rows(np.sort(table.states.words, axis=1))
    allowed = {sector.labels, *sector.others}
    is_wrong = np.array([tuple(word[word > 0].tolist()) not in allowed for word in words])
    impossible = tuple(map(table.states.state, np.flatnonzero(is_wrong[places]).tolist()))
    return _failed_by(impossible, report)


def _failed_by(impossible: tuple[State, ...], report: SampleReport) -> SampleReport:
    """Make the report fail if there are any impossible states among the samples."""
    return replace(report, p_value=0.0, impossible=impossible) if impossible else report


def _judge_states(law: Law, table: Table, alpha: float, is_brief: bool) -> SampleReport:
    total = int(table.tally.sum())
    states = table.states
    indices = indices_of(law, states)
    if law.sector is not None and (indices < 0).any():  # it may have another number of particles
        report = SampleReport(total, alpha, 0.0, 1.0)
    else:
        widest = int(states.particles.max())
        states = States(states.positions[:, : widest or 1], states.words[:, : widest or 1])
        families = state_events.families(law, states, indices, table.tally.astype(float))
        report = sample_report(families, total, alpha)
    if is_brief and not report.ok:
        return report
    unseen = np.flatnonzero(probabilities_at(law, indices) <= 0)
    impossible = tuple(map(states.state, impossible_rows(law, states, indices, unseen)))
    return _failed_by(impossible, report)


def judge_frequencies(law: AnyLaw, table: Table, total: int, alpha: float) -> SampleReport:
    """Test values each of which is a count divided by `total`, the number of samples."""
    if table.kind is Kind.AVERAGES and not table.are(*FREQUENCIES).all():
        raise InputError(
            "a flux, a cumulant or a covariance is no count divided by --samples: give its "
            "standard error, or --atol"
        )
    _, low, high, name, _ = truth_of(law, table)
    values, slack = table.numbers

    # Adding up 1/total in floats is allowed its rounding, as printing is.
    slack = slack + as_float(total, "samples") * 2.0**-52
    with np.errstate(over="ignore", invalid="ignore"):
        least = np.maximum(np.ceil((values - slack) * float(total)), 0)
        most = np.minimum(np.floor((values + slack) * float(total)), float(total))
    for row in np.flatnonzero(~(least <= most))[:1].tolist():
        raise InputError(
            f"the value {values[row]} for {name(row)} is no count divided by {total:,}: check "
            "--samples, or use --atol"
        )
    most_favourable = np.clip(np.rint(float(total) * (low + high) / 2), least, most)
    family = Family(quantity_of(table), lambda k: str(name(k)), low, high, most_favourable)
    report = sample_report([family], total, alpha)
    return replace(report, sensitivity=min(1.0, report.sensitivity + 2 * float(slack.max())))
