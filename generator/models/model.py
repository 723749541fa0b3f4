"""The dynamics: a rate and a two-body rule for each direction."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from pushasep._core.arguments import Number, as_fraction, check_type
from pushasep._core.text import show
from pushasep.generator.models._asep import Asep
from pushasep.generator.models._own_exchange import OwnExchange
from pushasep.generator.models._push import Push
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.rule import Move, Rule
from pushasep.generator.state import State, Word, warn_if_unlabelled

RULES: dict[str, type[Rule]] = {rule.name: rule for rule in (Push, Asep, OwnExchange)}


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
    _rule: Rule

    def __init__(self, p: Number) -> None:
        rate = as_fraction(p, "p")
        if not 0 <= rate <= 1:
            raise ValueError(f"p = {p} is outside [0, 1]: it is the probability of a right jump")
        vars(self).update(p=rate, is_mirrored=False, _rule=Push())

    @classmethod
    def asep(cls, p: Number) -> Model:
        """The multi-species ASEP: the higher label has priority both ways, and nobody pushes."""
        return model_of(Asep(), p)

    @classmethod
    def from_exchange(cls, p: Number, B: Any) -> Model:
        """The paper's dynamics with another operator on pairs, for the labels 1…n.

        `B` is an n² × n² matrix with rows and columns 11, 12, …, nn, or an (n, n, n, n) tensor.
        It must be column-stochastic and keep each pair's multiset.
        """
        return model_of(OwnExchange(Exchange.from_matrix(B)), p)

    def mirrored(self) -> Model:
        """The image under x → −x: what went right at rate p goes left at rate p."""
        return model_of(self._rule, self.p, not self.is_mirrored)

    @property
    def q(self) -> Fraction:
        """1 − p."""
        return 1 - self.p

    @property
    def rule(self) -> str:
        """Which constructor made this model: "push", "asep" or "exchange"."""
        return self._rule.name

    @cached_property
    def _moves(self) -> tuple[Move, Move]:
        right, left = self._rule.moves(self.p, self.q)
        return (left.reflected(), right.reflected()) if self.is_mirrored else (right, left)

    def __repr__(self) -> str:
        p = show(self.p)
        text = self._rule.call(f"p={p!r}" if "/" in p else f"p={p}")
        return text + (".mirrored()" if self.is_mirrored else "")


def model_of(rule: Rule, p: Number, mirrored: bool = False) -> Model:
    model = Model(p)
    vars(model).update(_rule=rule, is_mirrored=mirrored)
    return model


def rule_of(model: Model) -> Rule:
    return model._rule  # noqa: SLF001 (rules are not public)


def with_p(model: Model, p: Number) -> Model:
    return model_of(rule_of(model), p, model.is_mirrored)


def unmirrored(model: Model) -> Model:
    return model.mirrored() if model.is_mirrored else model


def moves(model: Model) -> tuple[Move, Move]:
    """The moves to the right and to the left."""
    return model._moves  # noqa: SLF001 (moves are not public)


def float_rates(model: Model) -> tuple[float, float]:
    right, left = moves(model)
    return float(right.rate), float(left.rate)


def total_rate(model: Model, particles: int) -> Fraction:
    """The rate at which the clocks ring in all. No state is left faster."""
    right, left = moves(model)
    return particles * (right.rate + left.rate)


def check_labels(model: Model, word: Word) -> None:
    highest = rule_of(model).highest_label
    if highest is not None and max(word) > highest:
        raise ValueError(
            f"species label {max(word)} is beyond this model's B, which covers 1…{highest}: "
            "relabel the particles or give a larger B"
        )


def check_start(model: Model, start: State) -> None:
    check_type(model, Model, "model")
    check_type(start, State, "start")
    check_labels(model, start.species)


def check_pair(model: Model, start: State, end: State) -> None:
    check_start(model, start)
    check_type(end, State, "end")
    if len(start.positions) != len(end.positions):
        raise ValueError(
            f"the start has {len(start.positions)} particles and the end has "
            f"{len(end.positions)}: give states of the same size"
        )
    warn_if_unlabelled(end, [start.species])
