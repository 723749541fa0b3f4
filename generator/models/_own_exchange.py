"""The paper's moves with a user's B."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.rule import Move, Rule


@dataclass(frozen=True)
class OwnExchange(Rule):
    name = "exchange"
    exchange: Exchange

    def moves(self, p: Fraction, q: Fraction) -> tuple[Move, Move]:
        return Move(p, True, self.exchange), Move(q, False, self.exchange)

    @property
    def highest_label(self) -> int:
        return len(self.exchange.table or ())

    def call(self, rates: str) -> str:
        return f"Model.from_exchange({rates}, B=<{self.highest_label} species>)"

    def title(self) -> str:
        digest = hashlib.sha256(repr(self.exchange.to_matrix()).encode()).hexdigest()
        return f"{self.name}-{digest[:12]}"

    def record(self) -> dict[str, Any]:
        return {"B": self.exchange.to_matrix()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Rule:
        return cls(Exchange.from_matrix(record["B"]))
