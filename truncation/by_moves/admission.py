"""Judge, in far less time than a solve takes, whether a job may start."""

from __future__ import annotations

from enum import Enum, auto

from pushasep._core.memory import Ledger
from pushasep.truncation.by_moves.memory_model import evolution_bytes
from pushasep.truncation.by_moves.words import may_drop_words
from pushasep.truncation.job import Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.forecast import Forecast, size_up


class Verdict(Enum):
    """What the forecast says of a job. The first two let it start."""

    FITS_EASILY = auto()
    NEAR_LIMIT = auto()
    TOO_LARGE = auto()
    TOO_SLOW = auto()

    @property
    def admits(self) -> bool:
        """Say whether the job may start."""
        return self in (Verdict.FITS_EASILY, Verdict.NEAR_LIMIT)


def judge(job: Job, memory: Ledger) -> tuple[Verdict, Forecast]:
    """Judge a job without a window by the low end of its forecast, and return that forecast too.

    Every doubt counts for the job, since the ledger still stops one that outgrows its limit.
    """
    # The formula settles a job that is far from the limit, on either side.
    forecast = size_up(job, thresholds.NO_EFFORT, memory)
    may_keep_few = job.end is not None or may_drop_words(job, forecast.words)
    words = 1 if may_keep_few else forecast.words
    if not memory.fits(evolution_bytes(job, forecast.low, words)):
        return Verdict.TOO_LARGE, forecast
    if is_too_slow(job, forecast.size.tuples):
        return Verdict.TOO_SLOW, forecast
    if memory.fits(thresholds.NEAR_LIMIT * evolution_bytes(job, forecast.size, words)):
        return Verdict.FITS_EASILY, forecast

    # Any other job is worth some counts.
    forecast = size_up(job, thresholds.to_admit(forecast.size.work), memory)
    if not memory.fits(evolution_bytes(job, forecast.low, words)):
        return Verdict.TOO_LARGE, forecast
    return Verdict.NEAR_LIMIT, forecast


def is_small(job: Job) -> bool:
    """Say whether the job is small even if each particle keeps every site that it can reach."""
    if job.particles > thresholds.SMALL_PARTICLES:
        return False
    sites = 2 * job.most_steps
    return len(job.space) * sites**job.particles < thresholds.SMALL_STATES


def is_too_slow(job: Job, tuples: int) -> bool:
    """Say whether a job of so many tuples would take days, even if it fits in memory."""
    return tuples * job.rate * job.horizon > thresholds.MOST_UPDATES
