"""A reused seed, which makes a simulator repeat its samples."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pushasep._core.arrays import Integers
from pushasep.oracle.judge.criteria import Criteria
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.judge.verdict import judge
from pushasep.oracle.read.table import Table


def reused_seed(law: AnyLaw, table: Table, criteria: Criteria) -> str | None:
    """Name the bug if the samples pass once their repeats are taken away."""
    copies = 1 if table.counts is None else _copies(table.counts)
    if copies == 1:
        return None
    once = replace(table, counts=table.tally // copies, other_reading=None)
    if not judge(law, once, criteria, is_brief=True).ok:
        return None
    return (
        f"every sample repeated {copies:,} times (seed the generator once, and differently in each "
        "process)"
    )


def _copies(counts: Integers) -> int:
    """Return how often each sample seems to have been repeated.

    The last round of repeats may be cut short. The rarest states then have one of two counts.
    """
    least = int(counts.min())
    if np.count_nonzero(counts <= least + 1) >= max(5, len(counts) / 10):
        return least
    return int(np.gcd.reduce(counts))
