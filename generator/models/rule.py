"""What every rule must say of itself. `model.RULES` lists the rules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

from pushasep.generator.models.exchange import Exchange


class Move(NamedTuple):
    """Jumps in one direction. Onto an occupied site, a jump pushes or is blocked.

    Either way, `exchange` acts on the labels of each pair that meets.
    """

    rate: Fraction
    pushes: bool
    exchange: Exchange

    def reflected(self) -> Move:
        return self._replace(exchange=self.exchange.reflected())


@dataclass(frozen=True)
class Rule(ABC):
    """How jumps resolve, whatever their rates. Its fields are its parameters."""

    name: ClassVar[str]
    """As in `Model.rule`, in files and on the command line."""
    constructor: ClassVar[str]
    """The call that makes it, with `{}` for the rates."""

    @abstractmethod
    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        """The moves to the right, at rate p, and to the left."""

    @property
    def highest_label(self) -> int | None:
        """None if the rule sees only the order of the labels."""
        return None

    def call(self, rates: str) -> str:
        return self.constructor.format(rates)

    def title(self) -> str:
        """A short name that tells it from the same rule with other parameters."""
        return self.name

    def record(self) -> dict[str, Any]:
        """Its parameters, for a file."""
        return {}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls()
