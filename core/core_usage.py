"""Report how many ranks and threads a job has, and whether cores stand idle beside them."""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.mpi import ranks_of
from pushasep._core.mpi_types import Communicator
from pushasep._core.threads import thread_count


class CoreUsage(NamedTuple):
    """The ranks and threads that a job has. A launcher may silently bind a rank to one core."""

    ranks: int
    fewest_threads: int
    most_threads: int
    idle_cores: int
    """The most cores on one machine that no rank is allowed to use."""

    def __str__(self) -> str:
        threads = _counted(self.most_threads, "thread")
        if self.fewest_threads < self.most_threads:
            threads = f"{self.fewest_threads} to {threads}"
        return f"MPI: {_counted(self.ranks, 'rank')}, with {threads} each"

    @property
    def is_held_back(self) -> bool:
        """Whether a rank has only one thread, while cores that it may not use stand idle."""
        return self.fewest_threads == 1 and self.idle_cores > 0


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def core_usage(comm: Communicator | None) -> CoreUsage:
    """Ask all the ranks of `comm` how many threads they have."""
    ranks = ranks_of(comm)
    with ranks.together():
        threads = ranks.gather(thread_count())
        idle_cores = ranks.gather(ranks.idle_cores())
    return CoreUsage(ranks.size, min(threads), max(threads), max(idle_cores))
