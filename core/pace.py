"""How long some work takes on this machine.

Each engine states its work in the seconds that it took on the machine of docs/performance.md. A
short trial, which needs no compiler, measures how much slower or faster this machine is.
"""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.threads import thread_count

_LONGEST = 1e300  # seconds; a count of states may be beyond any float
_TRIAL_LENGTH = 2**17
_TRIAL_PASSES = 8
_TRIALS = 3
_REFERENCE_TRIAL = 2.0e-3  # seconds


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
        return self.alone * _slowness(1) + self.shared * _slowness(threads) / threads


def each(nanoseconds: float, count: int | float) -> float:
    """Return the seconds of `count` operations that take so many `nanoseconds` each."""
    return 1e-9 * nanoseconds * min(count, _LONGEST)


class _Arrays(NamedTuple):
    indices: Integers
    values: Floats
    gathered: Floats


@cache
def _slowness(threads: int) -> float:
    """Return how many times as long as the reference a thread takes, while so many are at work."""
    best = float("inf")
    with ThreadPoolExecutor(threads) as pool:
        arrays = [_trial_arrays() for _ in range(threads)]
        for _ in range(_TRIALS):
            began = time.perf_counter()
            list(pool.map(_trial, arrays))
            best = min(best, time.perf_counter() - began)
    return best / _REFERENCE_TRIAL


def _trial_arrays() -> _Arrays:
    scattered = np.arange(_TRIAL_LENGTH) * 17 % _TRIAL_LENGTH
    return _Arrays(scattered, np.ones(_TRIAL_LENGTH), np.ones(_TRIAL_LENGTH))


def _trial(arrays: _Arrays) -> None:
    """Gather numbers and add them up, as the kernels do. NumPy does both without the GIL."""
    for _ in range(_TRIAL_PASSES):
        arrays.values.take(arrays.indices, out=arrays.gathered, mode="wrap")
        np.add(arrays.values, arrays.gathered, out=arrays.values)
