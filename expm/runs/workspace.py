"""What a sum on the trees takes beside the trees and the words, whatever the size of the law."""

from __future__ import annotations

from pushasep._core.threads import thread_count
from pushasep.expm.runs._room import LEAST_ARRAY_BYTES
from pushasep.expm.runs._sum import scratch_bytes
from pushasep.expm.runs._tasks import Task
from pushasep.expm.runs._word_kernels import ALIGNMENT, WORD_PAD

LEAST_GROWING_BYTES = 4 * LEAST_ARRAY_BYTES
"""The two trees and the two vectors take at least so many bytes, if memory allows."""
_MOST_FOR_ALL_THREADS = 2**30
_NEGLIGIBLE = 2**14  # If a thread needs no more bytes than this, only one thread is counted.
_BYTES_PER_TERM = 48  # The weights of the time series are first listed as Python floats.


def most_threads(particles: int) -> int:
    """Return how many threads may take part. With thousands of particles, memory limits that."""
    return max(1, _MOST_FOR_ALL_THREADS // scratch_bytes(particles))


def task_bytes(particles: int, count: int) -> int:
    """Return the size of a `TaskTable` for so many tasks. Each has a prefix and a place."""
    return count * (Task.dtype.itemsize + 8 * particles + 8)


def workspace_bytes(particles: int, jumps: int) -> int:
    """Return the size of the threads' scratch, and of the series for this mean number of jumps."""
    scratch = scratch_bytes(particles)
    if scratch > _NEGLIGIBLE:  # A job of few particles thus has the same size on every machine.
        scratch *= min(thread_count(), most_threads(particles))
    return scratch + _BYTES_PER_TERM * jumps


def vector_size(tuples: int, runs: int, width: int) -> int:
    """Return a length for a vector of words that suffices for any division into tasks."""
    most_tasks = min(runs, 2**14) + 1
    return tuples * width + (runs + most_tasks) * (WORD_PAD + ALIGNMENT)
