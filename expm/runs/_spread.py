"""A vector of words that is divided between ranks, by ranges of tuples.

Every rank addresses the whole of it, so the kernels need not know. Only what a rank has written
takes memory: its own pieces, and those that it has fetched for the present step.
"""

from __future__ import annotations

import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.mpi import MpiRanks
from pushasep._core.mpi_types import Request

_HUGE_PAGE = 2**18  # The system hands out memory in parts of up to so many values.
_NORESERVE_ON_LINUX = 0x4000  # Python names this flag only from version 3.13 on.


class AddressSpace:
    """Addresses for a vector of up to `size` values, on either side of a fixed middle.

    A rank's own values always begin at the middle, so it uses the same memory as the vector grows.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._middle = (size // _HUGE_PAGE + 2) * _HUGE_PAGE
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
        end_of_kept = self._middle + (count // _HUGE_PAGE + 1) * _HUGE_PAGE
        self._advise("MADV_DONTNEED", 0, self._middle)
        self._advise("MADV_DONTNEED", end_of_kept, 2 * self._middle)

    def _advise(self, advice: str, first: int, end: int) -> None:
        with suppress(AttributeError, OSError):  # Not every system takes advice.
            self._map.madvise(getattr(mmap, advice), 8 * first, 8 * (end - first))


class Pieces(NamedTuple):
    """How a vector is cut up."""

    prefixes: Integers
    """Piece k has the tuples that begin with the sites `prefixes[k]`."""
    offsets: Integers
    """Piece k has the entries `offsets[k]:offsets[k + 1]`."""
    cuts: Integers
    """Rank r owns the pieces `cuts[r]:cuts[r + 1]`."""


class Stretch(NamedTuple):
    """The entries `first:end` of a vector, all of which one rank owns."""

    owner: int
    first: int
    end: int


class SpreadVector:
    """A vector in this `space`, whose `pieces` belong to the several `ranks`."""

    def __init__(self, ranks: MpiRanks, pieces: Pieces, space: AddressSpace) -> None:
        self._ranks = ranks
        self._pieces = pieces
        self._owners = np.repeat(np.arange(ranks.size), np.diff(pieces.cuts))
        self.space = space
        self.first = int(pieces.offsets[pieces.cuts[ranks.rank]])
        """The entry with which this rank's own values begin."""
        end = int(pieces.offsets[pieces.cuts[ranks.rank + 1]])
        self.whole = space.vector(int(pieces.offsets[-1]), self.first)
        self.own = self.whole[self.first : end]

    def drop_fetched(self) -> None:
        """Give back the memory of the values that came from other ranks."""
        self.space.keep(len(self.own))

    def remote(self, prefixes: Integers, reach: int) -> NDArray[np.bool_]:
        """Return which pieces of other ranks lie near each of these `prefixes`.

        Entry [i, k] is true if piece k is another rank's, and may hold a tuple whose sites are all
        within `reach` of those of a tuple that begins with `prefixes[i]`.
        """
        near = np.tile(self._owners != self._ranks.rank, (len(prefixes), 1))
        for asked, held in zip(prefixes.T, self._pieces.prefixes.T, strict=False):
            near &= (held >= asked[:, None] - reach) & (held <= asked[:, None] + reach)
        return near

    def stretches(self, chosen: NDArray[np.bool_]) -> list[Stretch]:
        """Return the `chosen` pieces, joined where they are adjacent and have the same owner."""
        owners = np.r_[-1, np.where(chosen, self._owners, -1), -1]
        edges = np.flatnonzero(np.diff(owners)).tolist()
        offsets = self._pieces.offsets
        return [
            Stretch(int(owners[a + 1]), int(offsets[a]), int(offsets[b]))
            for a, b in pairwise(edges)
            if owners[a + 1] >= 0
        ]

    def exchange(self, wanted: list[list[Stretch]]) -> Iterator[Request]:
        """Start the messages that bring each rank r the stretches `wanted[r]`."""
        for rank, stretches in enumerate(wanted):
            for owner, first, end in stretches:
                if rank == self._ranks.rank:
                    yield from self._ranks.receive(self.whole[first:end], owner)
                elif owner == self._ranks.rank:
                    yield from self._ranks.send(self.whole[first:end], rank)
