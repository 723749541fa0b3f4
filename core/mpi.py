"""A group of MPI processes that share one law, and how they stay in step."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pushasep._core.arguments import Number
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger, memory_limit
from pushasep._core.ranks import ALONE, Ranks
from pushasep._core.threads import at_most_threads, thread_count

Value = TypeVar("Value")
_LONGEST_MESSAGE = 2**27  # values; MPI before 4.0 counts them, and often their bytes, in 32 bits


def mpi() -> Any:
    try:
        from mpi4py import MPI
    except ImportError:
        raise ImportError("MPI needs mpi4py: pip install 'pushasep[mpi]'") from None
    return MPI


def world() -> Any:
    return mpi().COMM_WORLD


class MpiRanks(Ranks):
    """An MPI communicator of our own, so that no message of the user's is taken for ours.

    Ranks meet only in `gather`. One that fails inside `together` brings its error to the next
    such meeting, whichever that is for the others, and all raise it.
    """

    def __init__(self, comm: Any) -> None:
        self._own: Any = _pickling(comm.Dup())
        self.rank = int(comm.rank)
        self.size = int(comm.size)
        self._members: list[int] | None = None
        """Once the user's communicator is freed: its processes, by their rank in the world."""
        machine = self._own.Split_type(mpi().COMM_TYPE_SHARED)
        self._neighbours = int(machine.size)
        cores = len(set[int]().union(*machine.allgather(_allowed_cores())))
        machine.Free()
        self._threads = max(1, cores // self._neighbours)
        self.idle_cores = _cores_beyond(cores)
        """The cores of this machine on which none of its ranks is allowed to run."""
        self._depth = 0
        """How many `together` blocks are open."""
        self._all_know = False
        """Whether all ranks have heard of the error that is ending those blocks."""

    def release(self) -> None:
        """Free our communicator, as the user frees theirs. MPI has only a few thousand.

        A law may outlive both. It then makes a communicator anew for each `together` block.
        """
        group = self._own.Get_group()
        everyone = world().Get_group()
        members = group.Translate_ranks(None, everyone)
        group.Free()
        everyone.Free()
        if mpi().UNDEFINED not in members:  # spawned processes could not be found again
            self._members = members
            self._free()

    def _free(self) -> None:
        if self._own is not None:
            self._own.Free()
            self._own = None

    @property
    def _comm(self) -> Any:
        if self._own is None:
            everyone = world().Get_group()
            group = everyone.Incl(self._members)
            self._own = _pickling(world().Create_group(group))
            group.Free()
            everyone.Free()
        return self._own

    def __reduce__(self) -> Any:
        raise InputTypeError(
            "a law that is spread over MPI ranks cannot be pickled: save it as .parts"
        )

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value, in order, on every rank."""
        self._all_know = False
        values, errors = zip(*self._comm.allgather((value, None)), strict=True)
        for error in filter(None, errors):
            self._all_know = self._depth > 0
            raise error
        return list(values)

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block that ends alike on all ranks, and keeps to this rank's share of the cores."""
        self._depth += 1
        try:
            with at_most_threads(self._threads):
                yield
        except BaseException as error:
            if not self._all_know:
                self._comm.allgather((None, _portable(error, self.rank)))
            self._all_know = True
            raise
        else:
            self.gather(None)
        finally:
            self._depth -= 1
            self._all_know &= self._depth > 0
            if not self._depth and self._members is not None:
                self._free()

    def memory_limit(self, max_memory: Number | None) -> int:
        """For each rank: the least share of a machine's."""
        return max(1, min(self.gather(memory_limit(max_memory) // self._neighbours)))

    def ledger(self, max_memory: Number | None) -> Ledger:
        return Ledger(self.memory_limit(max_memory))

    def send(self, values: Floats, rank: int) -> list[Any]:
        return [self._comm.Isend(piece, rank) for piece in _messages(values)]

    def receive(self, values: Floats, rank: int) -> list[Any]:
        return [self._comm.Irecv(piece, rank) for piece in _messages(values)]


def _pickling(comm: Any) -> Any:
    """The same communicator, able to gather objects of any size."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def _allowed_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _cores_beyond(allowed: int) -> int:
    """How many cores this machine has beside so many that are allowed."""
    return max(0, (os.cpu_count() or 1) - allowed)


def _messages(values: Floats) -> list[Floats]:
    return [values[k : k + _LONGEST_MESSAGE] for k in range(0, len(values), _LONGEST_MESSAGE)]


def _portable(error: BaseException, rank: int) -> BaseException:
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:  # such as one whose class is local to a function
        copy = RuntimeError(repr(error))
    copy.add_note(f"This was raised on rank {rank}.")
    return copy


@cache
def _key() -> int:
    """The key under which a user's communicator holds its `Ranks`, and releases them."""
    return int(mpi().Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.release()))


def ranks_of(comm: Any) -> Ranks:
    """Return the group for a user's `comm`, which may be None."""
    if comm is None:
        return ALONE
    if not isinstance(comm, mpi().Intracomm):
        raise InputTypeError(
            f"comm must be a communicator, such as MPI.COMM_WORLD, not {comm!r:.80}"
        )
    if comm == mpi().COMM_NULL:
        raise InputError("comm has been freed, or this process is not in it: give a live one")
    if comm.size > 1 and comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), MpiRanks(comm))
    return comm.Get_attr(_key()) or ALONE


class CoreUsage(NamedTuple):
    """What a job runs on. A launcher may bind a rank to one core without a word."""

    ranks: int
    fewest_threads: int
    most_threads: int
    idle_cores: int
    """The most cores on one machine that no rank is allowed to use."""

    def __str__(self) -> str:
        threads = f"{self.fewest_threads} to " * (self.fewest_threads < self.most_threads)
        threads += f"{self.most_threads} thread{'s' * (self.most_threads > 1)}"
        return f"MPI: {self.ranks} rank{'s' * (self.ranks > 1)}, with {threads} each"

    @property
    def is_held_back(self) -> bool:
        """Whether a rank runs on one thread, while cores that it may not use stand idle."""
        return self.fewest_threads == 1 and self.idle_cores > 0


def core_usage(comm: Any) -> CoreUsage:
    ranks = ranks_of(comm)
    with ranks.together():
        idle = (
            ranks.idle_cores
            if isinstance(ranks, MpiRanks)
            else _cores_beyond(len(_allowed_cores()))
        )
        threads, idle_cores = zip(*ranks.gather((thread_count(), idle)), strict=True)
    return CoreUsage(len(threads), min(threads), max(threads), max(idle_cores))
