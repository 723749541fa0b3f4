"""The last two stages together: judge a table, and diagnose it if it fails."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from pushasep._distribution.distribution import Distribution, contents
from pushasep._solving.attempts import Attempts
from pushasep.oracle.diagnose.search import diagnose
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.judge.reports import Report
from pushasep.oracle.judge.verdict import judge
from pushasep.oracle.read.table import Table


def verdict_on(
    law: AnyLaw,
    table: Table,
    criteria: Criteria,
    attempts: Attempts | None = None,
    unit: Fraction = Fraction(1),
) -> Report:
    """Return the full report.

    `attempts` are those that made the law, if any did. One `unit` of the user's time has been
    taken to last so long in ours, which a remedy has to allow for.
    """
    if isinstance(law, Distribution):  # this gathers a shared law once, and puts Fractions aside
        law = Distribution(contents(law))
    report = judge(law, table, criteria)
    if report.ok or not len(table):
        return report
    mixups, tried = diagnose(law, table, criteria, attempts, unit)
    return replace(report, mixups=mixups, tried=tried, diagnosed=bool(mixups or tried))
