"""The dynamics: a rate and a two-body rule for each direction."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from pushasep.generator._exchange import Exchange
from pushasep.generator._numbers import Number, exact, show
from pushasep.generator._state import Word


class Move(NamedTuple):
    """Jumps in one direction. Onto an occupied site, a jump pushes or is blocked.

    Either way, `exchange` acts on the labels of each pair that meets.
    """

    rate: Fraction
    pushes: bool
    exchange: Exchange

    def reflected(self) -> Move:
        return self._replace(exchange=self.exchange.reflected())


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """The multi-species ASEP with long-range jumps, or one of its relatives.

    Each particle jumps right at rate p, pushing, and left at rate q = 1 − p by the rule of the
    multi-species TASEP. `p` is a float, a Fraction or a string; the float 0.7 means 7/10.

    >>> Model(0.7) == Model("7/10")
    True
    """

    p: Fraction
    is_mirrored: bool
    _pushes: bool
    _forward: Exchange
    _backward: Exchange

    def __init__(self, p: Number) -> None:
        rate = exact(p, "p")
        if not 0 <= rate <= 1:
            raise ValueError(f"p = {p} is outside [0, 1]: it is the probability of a right jump")
        vars(self).update(
            p=rate, is_mirrored=False, _pushes=True, _forward=Exchange(), _backward=Exchange()
        )

    @classmethod
    def asep(cls, p: Number) -> Model:
        """The multi-species ASEP: the higher label has priority both ways, and nobody pushes."""
        return cls(p)._changed(_pushes=False, _forward=Exchange(descending=False))

    @classmethod
    def from_exchange(cls, p: Number, B: Any) -> Model:
        """The paper's dynamics with another operator on pairs, for the labels 1…n.

        `B` is an n² × n² matrix with rows and columns 11, 12, …, nn, or an (n, n, n, n) tensor.
        It must be column-stochastic and keep each pair's multiset.
        """
        exchange = Exchange.from_matrix(B)
        return cls(p)._changed(_forward=exchange, _backward=exchange)

    def mirrored(self) -> Model:
        """The image under x → −x: what went right at rate p goes left at rate p."""
        return self._changed(is_mirrored=not self.is_mirrored)

    @property
    def q(self) -> Fraction:
        """1 − p."""
        return 1 - self.p

    @property
    def rule(self) -> str:
        """Which constructor made this model: "push", "asep" or "exchange"."""
        if not self._pushes:
            return "asep"
        return "push" if self._forward.table is None else "exchange"

    @cached_property
    def _moves(self) -> tuple[Move, Move]:
        """The moves to the right and to the left."""
        forward = Move(self.p, self._pushes, self._forward)
        backward = Move(self.q, False, self._backward)
        if self.is_mirrored:
            return backward.reflected(), forward.reflected()
        return forward, backward

    @property
    def _rates(self) -> tuple[float, float]:
        """The rates to the right and to the left, as floats."""
        right, left = self._moves
        return float(right.rate), float(left.rate)

    @property
    def _species(self) -> int | None:
        """The highest label that the rule covers, if there is one."""
        return None if self._forward.table is None else len(self._forward.table)

    def _check_labels(self, word: Word) -> None:
        if self._species is not None and max(word) > self._species:
            raise ValueError(
                f"species label {max(word)} is beyond this model's B, which covers 1…"
                f"{self._species}: relabel the particles or give a larger B"
            )

    def _with_p(self, p: Number) -> Model:
        return self._changed(p=Model(p).p)

    def _changed(self, **fields: Any) -> Model:
        model = object.__new__(Model)
        vars(model).update({name: getattr(self, name) for name in self.__dataclass_fields__})
        vars(model).update(fields)
        return model

    def __repr__(self) -> str:
        p = show(self.p)
        p = repr(p) if "/" in p else p
        text = {
            "push": f"Model(p={p})",
            "asep": f"Model.asep(p={p})",
            "exchange": f"Model.from_exchange(p={p}, B=<{self._species} species>)",
        }[self.rule]
        return text + (".mirrored()" if self.is_mirrored else "")
