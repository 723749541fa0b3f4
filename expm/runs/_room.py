"""How much room a tree gets, when a step has found it too small."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pushasep._core.memory import Ledger, OutgrownError
from pushasep.expm.runs.tree import MOST_CELLS, Tree, array_bytes

LEAST_ARRAY_BYTES = 2**17
"""A tree or a vector that is enlarged gets at least so many bytes, if memory allows."""
SLACK = 64
"""Each array of a tree has so many entries beyond its room."""


class Room(NamedTuple):
    """The lengths of a tree's two arrays."""

    nodes: int
    cells: int

    @property
    def nbytes(self) -> int:
        return array_bytes(self.nodes, self.cells)

    def times(self, factor: float) -> Room:
        return Room(int(self.nodes * factor), int(self.cells * factor))


@dataclass
class Attempts:
    """What the attempts at one step have shown.

    An attempt stops at the first array that is full, and then knows too little of the other. So
    each array gets the most that any attempt has asked for. Every new tree thus enlarges the array
    that was full, and the step cannot return to a need that it has met.
    """

    step: int
    read: Room
    """What is in use of the tree that the step reads."""
    need: Room
    """The most that any attempt has asked for."""
    took_all_memory: bool = False

    def ask_for(self, room: Room) -> None:
        """Record what the latest attempt has asked for."""
        self.need = Room(max(self.need.nodes, room.nodes), max(self.need.cells, room.cells))

    def affordable(self, memory: Ledger, old_tree: Tree) -> Room:
        """Return the room for the next attempt: the need, or else once, all the memory left.

        A need is a generous guess, so a job is refused only after that attempt has failed too.
        `old_tree`, which the step reads, is shrunk if memory is short.
        """
        need = self.need
        if max(need) > MOST_CELLS:
            raise OutgrownError(need.nbytes)
        if self.took_all_memory:
            raise OutgrownError(memory.limit)

        wanted = need.nbytes * 9 // 8
        if not memory.has_room(wanted):
            shrink(old_tree, self.read, memory)
        if memory.has_room(wanted):
            return need

        self.took_all_memory = True
        proportions = self.read if self.read.nbytes else need
        room = proportions.times(memory.spare * 8 / 9 / proportions.nbytes)
        if not 0 < min(room) <= max(room) <= MOST_CELLS:
            raise OutgrownError(memory.limit)
        return room


def shrink(tree: Tree, used: Room, memory: Ledger) -> None:
    """Give back to `memory` the room that `tree` has beyond what it `used`."""
    before = tree.nbytes
    tree.shrink(used.nodes + SLACK, used.cells + SLACK)
    memory.release(before - tree.nbytes)
