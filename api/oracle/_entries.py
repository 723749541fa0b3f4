"""A user's states as arrays, and what a law says of them."""

from __future__ import annotations

from collections.abc import Collection
from os import PathLike
from typing import Any, NamedTuple

from pushasep._distribution import Distribution
from pushasep.generator._numbers import Integers, instance
from pushasep.generator._state import State
from pushasep.generator._table import as_rows
from pushasep.oracle._columns import Choices
from pushasep.oracle._reader import Table, TableReader


class Entries(NamedTuple):
    """One state in each row."""

    positions: Integers
    words: Integers

    @classmethod
    def of(cls, law: Distribution, states: Collection[State]) -> Entries:
        for state in states:
            instance(state, State, "each state")
            law._check_state(state)
        return cls(
            as_rows([state.positions for state in states], "the positions"),
            as_rows([state.species for state in states], "the species"),
        )

    def state(self, row: int) -> State:
        return State(self.positions[row].tolist(), self.words[row].tolist())

    def impossible(self, law: Distribution, rows: Any) -> list[int]:
        """Those of `rows` whose state has probability exactly 0."""
        return [row for row in rows.tolist() if not law._allows(self.state(row))]


def read_table(law: Distribution, source: Any, choices: Choices, kind: str) -> Table | None:
    """The "counts" or "probabilities" in `source`, if that is a file."""
    if isinstance(source, Table):  # the command line reads the file before it solves
        return source
    if not isinstance(source, str | PathLike):
        if choices.roles():
            raise ValueError("columns can be named only for a file: leave those arguments out")
        return None
    word = max(law.words.tolist(), key=lambda word: len(set(word)))
    reader = TableReader(source, tuple(word), law._time, choices)
    return reader.counts() if kind == "counts" else reader.probabilities()
