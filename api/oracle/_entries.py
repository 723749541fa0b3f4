"""A user's states as arrays, and what a law says of them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Integers
from pushasep._law.law import Law
from pushasep.generator.rows import as_rows
from pushasep.generator.state import State


class Entries(NamedTuple):
    """One state in each row."""

    positions: Integers
    words: Integers

    @classmethod
    def of(cls, law: Law, states: Collection[State]) -> Entries:
        for state in states:
            check_type(state, State, "each state")
            law.check_state(state)
        return cls(
            as_rows([state.positions for state in states], "the positions"),
            as_rows([state.species for state in states], "the species"),
        )

    def state(self, row: int) -> State:
        return State(self.positions[row].tolist(), self.words[row].tolist())

    def impossible(self, law: Law, rows: Any) -> list[int]:
        """Those of `rows` whose state has probability exactly 0."""
        return [row for row in rows.tolist() if not law.allows(self.state(row))]
