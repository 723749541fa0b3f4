"""Count a job at ever finer tols, and extrapolate from those counts to its own.

A looser tol keeps fewer tuples, so its count is cheaper. The *rarity* of a tol is −log(tol).
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from pushasep.truncation.job import Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.count import count_within
from pushasep.truncation.sizing.size import LARGEST_EXPONENT, Size

_RUNGS_IN_A_FIT = 3


class _Rung(NamedTuple):
    """A rung of the ladder is the counted size of the job at a looser tol."""

    rarity: float
    size: Size


class Counts(NamedTuple):
    """What the counts have shown. A field is None if they did not get so far."""

    of_job: Size | None
    """This is the size of the job itself."""
    last_rung: Size | None
    """This is the size at the finest of the looser tols that were counted."""
    extrapolated: Size | None
    """This is the size of the job itself, as the looser counts predict it."""

    @property
    def is_near(self) -> bool:
        """Say whether there is an extrapolation, and it is short enough to be trusted."""
        if self.extrapolated is None or self.last_rung is None:
            return False
        return self.extrapolated.tuples < thresholds.NEAR_RUNG * self.last_rung.tuples


def climb(job: Job, effort: thresholds.Effort, limit: int) -> Counts:
    """Count rung by rung, and at last the job itself, until a count is too dear for the `effort`.

    No count takes over `limit` bytes.
    """
    rarity = -math.log(job.tol)
    rungs: list[_Rung] = []
    counts = Counts(of_job=None, last_rung=None, extrapolated=None)
    spent = 0
    for looser in _looser_rarities(rarity):
        if _is_in_reach(counts, effort.work - spent):
            break

        # The dearer the job itself turns out to be, the more work its rungs may take.
        earned = min(effort.for_rungs, thresholds.RUNGS_SHARE * _work_of(counts.extrapolated))
        left = max(effort.work, earned) - spent
        if _work_of(_extrapolate(job, rungs, looser)) >= left:
            return counts
        looser_job = replace(job, tol=math.exp(-looser))
        size = count_within(looser_job, thresholds.RUNG_OVERRUN * left, limit)
        if size is None:
            return counts

        spent += size.work
        rungs.append(_Rung(looser, size))
        counts = Counts(of_job=None, last_rung=size, extrapolated=_extrapolate(job, rungs, rarity))

    if _work_of(counts.extrapolated) > effort.work:
        return counts
    return counts._replace(of_job=count_within(job, thresholds.COUNT_OVERRUN * effort.work, limit))


def _looser_rarities(rarity: float) -> list[float]:
    """Return the rarities of the rungs below a job of this rarity, the loosest first."""
    ratio = thresholds.RUNG_RATIO
    count = int(math.log(max(rarity / thresholds.LOOSEST_RARITY, 1), ratio))
    return [rarity / ratio**below for below in range(count, 0, -1)]


def _is_in_reach(counts: Counts, work_left: float) -> bool:
    """Say whether the job itself is so surely affordable that more rungs would be wasted."""
    if counts.extrapolated is None or counts.last_rung is None:
        return False
    affordable = thresholds.LEAP_SHARE * work_left
    foreseeable = thresholds.LONGEST_LEAP * counts.last_rung.work
    return counts.extrapolated.work < min(affordable, foreseeable)


def _work_of(expected: Size | None) -> int:
    """Return the work that a count is expected to take. An unknown count is tried as if free."""
    return 0 if expected is None else expected.work


def _extrapolate(job: Job, rungs: list[_Rung], rarity: float) -> Size | None:
    """Predict the size at `rarity`, or return None if there are too few rungs.

    The tuples grow like a power of rarity + shift. The last rungs give the power. The shift is
    fitted to counted jobs: it falls from 7 to 1 as each particle makes more jumps.
    """
    if len(rungs) < _RUNGS_IN_A_FIT:
        return None
    first = rungs[-_RUNGS_IN_A_FIT]
    last = rungs[-1]
    shift = 1 + 6 / (1 + float(job.rate * job.horizon) / (4 * job.particles))
    growth = max(last.size.tuples / first.size.tuples, 1)
    power = math.log(growth, (last.rarity + shift) / (first.rarity + shift))
    exponent = power * math.log((rarity + shift) / (last.rarity + shift))
    return last.size.times(math.exp(min(exponent, LARGEST_EXPONENT)))
