"""The word pass of each step, divided between ranks. All of them evolve all the positions."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any, cast

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.memory import Ledger
from pushasep._core.mpi import MpiRanks, mpi
from pushasep.expm.runs._spread import Pages, SpreadVector
from pushasep.expm.runs._tasks import FILL, LAY_OUT, OFFSET, PREFIX, ROLE, SKIP

_VALUES_PER_ROUND = 2**22  # MPI moves messages only while it is called, so that happens often
_MOST_ROUNDS = 16


class Rounds:
    """`source` is None if every rank has the whole start. `widest` is as in `Words`."""

    def __init__(
        self, ranks: MpiRanks, source: SpreadVector | None, widest: Sequence[int], memory: Ledger
    ) -> None:
        self._ranks, self._source, self._memory, self._held = ranks, source, memory, 0
        self._widest = max(widest, default=0)
        self.old: SpreadVector | None = None
        self.new: SpreadVector | None = None

    def of_step(self, tasks: Integers, depth: int, size: int) -> Generator[bool, None, None]:
        """Set the tasks' roles for one round after another, and yield whether more will follow.
        The tasks that need nothing from other ranks come first, while the messages travel."""
        ranks, offsets = self._ranks, np.r_[tasks[:, OFFSET], size]
        middles = (offsets[:-1] + offsets[1:]) / 2
        cuts = np.searchsorted(middles, np.linspace(0, size, ranks.size + 1))
        prefixes, own = tasks[:, PREFIX : PREFIX + depth].copy(), np.arange(*cuts[ranks.rank :][:2])
        pages = self.old.pages if self.old and self.old.pages.size >= size else None
        pages = pages or Pages(max(self._widest, 2 * size))
        self.old, self.new = self.new, SpreadVector(ranks, prefixes, offsets, cuts, pages)
        self.new.drop_fetched()

        inputs = [(vector, reach) for vector, reach in ((self.old, 1), (self._source, 0)) if vector]
        waits, wanted = np.zeros(len(own), bool), []
        for vector, reach in inputs:
            remote = vector.remote(prefixes[own], reach)
            waits |= remote.any(axis=1)
            wanted.append(vector.ranges(remote.any(axis=0)))
        fetched = sum(end - first for ranges in wanted for _, first, end in ranges)
        self._hold(len(self.new.own) + (len(self.old.own) if self.old else 0) + fetched)
        of_all = ranks.gather(wanted)
        requests: list[Any] = []
        for k, (vector, _) in enumerate(inputs):
            requests += vector.exchange([theirs[k] for theirs in of_all])
        try:
            tasks[:, ROLE] = LAY_OUT
            tasks[own, ROLE] = SKIP
            count = min(len(self.new.own) // _VALUES_PER_ROUND + 1, _MOST_ROUNDS)
            for ready in np.array_split(own[~waits], count):
                mpi().Request.Testall(requests)
                tasks[ready, ROLE] = FILL
                yield True
                tasks[:, ROLE] = SKIP
        finally:
            mpi().Request.Waitall(requests)
        tasks[own[waits], ROLE] = FILL
        yield False
        if self._source:
            self._source.drop_fetched()

    def result(self) -> SpreadVector:
        """The last vector. The other is freed."""
        result, self.old, self.new = cast(SpreadVector, self.new), None, None
        self._hold(0)
        return result

    def _hold(self, values: int) -> None:
        self._memory.release(self._held)
        self._held = self._memory.claim(8 * values)
