"""What to tell a user whose job is too large: its size, and what would fit."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

import numpy as np

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.text import roughly, show_bytes
from pushasep.expm.runs.chain import fixed_bytes
from pushasep.generator.space import Space
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import SMALLEST_TOL, Job
from pushasep.truncation.sizing._rough_size import FORMULA_HOLDS
from pushasep.truncation.sizing.cost import (
    first_look,
    least_bytes,
    may_drop_words,
    with_room_to_grow,
    word_count,
)
from pushasep.truncation.sizing.size import (
    Size,
    count_within,
    likeliest_start,
    rough_size,
    size_at_most,
)

Option = TypeVar("Option")

_EFFORT_OF_ADVICE = 2e7
_EFFORT_TO_CONFIRM = 2e8
# A size that was not counted has been measured at up to so many times the truth, or under it.
_OVERSHOOTS = 3
_FALLS_SHORT = 4
_UNION_OF_STEPS = 3  # times the tuples of the last step
_TOLS = [10.0**-digits for digits in (200, 100, 50, 30, 20, 16, 12, 10, 8, 6, 4, 2)]


def refusal(job: Job, estimate: Estimate | None, limit: int, at_least: int = 0) -> TooLargeError:
    """The error for a job over the limit. `at_least` is what it is known to need, in bytes."""
    remedies = list(_remedies(job, limit)) or ["a smaller job, or a larger max_memory"]
    return TooLargeError(
        f"this job needs {_need(job, estimate, max(at_least, limit))}, and the limit is "
        f"{show_bytes(limit)}. What would fit: {'; '.join(remedies)}."
    )


def _need(job: Job, estimate: Estimate | None, at_least: int) -> str:
    """The size of a job in words. Unless it was counted, that is a range."""
    if estimate is None:
        return f"over {show_bytes(at_least)} for its states"
    if estimate.counted and (job.end is not None or may_drop_words(job, estimate.words)):
        # Finding the words that matter takes memory too, so their number may not be known.
        return (
            f"between {show_bytes(at_least)} and {show_bytes(estimate.bytes)} for its states, "
            "depending on how many words matter"
        )
    if estimate.counted:
        return str(estimate)
    fixed = fixed_bytes(job)
    low = max(fixed + (estimate.bytes - fixed) // _OVERSHOOTS, at_least)
    high = fixed + (estimate.bytes - fixed) * _FALLS_SHORT
    if may_drop_words(job, estimate.words):
        low = at_least
    if job.particles > FORMULA_HOLDS or job.end is not None or high <= low:
        return f"over {show_bytes(low)} for its states"
    return (
        f"between {show_bytes(low)} and {show_bytes(high)}, for roughly "
        f"{roughly(estimate.states)} states (`estimate` takes longer, and comes nearer)"
    )


def _remedies(job: Job, limit: int) -> Iterator[str]:
    """Each remedy is one change that makes the job fit."""
    if job.window is not None:
        yield "a narrower window, or a larger max_memory"
        return
    if job.space.shape[0] > 1 or job.end:
        return

    def first_that_fits(
        options: Sequence[Option], change: Callable[[Option], Job]
    ) -> Option | None:
        def changed(option: Option) -> Job:
            return _with_intervals(change(option), len(job.intervals))

        found = bisect_left(options, True, key=lambda option: _surely_fits(changed(option), limit))
        for option in options[found:]:
            if not first_look(changed(option), Ledger(limit)).is_refused:
                return option
        return None

    looser = [tol for tol in _TOLS if tol > job.tol]
    if tol := first_that_fits(looser, lambda tol: replace(job, tol=tol)):
        yield f"tol = {tol:g}"
    if t := first_that_fits(_shorter_times(job.horizon), lambda t: replace(job, times=[t])):
        yield f"t = {float(t):g}"
    if count := first_that_fits(range(job.particles - 1, 0, -1), partial(_first_particles, job)):
        yield f"the first {count} of the {job.particles} particles"
    if job.method.assembles:
        yield "perhaps method='uniformization', which takes far less"


def _with_intervals(job: Job, count: int) -> Job:
    """A stand-in for the job with `count` intervals of time, each with its share of `tol`."""
    if count <= 1:
        return job
    times = [job.horizon / 2, job.horizon]
    return replace(job, times=times, tol=max(job.tol / count, SMALLEST_TOL))


def _shorter_times(t: Fraction) -> list[Fraction]:
    """Round times below t, in decreasing order."""
    decade = math.floor(math.log10(max(float(t), 1e-300)))
    powers = range(decade, decade - 13, -1)
    times = (Fraction(f"{digit}e{power}") for power in powers for digit in (7, 5, 3, 2, 1))
    return [time for time in times if time < t]


def _first_particles(job: Job, count: int) -> Job:
    start = likeliest_start(job)
    space = Space([start.positions[:count]], [start.species[:count]])
    return replace(job, space=space, values=np.ones((1, 1)), cuts=None, all_masses=None)


def _surely_fits(job: Job, limit: int) -> bool:
    """Advice must work, so every doubt counts against the job. No word is taken to be left out."""
    tuples, words = rough_size(job)
    if least_bytes(job, tuples, words) > limit:
        return False  # the plan would refuse it unseen
    size = size_at_most(job, _EFFORT_OF_ADVICE, limit)
    if size is None or not _has_room(job, size, limit):
        return False
    if size.counted or size.work > _EFFORT_TO_CONFIRM:
        return True
    # A count is affordable, and forecasts of small jobs are poor.
    counted = count_within(job.at_once(), 2 * _EFFORT_TO_CONFIRM, limit)
    return counted is not None and _has_room(job, counted, limit)


def _has_room(job: Job, size: Size, limit: int) -> bool:
    words = word_count(job, size.bonds if size.counted else range(job.particles - 1))
    if job.method.assembles:  # the matrix is on the tuples of all the steps together
        size = size.times(_UNION_OF_STEPS)
    return with_room_to_grow(job, size, words) <= limit
