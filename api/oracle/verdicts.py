"""The last two stages together: judge a table, and diagnose it if it fails."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pushasep._distribution.distribution import Distribution, contents
from pushasep._solving.attempts import Attempts
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import rule_of
from pushasep.generator.piles import sorted_piles
from pushasep.oracle.diagnose.search import diagnose
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.judge.reports import Report
from pushasep.oracle.judge.verdict import judge
from pushasep.oracle.read.table import States, Table, without_repeats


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
    if table.is_whole and len(table) and rule_of(law.model).has_piles:
        table = _with_sorted_piles(table, law.lattice if isinstance(law, Distribution) else None)
    report = judge(law, table, criteria)
    if report.ok or not len(table):
        return report
    mixups, tried = diagnose(law, table, criteria, attempts, unit)
    return replace(report, mixups=mixups, tried=tried, diagnosed=bool(mixups or tried))


def _with_sorted_piles(table: Table, lattice: Lattice | None) -> Table:
    """Put each pile in the order in which a law keeps it, and add up the rows that become equal."""
    positions, words = table.states
    has_all = table.states.particles == words.shape[1]
    words = np.where(has_all[:, None], sorted_piles(positions, words, lattice), words)
    return without_repeats(replace(table, cells=States(positions, words).as_cells()))
