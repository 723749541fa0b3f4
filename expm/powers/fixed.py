"""The powers Pᵏv of a chain whose states stay the same in every step."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.threads import Threads
from pushasep.expm.method import Chain, Loss
from pushasep.expm.powers.readout import Readout
from pushasep.generator.space import Space

_CELLS_PER_BATCH = 2**19
_MOST_PER_BATCH = 256  # vectors
_DIRECTIONS = 2  # A `Loss` begins with the mass that left to the right and to the left.


class Parts(NamedTuple):
    """Sets of states that agree on a range of sites, and on the labels to either side of it.

    For each site, the parts that have it in their range hold every state exactly once. So the
    masses of the parts, which may be far fewer than the states, tell what is on each site.
    """

    states: Integers
    """[part]: the index of one of its states."""
    first_sites: Integers
    last_sites: Integers
    places: Integers
    """[part]: where its mass is in a vector of the parts."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Some successive powers, as the rows of `vectors`. The next batch overwrites them."""

    vectors: Floats
    add_up_parts: Callable[[Floats], Floats]
    threads: Threads

    @cached_property
    def of_parts(self) -> Floats:
        """The masses of the `Parts`, with a row for each power."""
        return self.add_up_parts(self.vectors)


class FixedChain(Chain, Protocol):
    """A chain that can show its powers."""

    space: Space
    """All the states that its vectors hold."""

    def cells(self) -> Integers:
        """Return the place of each state in a vector."""

    def parts(self) -> Parts: ...

    def leaks(self) -> Readout | None:
        """Return the mass that a step takes out of the states, to the right and to the left.

        That is read from the masses of the parts before the step. None means that nothing leaves.
        """

    def batches(self, count: int, threads: Threads) -> Iterator[Batch]:
        """Yield the first `count` powers of P on the present law, from the law itself on."""


def batch_size(cells: int) -> int:
    """Return how many vectors of so many `cells` make a batch. The number is even."""
    return 2 * min(max(_CELLS_PER_BATCH // (2 * cells), 1), _MOST_PER_BATCH // 2)


def with_losses(chain: FixedChain, count: int) -> Generator[tuple[Batch, Floats], None, None]:
    """Yield the first `count` powers, with the mass that each lacks and the one before did not.

    The columns of that array are in the order of a `Loss`.
    """
    leaks = chain.leaks()
    to_be_lost = np.zeros(_DIRECTIONS)
    with Threads() as threads:
        for batch in chain.batches(count, threads):
            lost = np.zeros((len(batch.vectors), len(Loss._fields)))
            if leaks is not None:
                leaving = leaks(batch.of_parts, threads).clip(0)
                lost[0, :_DIRECTIONS] = to_be_lost
                lost[1:, :_DIRECTIONS] = leaving[:-1]
                to_be_lost = leaving[-1]
            yield batch, lost
