"""A vector of words that is divided between ranks, by ranges of tuples.

Every rank addresses the whole of it, so the kernels need not know. Only the pages that a rank has
written take memory: its own pieces, and those that it has fetched for the present step.
"""

from __future__ import annotations

import mmap
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.mpi import MpiRanks

_PAGE = 2**18  # values in a huge page


class Pages:
    """Address space for a vector of up to `size` values, on either side of a fixed middle. A
    rank's own values always begin there, so it touches the same pages as the vector grows."""

    def __init__(self, size: int) -> None:
        self.size, self._middle = size, (size // _PAGE + 2) * _PAGE
        options: dict[str, Any] = {}
        if sys.platform != "win32":
            unreserved = getattr(mmap, "MAP_NORESERVE", 0x4000 * (sys.platform == "linux"))
            options["flags"] = mmap.MAP_PRIVATE | unreserved
        self._map = mmap.mmap(-1, 16 * self._middle, **options)
        self._advise("MADV_HUGEPAGE", 0, 2 * self._middle)

    def vector(self, size: int, first: int) -> Floats:
        """With the value `first` at the middle."""
        return np.frombuffer(self._map, float, size, 8 * (self._middle - first))

    def keep(self, count: int) -> None:
        """Give back all but so many values from the middle on."""
        self._advise("MADV_DONTNEED", 0, self._middle)
        self._advise("MADV_DONTNEED", self._middle + (count // _PAGE + 1) * _PAGE, 2 * self._middle)

    def _advise(self, advice: str, first: int, end: int) -> None:
        with suppress(AttributeError, OSError):  # not every system takes advice
            self._map.madvise(getattr(mmap, advice), 8 * first, 8 * (end - first))


class SpreadVector:
    """Piece k has the tuples that begin with `prefixes[k]`, in `offsets[k]:offsets[k + 1]`. Rank r
    owns the pieces `cuts[r]:cuts[r + 1]`."""

    def __init__(
        self, ranks: MpiRanks, prefixes: Integers, offsets: Integers, cuts: Integers, pages: Pages
    ) -> None:
        self._ranks, self._prefixes, self._offsets, self.pages = ranks, prefixes, offsets, pages
        self._owners = np.repeat(np.arange(ranks.size), np.diff(cuts))
        self.first, end = offsets[cuts[ranks.rank : ranks.rank + 2]].tolist()
        self.whole = pages.vector(int(offsets[-1]), self.first)
        self.own = self.whole[self.first : end]

    def drop_fetched(self) -> None:
        self.pages.keep(len(self.own))

    def remote(self, prefixes: Integers, reach: int) -> Any:
        """[i, k]: whether piece k is another rank's, and may hold a tuple whose sites are all
        within `reach` of those of a tuple that begins with `prefixes[i]`."""
        near = np.tile(self._owners != self._ranks.rank, (len(prefixes), 1))
        for theirs, ours in zip(prefixes.T, self._prefixes.T, strict=False):
            near &= (ours >= theirs[:, None] - reach) & (ours <= theirs[:, None] + reach)
        return near

    def ranges(self, pieces: Any) -> list[tuple[int, int, int]]:
        """The owner, the first value and the end of each stretch of the chosen `pieces`."""
        owners = np.r_[-1, np.where(pieces, self._owners, -1), -1]
        edges = np.flatnonzero(np.diff(owners)).tolist()
        return [
            (int(owners[a + 1]), int(self._offsets[a]), int(self._offsets[b]))
            for a, b in pairwise(edges)
            if owners[a + 1] >= 0
        ]

    def exchange(self, wanted: list[list[tuple[int, int, int]]]) -> Iterator[Any]:
        """Start the messages that bring each rank the `ranges` that it wants."""
        for rank, ranges in enumerate(wanted):
            for owner, first, end in ranges:
                if rank == self._ranks.rank:
                    yield from self._ranks.receive(self.whole[first:end], owner)
                elif owner == self._ranks.rank:
                    yield from self._ranks.send(self.whole[first:end], rank)
