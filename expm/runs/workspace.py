"""What a sum on the trees takes beside the trees and the words, whatever the size of the law."""

from __future__ import annotations

from pushasep._core.threads import thread_count
from pushasep.expm.runs._tasks import LOSSES, PREFIX
from pushasep.expm.runs._walk import frames_size
from pushasep.expm.runs._word_kernels import ALIGNMENT, WORD_PAD

_MOST_FOR_ALL_THREADS = 2**30
_NEGLIGIBLE = 2**14  # bytes of frames, below which only one thread is counted
_BYTES_PER_TERM = 48  # of the time series, whose weights are first listed as Python floats


def _thread_bytes(particles: int) -> int:
    """A thread's frames grow like the square of the number of particles."""
    return 4 * frames_size(particles)


def most_threads(particles: int) -> int:
    """How many threads may take part. With thousands of particles, their frames limit that."""
    return max(1, _MOST_FOR_ALL_THREADS // _thread_bytes(particles))


def task_width(particles: int) -> int:
    """The integers in a task, rounded up to whole cache lines."""
    return (PREFIX + particles + 7) // 8 * 8


def task_bytes(particles: int, count: int) -> int:
    """The table of so many tasks, with their losses."""
    return 8 * count * (task_width(particles) + LOSSES)


def workspace_bytes(particles: int, jumps: int) -> int:
    """The threads' frames, and the series for this mean number of `jumps`."""
    frames = _thread_bytes(particles)
    if frames > _NEGLIGIBLE:  # so that a job of few particles has the same size on every machine
        frames *= min(thread_count(), most_threads(particles))
    return frames + _BYTES_PER_TERM * jumps


def vector_size(tuples: int, runs: int, width: int) -> int:
    """Enough for any division into tasks."""
    return tuples * width + (runs + min(runs, 2**14) + 1) * (WORD_PAD + ALIGNMENT)
