"""The group of processes that share one law. A single process is a group of one rank."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

from pushasep._core.arguments import Number
from pushasep._core.memory import Ledger, memory_limit

Value = TypeVar("Value")
MOST_GATHERED = 2**24
"""The most values of a law that may be copied to every rank."""


class Ranks:
    """A group of one process. `mpi.MpiRanks` overrides the methods for a group of several.

    All the ranks of a group must call each method, and in the same order.
    """

    rank = 0
    """The number of this process within the group."""
    size = 1

    def gather(self, value: Value) -> list[Value]:
        """Return every rank's value, in order, on every rank."""
        return [value]

    def together(self) -> AbstractContextManager[None]:
        """Open a block that ends alike on all ranks: an error on one rank is raised on all."""
        return nullcontext()

    def memory_limit(self, max_memory: Number | None) -> int:
        """Return the bytes that each rank may use."""
        return memory_limit(max_memory)

    def ledger(self, max_memory: Number | None) -> Ledger:
        """Return an empty ledger whose limit is the bytes that each rank may use."""
        return Ledger(max_memory)

    def check_alone(self, refusal: str) -> None:
        """Guard work that ranks cannot share: a group of several raises `InputError(refusal)`."""

    def idle_cores(self) -> int:
        """Return the number of this machine's cores that none of its ranks may use."""
        return cores_beyond(len(allowed_cores()))

    def even_share(self, count: int) -> slice:
        """Return this rank's part of `count` items that are divided evenly."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def __reduce__(self) -> str:
        return "ALONE"  # unpickling then gives the one object of that name


ALONE = Ranks()


def allowed_cores() -> set[int]:
    """Return the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def cores_beyond(allowed: int) -> int:
    """Return how many cores this machine has beside so many that are allowed."""
    return max(0, (os.cpu_count() or 1) - allowed)
