"""The parts of mpi4py that pushasep uses, as protocols, because mpi4py need not be installed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from pushasep._core.arrays import Floats

Value = TypeVar("Value")


class Communicator(Protocol):
    """A user's communicator, such as `MPI.COMM_WORLD`. An attribute can be any Python object."""

    @property
    def rank(self) -> int: ...
    @property
    def size(self) -> int: ...
    def Dup(self) -> Communicator: ...
    def Get_attr(self, key: int, /) -> Any: ...
    def Set_attr(self, key: int, value: object, /) -> None: ...


class Request(Protocol):
    """A message that is on its way."""

    def Wait(self) -> object: ...


class Group(Protocol):
    """An ordered set of processes."""

    def Incl(self, ranks: Sequence[int], /) -> Group: ...
    def Translate_ranks(self, ranks: Sequence[int] | None, other: Group, /) -> list[int]: ...
    def Free(self) -> None: ...


class WorkingCommunicator(Communicator, Protocol):
    """A communicator on which pushasep sends messages, or from which it makes others."""

    def allgather(self, value: Value, /) -> list[Value]: ...
    def Isend(self, values: Floats, rank: int, /) -> Request: ...
    def Irecv(self, values: Floats, rank: int, /) -> Request: ...
    def Split_type(self, kind: int, /) -> WorkingCommunicator: ...
    def Get_group(self) -> Group: ...
    def Create_group(self, group: Group, /) -> WorkingCommunicator: ...
    def Free(self) -> None: ...


class _CommClass(Protocol):
    def Create_keyval(self, *, delete_fn: Callable[..., None]) -> int: ...


class _RequestClass(Protocol):
    def Testall(self, requests: Sequence[Request], /) -> bool: ...
    def Waitall(self, requests: Sequence[Request], /) -> object: ...


class MpiModule(Protocol):
    """The module `mpi4py.MPI`."""

    COMM_WORLD: WorkingCommunicator
    COMM_NULL: Communicator
    COMM_TYPE_SHARED: int
    UNDEFINED: int
    Intracomm: type[Communicator]
    Comm: _CommClass
    Request: _RequestClass
