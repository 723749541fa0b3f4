"""Find the changes that would make a refused job fit."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

import numpy as np

from pushasep._core.memory import Ledger
from pushasep.generator.space import Space
from pushasep.truncation.by_moves.admission import judge
from pushasep.truncation.by_moves.memory_model import evolution_bytes, with_room_to_grow
from pushasep.truncation.job import SMALLEST_TOL, Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.count import count_within, word_count
from pushasep.truncation.sizing.forecast import size_up
from pushasep.truncation.sizing.formula import likeliest_start
from pushasep.truncation.sizing.size import Size, meeting_bonds

Option = TypeVar("Option")

# These tols may be offered.
_TOLS = [10.0**-digits for digits in (200, 100, 50, 30, 20, 16, 12, 10, 8, 6, 4, 2)]
_LEADING_DIGITS = (7, 5, 3, 2, 1)  # A time that is offered is one of these times a power of ten.
_DECADES = 13  # So many powers of ten are tried.
_UNION_OF_STEPS = 3  # All the steps together keep up to this many times the tuples of the last.


def remedies(job: Job, limit: int) -> Iterator[str]:
    """Yield, in words, single changes that each make the job fit in `limit` bytes."""
    if job.window is not None:
        yield "a narrower window, or a larger max_memory"
        return
    if job.space.shape[0] > 1 or job.end:  # Only the whole law from one tuple is forecast well.
        return
    memory = Ledger(max(limit, 1))  # The free memory can be 0, which a ledger does not take.

    looser_tols = [tol for tol in _TOLS if tol > job.tol]
    tol = _first_that_fits(job, looser_tols, _with_tol, memory)
    if tol is not None:
        yield f"tol = {tol:g}"

    t = _first_that_fits(job, shorter_times(job.horizon), _with_time, memory)
    if t is not None:
        yield f"t = {float(t):g}"

    fewer_particles = range(job.particles - 1, 0, -1)
    count = _first_that_fits(job, fewer_particles, _with_first_particles, memory)
    if count is not None:
        yield f"the first {count} of the {job.particles} particles"

    if job.method.assembles:
        yield "perhaps method='uniformization', which takes far less"


def _first_that_fits(
    job: Job, options: Sequence[Option], change: Callable[[Job, Option], Job], memory: Ledger
) -> Option | None:
    """Return the first of the `options`, which make ever smaller jobs, that would be solved."""

    def changed(option: Option) -> Job:
        return _with_intervals(change(job, option), len(job.intervals))

    first = bisect_left(options, True, key=lambda option: _surely_fits(changed(option), memory))

    # A job that fits could still be turned away, since its admission forecasts with other effort.
    for option in options[first:]:
        verdict, _ = judge(changed(option), memory)
        if verdict.admits:
            return option
    return None


def _surely_fits(job: Job, memory: Ledger) -> bool:
    """Judge a job by the high end of its forecast: advice must work, so doubts count against it."""
    forecast = size_up(job, thresholds.NO_EFFORT, memory)
    if not memory.fits(evolution_bytes(job, forecast.low, forecast.words)):
        return False

    forecast = size_up(job, thresholds.TO_SCREEN, memory)
    if forecast.high is None or not _has_room(job, forecast.high, memory):
        return False
    if forecast.is_counted or forecast.high.work > thresholds.TO_CONFIRM.work:
        return True

    # A count is affordable, and the forecasts of small jobs are poor.
    most_work = thresholds.COUNT_OVERRUN * thresholds.TO_CONFIRM.work
    counted = count_within(job.at_once(), most_work, memory.limit)
    return counted is not None and _has_room(job, counted, memory)


def _has_room(job: Job, size: Size, memory: Ledger) -> bool:
    """Say whether a job of this size has room to grow, if it leaves no word out."""
    words = word_count(job, meeting_bonds(job, size))
    if job.method.assembles:  # The matrix is on the tuples of all the steps together.
        size = size.times(_UNION_OF_STEPS)
    return memory.fits(with_room_to_grow(job, size, words))


def shorter_times(t: Fraction) -> list[Fraction]:
    """Return round times below t, in decreasing order."""
    decade = math.floor(math.log10(max(float(t), 1e-300)))
    powers = range(decade, decade - _DECADES, -1)
    times = (Fraction(f"{digit}e{power}") for power in powers for digit in _LEADING_DIGITS)
    return [time for time in times if time < t]


def _with_tol(job: Job, tol: float) -> Job:
    return replace(job, tol=tol)


def _with_time(job: Job, t: Fraction) -> Job:
    return replace(job, times=[t])


def _with_first_particles(job: Job, count: int) -> Job:
    start = likeliest_start(job)
    space = Space([start.positions[:count]], [start.species[:count]])
    return replace(job, space=space, values=np.ones((1, 1)), cuts=None, all_masses=None)


def _with_intervals(job: Job, count: int) -> Job:
    """Return a stand-in for the job with `count` intervals of time.

    Two intervals take the memory of any larger number, and `tol` is cut to the share of one.
    """
    if count <= 1:
        return job
    times = [job.horizon / 2, job.horizon]
    return replace(job, times=times, tol=max(job.tol / count, SMALLEST_TOL))
