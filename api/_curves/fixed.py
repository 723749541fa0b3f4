"""The tables by which observables are read from a chain whose states do not change."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep._law.law import BLOCK, Law
from pushasep.expm.powers.fixed import Batch, FixedChain, Parts
from pushasep.expm.powers.readout import BYTES_PER_TERM, Readout
from pushasep.generator.lattices.arrangements import Arrangements

_BYTES_PER_PARTICLE = 16  # for its site and its label
_BYTES_PER_CELL = 16  # while the places of the states are found
_Arrays: TypeAlias = tuple[NDArray[Any], ...]


class Fixed:
    """A chain whose states are fixed, with a `law` that stands in for those on its states."""

    def __init__(self, chain: FixedChain, law: Law, memory: Ledger) -> None:
        self.chain = chain
        no_values = np.broadcast_to(0.0, chain.space.shape)
        self.law = replace(law, space=chain.space, values=no_values)
        self._memory = memory
        self._has_positions = False
        if isinstance(chain.space, Arrangements):
            self._claim(chain.space.bytes_of_words)

    def _claim(self, need: int) -> None:
        remedy = "ask for fewer observables; a density or a position takes the least"
        self._memory.claim_for(need, "the tables of its observables", remedy)

    def list_positions(self) -> None:
        """Claim the memory for the positions of all the states, unless they are listed already."""
        space = self.chain.space
        if isinstance(space, Arrangements) and not self._has_positions:
            self._claim(space.bytes_of_tuples)
        self._has_positions = True

    @cached_property
    def cells(self) -> Integers:
        """The place of each state in a vector."""
        self._claim(_BYTES_PER_CELL * len(self.chain.space))
        return self.chain.cells()

    @cached_property
    def parts(self) -> list[tuple[Parts, Integers, Integers]]:
        """The chain's parts in pieces, each with the positions and the labels of its states."""
        law = self.law
        parts = self.chain.parts()
        _, first_word = law.domain.particles(law.space, parts.states[:1])
        self._claim(_BYTES_PER_PARTICLE * len(parts.states) * (first_word.size + 2))
        length = BLOCK // first_word.size + 1
        pieces = []
        for first in range(0, len(parts.states), length):
            some = Parts(*(array[first : first + length] for array in parts))
            pieces.append((some, *law.domain.particles(law.space, some.states)))
        return pieces

    def terms(self, pieces: Iterable[_Arrays]) -> list[NDArray[Any]]:
        """Join the arrays of some `pieces` of a `Readout`, and claim the memory to make it."""
        listed = []
        for piece in pieces:
            self._claim(BYTES_PER_TERM * len(piece[0]))
            listed.append(piece)
        return list(map(np.concatenate, zip(*listed, strict=True)))

    def readout(self, count: int, sums: Integers, *others: NDArray[Any]) -> Readout:
        """Make a `Readout` of some `terms`, and give back what that needed for a while."""
        readout = Readout(count, sums, *others)
        self._memory.release(BYTES_PER_TERM * len(sums))
        self._claim(readout.nbytes)
        return readout

    def of_states(
        self, count: int, pieces: Iterable[_Arrays]
    ) -> Callable[[Batch], tuple[int, Floats]]:
        """Return the reader of `count` sums. Each piece has sums, states and perhaps factors."""
        sums, states, *factors = self.terms(pieces)
        readout = self.readout(count, sums, self.cells[states], *factors)
        return lambda batch: (0, readout(batch.vectors, batch.threads))
