"""What every rule must say of itself. `model.RULES` lists the rules."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any, ClassVar, NamedTuple

from pushasep._core.errors import InputError
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.state import Word


class Move(NamedTuple):
    """Jumps in one direction. Onto an occupied site, a jump pushes or is blocked.

    Either way, `exchange` acts on the labels of each pair that meets.
    """

    rate: Fraction
    pushes: bool
    exchange: Exchange
    fading: Fraction = Fraction(0)
    """A push that moves n particles succeeds with the chance 1 / Σ fading^k, over k < n."""

    def shares(self, count: int) -> list[Fraction]:
        """The chance that a jump moves anything, if it meets 0, 1, … `count` − 1 particles."""
        if not self.fading:
            return [Fraction(1)] + [Fraction(self.pushes)] * (count - 1)
        return [1 / total for total in accumulate(self.fading**k for k in range(count))]

    def reflected(self) -> Move:
        return self._replace(exchange=self.exchange.reflected())


@dataclass(frozen=True)
class Rule(ABC):
    """How jumps resolve, whatever their rates. Its fields are its parameters."""

    name: ClassVar[str]
    """As in `Model.rule`, in files and on the command line."""
    format_version: ClassVar[int] = 1
    """The first format of saved files that has it."""
    one_species: ClassVar[bool] = False
    constructor: ClassVar[str]
    """The call that makes it, with `{}` for the rates."""

    @abstractmethod
    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        """The moves to the right, at rate p, and to the left, at rate q."""

    @property
    def highest_label(self) -> int | None:
        """None if the rule sees only the order of the labels."""
        return None

    def check(self, word: Word) -> None:
        """Refuse labels that it does not cover."""
        if self.highest_label is not None and max(word) > self.highest_label:
            raise InputError(
                f"species label {max(word)} is beyond this model's B, which covers 1…"
                f"{self.highest_label}: relabel the particles or give a larger B"
            )

    def simplest(self) -> tuple[Rule, bool]:
        """The plainest rule with the same dynamics, and whether in its mirror image."""
        return self, False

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
