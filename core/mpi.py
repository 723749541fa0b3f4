"""A group of MPI processes that share one law, and how they stay in step."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NoReturn, TypeVar

from pushasep._core.arguments import Number
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger, memory_limit
from pushasep._core.mpi_types import Communicator, MpiModule, Request, WorkingCommunicator
from pushasep._core.ranks import ALONE, Ranks, allowed_cores, cores_beyond
from pushasep._core.threads import at_most_threads

Value = TypeVar("Value")
_LONGEST_MESSAGE = 2**27
"""The most values in a message. MPI before 4.0 counts them, and often their bytes, in 32 bits."""


def mpi() -> MpiModule:
    """Import `mpi4py.MPI`, which starts MPI, or say how to install it."""
    try:
        from mpi4py import MPI
    except ImportError:
        raise ImportError("MPI needs mpi4py: pip install 'pushasep[mpi]'") from None
    return MPI


def world() -> WorkingCommunicator:
    """Return the communicator of all the processes that the launcher started."""
    return mpi().COMM_WORLD


class MpiRanks(Ranks):
    """A group of several ranks, on its own communicator, which no message of the user's reaches.

    Ranks meet only in `gather`. A rank that fails inside `together` brings its error to the next
    such meeting, whichever that is for the others, and all the ranks raise the error.
    """

    def __init__(self, comm: Communicator) -> None:
        self._own: WorkingCommunicator | None = _pickling(comm.Dup())
        self.rank = int(comm.rank)
        self.size = int(comm.size)
        self._members: list[int] = []
        """Once the user's communicator is freed, this lists its processes' ranks in the world."""

        machine = self._comm.Split_type(mpi().COMM_TYPE_SHARED)
        self._ranks_on_machine = int(machine.size)
        self._cores = len({core for cores in machine.allgather(allowed_cores()) for core in cores})
        """The number of this machine's cores that some rank may use."""
        machine.Free()
        self._threads = max(1, self._cores // self._ranks_on_machine)

        self._depth = 0
        """The number of `together` blocks that are open."""
        self._all_know = False
        """Whether all ranks have heard of the error that is ending the open blocks."""

    def release(self) -> None:
        """Free the group's communicator, as the user frees theirs. MPI has only a few thousand.

        A law may outlive both. The group then makes a communicator for each `together` block.
        """
        group = self._comm.Get_group()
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
    def _comm(self) -> WorkingCommunicator:
        """The group's communicator, which is made anew if it has been freed."""
        if self._own is None:
            everyone = world().Get_group()
            group = everyone.Incl(self._members)
            self._own = _pickling(world().Create_group(group))
            group.Free()
            everyone.Free()
        return self._own

    def __reduce__(self) -> NoReturn:
        raise InputTypeError(
            "a law that is spread over MPI ranks cannot be pickled: save it as .parts"
        )

    def gather(self, value: Value) -> list[Value]:
        """Return every rank's value, or raise the first error that a rank brings instead."""
        self._all_know = False
        brought = self._comm.allgather((value, None))
        values, errors = zip(*brought, strict=True)
        for error in errors:
            if error is not None:
                self._all_know = self._depth > 0
                raise error
        return list(values)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Open a block that ends alike on all ranks, and uses only this rank's share of cores."""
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
            if self._depth == 0:
                self._all_know = False
                if self._members:  # the communicator was made for this block alone
                    self._free()

    def memory_limit(self, max_memory: Number | None) -> int:
        """Divide each machine's limit between its ranks, and return the least such share."""
        share = memory_limit(max_memory) // self._ranks_on_machine
        return max(1, min(self.gather(share)))

    def ledger(self, max_memory: Number | None) -> Ledger:
        return Ledger(self.memory_limit(max_memory))

    def check_alone(self, refusal: str) -> None:
        raise InputError(refusal)

    def idle_cores(self) -> int:
        return cores_beyond(self._cores)

    def send(self, values: Floats, rank: int) -> list[Request]:
        """Begin to send `values` to a rank, and return the requests to wait for."""
        return [self._comm.Isend(piece, rank) for piece in _messages(values)]

    def receive(self, values: Floats, rank: int) -> list[Request]:
        """Begin to fill `values` from a rank, and return the requests to wait for."""
        return [self._comm.Irecv(piece, rank) for piece in _messages(values)]


def _pickling(comm: Communicator) -> WorkingCommunicator:
    """Wrap a communicator, so that it can gather objects of any size."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def _messages(values: Floats) -> list[Floats]:
    """Cut `values` into views that each fit in one message."""
    return [values[k : k + _LONGEST_MESSAGE] for k in range(0, len(values), _LONGEST_MESSAGE)]


def _portable(error: BaseException, rank: int) -> BaseException:
    """Return a copy of `error` that can be pickled, with a note of the rank that raised it."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:  # for example, the error's class is local to a function
        copy = RuntimeError(repr(error))
    copy.add_note(f"This was raised on rank {rank}.")
    return copy


@cache
def _key() -> int:
    """Return the key under which a user's communicator holds its group, until it is freed."""
    return int(mpi().Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.release()))


def ranks_of(comm: Communicator | None) -> Ranks:
    """Return the group for a user's `comm`, which may be None."""
    if comm is None:
        return ALONE
    if not isinstance(comm, mpi().Intracomm):
        raise InputTypeError(
            f"comm must be a communicator, such as MPI.COMM_WORLD, not {comm!r:.80}"
        )
    if comm == mpi().COMM_NULL:
        raise InputError("comm has been freed, or this process is not in it: give a live one")
    if comm.size == 1:
        return ALONE
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), MpiRanks(comm))
    return comm.Get_attr(_key())
