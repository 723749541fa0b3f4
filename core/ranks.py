"""The processes that share one law, and how they stay in step."""

from __future__ import annotations

import os
import pickle
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar

from pushasep._core.arguments import Number
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputTypeError
from pushasep._core.memory import memory_limit
from pushasep._core.threads import at_most_threads

Value = TypeVar("Value")
MOST_GATHERED = 2**24  # values that may be copied to every rank
_LONGEST_MESSAGE = 2**27  # values; MPI before 4.0 counts them, and often their bytes, in 32 bits


def mpi() -> Any:
    try:
        from mpi4py import MPI
    except ImportError:
        raise ImportError("MPI needs mpi4py: pip install 'pushasep[mpi]'") from None
    return MPI


def world() -> Any:
    return mpi().COMM_WORLD


class Ranks:
    """An MPI communicator of our own, so that no message of the user's is taken for ours.

    Ranks meet only in `gather`. One that fails inside `together` brings its error to the next
    such meeting, whichever that is for the others, and all raise it.
    """

    def __init__(self, comm: Any) -> None:
        from mpi4py.util import pkl5

        self._comm = pkl5.Intracomm(comm.Dup())
        self.rank, self.size = int(comm.rank), int(comm.size)
        machine = self._comm.Split_type(mpi().COMM_TYPE_SHARED)
        cores = (
            os.sched_getaffinity(0)
            if hasattr(os, "sched_getaffinity")
            else range(os.cpu_count() or 1)
        )
        self._neighbours = int(machine.size)
        self._threads = max(1, len(set[int]().union(*machine.allgather(cores))) // self._neighbours)
        machine.Free()
        self._depth, self._all_know = 0, False
        """How many blocks are open, and whether all have heard of the error that is ending them."""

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
            self._all_know = self._depth > 1
            raise
        finally:
            self._depth -= 1
        self.gather(None)

    def memory_limit(self, max_memory: Number | None) -> int:
        """For each rank: the least share of a machine's."""
        return max(1, min(self.gather(memory_limit(max_memory) // self._neighbours)))

    def send(self, values: Floats, rank: int) -> list[Any]:
        return [self._comm.Isend(piece, rank) for piece in _messages(values)]

    def receive(self, values: Floats, rank: int) -> list[Any]:
        return [self._comm.Irecv(piece, rank) for piece in _messages(values)]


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
    return int(mpi().Comm.Create_keyval())


def ranks_of(comm: Any) -> Ranks | None:
    """None for a single process."""
    if comm is None:
        return None
    if not isinstance(comm, mpi().Intracomm):
        raise InputTypeError(
            f"comm must be a communicator, such as MPI.COMM_WORLD, not {comm!r:.80}"
        )
    if comm.size > 1 and comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), Ranks(comm))
    ranks: Ranks | None = comm.Get_attr(_key())
    return ranks


def gather(ranks: Ranks | None, value: Value) -> list[Value]:
    return [value] if ranks is None else ranks.gather(value)


def together(ranks: Ranks | None) -> AbstractContextManager[None]:
    return nullcontext() if ranks is None else ranks.together()


def even_share(ranks: Ranks | None, count: int) -> slice:
    rank, size = (0, 1) if ranks is None else (ranks.rank, ranks.size)
    return slice(count * rank // size, count * (rank + 1) // size)
