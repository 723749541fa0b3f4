"""How long some work takes on this machine.

Each engine states its work in the seconds that it took on the machine of docs/performance.md. A
short trial, which needs no compiler, measures how much slower or faster this machine is.
"""

from __future__ import annotations

import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from pushasep._core.threads import thread_count

_LONGEST = 1e300  # seconds; a count of states may be beyond any float
_SLOWEST = 10  # No machine is taken to need more than so many times the reference.
_TRIAL_ROWS = 2**15
_TRIAL_COLUMNS = 2**10
_TRIALS = 4
_REFERENCE_TRIAL = 6.5e-3  # seconds


class Work(NamedTuple):
    """Seconds of one core of the reference machine."""

    alone: float = 0.0
    """One thread does this part."""
    shared: float = 0.0
    """All the threads share this part."""

    def plus(self, other: Work) -> Work:
        return Work(self.alone + other.alone, self.shared + other.shared)

    def seconds(self) -> float:
        """Return the time that the work takes here, with the threads that are allowed now."""
        threads = thread_count()
        seconds = self.alone * _slowness(1) + self.shared * _slowness(threads) / threads
        return min(seconds, _LONGEST)

    def seconds_if_over(self, least: float) -> float:
        """Return the `seconds`, or 0 if they are so far under `least` that no trial is needed."""
        return self.seconds() if sum(self) * _SLOWEST > least else 0.0


def each(nanoseconds: float, count: int | float) -> float:
    """Return the seconds of `count` operations that take so many `nanoseconds` each."""
    return 1e-9 * nanoseconds * min(count, _LONGEST)


@cache
def _slowness(threads: int) -> float:
    """Return how many times as long as the reference a thread takes, while so many are at work."""
    best = math.inf
    with ThreadPoolExecutor(threads) as pool:
        for _ in range(_TRIALS):
            began = time.perf_counter()
            list(pool.map(_trial, range(threads)))
            best = min(best, time.perf_counter() - began)
    return best / _REFERENCE_TRIAL


def _trial(thread: int) -> None:
    """Add up many short rows, which NumPy does in one call, without the GIL."""
    np.broadcast_to(np.ones(_TRIAL_COLUMNS), (_TRIAL_ROWS, _TRIAL_COLUMNS)).sum(axis=0)
