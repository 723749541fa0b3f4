"""A vector of words that is divided between ranks, by ranges of tuples.

Every rank addresses the whole of it, so the kernels need not know. Only what a rank has written
takes memory: its own pieces, and those that it has fetched for the present round.
"""

from __future__ import annotations

import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.mpi import MpiRanks, mpi
from pushasep._core.mpi_types import Request
from pushasep.expm.runs.division import VALUES_PER_PAGE, Pieces, Stretch

_NORESERVE_ON_LINUX = 0x4000  # Python names this flag only from version 3.13 on.


class AddressSpace:
    """Addresses for a vector of up to `size` values, on either side of a fixed middle.

    A rank's own values always begin at the middle, so it uses the same memory as the vector grows.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._middle = (size // VALUES_PER_PAGE + 2) * VALUES_PER_PAGE
        if sys.platform == "win32":
            self._map = mmap.mmap(-1, 16 * self._middle)
        else:
            otherwise = _NORESERVE_ON_LINUX if sys.platform == "linux" else 0
            unreserved = getattr(mmap, "MAP_NORESERVE", otherwise)
            self._map = mmap.mmap(-1, 16 * self._middle, flags=mmap.MAP_PRIVATE | unreserved)
        self._advise("MADV_HUGEPAGE", 0, 2 * self._middle)

    def vector(self, size: int, first: int) -> Floats:
        """Return a vector of `size` values, whose entry `first` lies at the middle."""
        return np.frombuffer(self._map, float, size, 8 * (self._middle - first))

    def keep(self, count: int) -> None:
        """Give back the memory of all but so many values from the middle on."""
        end_of_kept = self._middle + (count // VALUES_PER_PAGE + 1) * VALUES_PER_PAGE
        self._advise("MADV_DONTNEED", 0, self._middle)
        self._advise("MADV_DONTNEED", end_of_kept, 2 * self._middle)

    def _advise(self, advice: str, first: int, end: int) -> None:
        with suppress(AttributeError, OSError):  # Not every system takes advice.
            self._map.madvise(getattr(mmap, advice), 8 * first, 8 * (end - first))


class SpreadVector:
    """A vector in this `space`, whose `pieces` belong to the several `ranks`."""

    def __init__(self, ranks: MpiRanks, pieces: Pieces, space: AddressSpace) -> None:
        self._ranks = ranks
        self.pieces = pieces
        self.space = space
        own = pieces.entries_of(ranks.rank)
        self.first = own.start
        """The entry with which this rank's own values begin."""
        self.whole = space.vector(int(pieces.offsets[-1]), self.first)
        self.own = self.whole[own.start : own.stop]

    def drop_fetched(self) -> None:
        """Give back the memory of the values that came from other ranks."""
        self.space.keep(len(self.own))

    def send(self, stretches: list[Stretch], rank: int) -> Iterator[Request]:
        """Start to send a `rank` those of the `stretches` that this one owns."""
        for owner, first, end in stretches:
            if owner == self._ranks.rank:
                yield from self._ranks.send(self.whole[first:end], rank)

    def receive(self, stretches: list[Stretch]) -> Iterator[Request]:
        """Start to fetch some `stretches` from their owners."""
        for owner, first, end in stretches:
            yield from self._ranks.receive(self.whole[first:end], owner)


class Exchange:
    """The messages of one step, for a `with` block. Every rank must open one.

    `wanted[round][k]` lists the stretches of the vector k that this rank reads in that round. All
    that the others want is sent at once. What this rank wants is fetched round by round, and is
    dropped before the next.
    """

    def __init__(
        self, ranks: MpiRanks, vectors: list[SpreadVector], wanted: list[list[list[Stretch]]]
    ) -> None:
        self._vectors = vectors
        self._to_fetch = iter(wanted)
        self._sending: list[Request] = []
        for rank, theirs in enumerate(ranks.gather(wanted)):
            for of_round in theirs:
                for vector, stretches in zip(vectors, of_round, strict=True):
                    self._sending += vector.send(stretches, rank)
        self._receiving = self._begin_round()

    def __enter__(self) -> Exchange:
        return self

    def __exit__(self, *_: object) -> None:
        """Take every message that is left, since after an error too the others wait for that."""
        while self.wait_for_round():
            pass
        mpi().Request.Waitall(self._sending)

    def keep_moving(self) -> None:
        """Call MPI, which moves messages only while it is called."""
        mpi().Request.Testall([*self._sending, *(self._receiving or ())])

    def wait_for_round(self) -> bool:
        """Wait until the next round's values are here. Returns False if there is no such round."""
        receiving = self._begin_round() if self._receiving is None else self._receiving
        self._receiving = None
        if receiving is None:
            return False
        mpi().Request.Waitall(receiving)
        return True

    def _begin_round(self) -> list[Request] | None:
        """Drop what was fetched, and begin to fetch the next round's values, if there is one."""
        for vector in self._vectors:
            vector.drop_fetched()
        of_round = next(self._to_fetch, None)
        if of_round is None:
            return None
        pairs = zip(self._vectors, of_round, strict=True)
        return [request for vector, stretches in pairs for request in vector.receive(stretches)]
