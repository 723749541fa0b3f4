"""The dynamics: a rule, and the rates at which particles try to jump."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

from pushasep._core.arguments import Number
from pushasep._core.calls import called_as
from pushasep._core.errors import InputTypeError
from pushasep._core.text import literal
from pushasep.generator.models._asep import Asep
from pushasep.generator.models._by_species import BySpecies
from pushasep.generator.models._own_collision import OwnCollision
from pushasep.generator.models._own_exchange import OwnExchange
from pushasep.generator.models._push import Push
from pushasep.generator.models._q_hahn import QHahn
from pushasep.generator.models._rule_checks import check_declarations, check_parameters
from pushasep.generator.models._swap import LongRangeSwap
from pushasep.generator.models._two_sided import TwoSided
from pushasep.generator.models.by_label import by_label_text
from pushasep.generator.models.collision import Way
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rates import Rate, one_way, read_rates
from pushasep.generator.models.rule import LEFT, RIGHT, Rule
from pushasep.generator.models.weights import Weights
from pushasep.generator.state import State

if TYPE_CHECKING:
    from pushasep.generator.lattices.lattice import Lattice

SPELLINGS = ("p", "rates", "tasep", "frog", "push_asep")
"""The ways in which a model can be asked for. A model prints in the way that was used."""


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """The multi-species ASEP with long-range jumps, or one of its relatives.

    Each particle jumps right at rate p, pushing, and left at rate q = 1 − p by the rule of the
    multi-species TASEP. Numbers are floats, Fractions or strings; the float 0.7 means 7/10.

    Parameters
    ----------
    p : number, optional
        The probability that a jump goes right. Each particle then jumps at rate 1.
    right, left : number or mapping, optional
        Any two rates, in place of `p`. Time is then in their units. A mapping such as
        `{1: "1/3", 2: 2}` gives a rate for each label.

    Raises
    ------
    InputError
        If both forms are given, a rate is negative, or both are 0.

    Examples
    --------
    >>> Model(0.7) == Model("7/10") == Model(right=0.7, left=0.3)
    True
    """

    p: Fraction
    is_mirrored: bool
    _rule: Rule
    _clock: Fraction
    """The rate at which each particle tries to jump, in both directions together."""
    _spelling: str = field(compare=False)
    """The way in which the model was asked for, which is one of `SPELLINGS`."""

    @called_as("Model(0.7) or Model(right=1, left=0.5)")
    def __init__(
        self, p: Number | None = None, *, right: Rate | None = None, left: Rate | None = None
    ) -> None:
        chance, clock, shares = read_rates(p, right, left)
        rule = Push() if shares is None else BySpecies(Push(), *shares)
        spelling = "rates" if p is None else "p"
        vars(self).update(p=chance, is_mirrored=False, _rule=rule, _clock=clock, _spelling=spelling)

    @classmethod
    @called_as("Model.asep(0.7) or Model.asep(right=1, left=0.5)")
    def asep(
        cls, p: Number | None = None, *, right: Rate | None = None, left: Rate | None = None
    ) -> Model:
        """The multi-species ASEP: the higher label has priority both ways, and nobody pushes.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model
        """
        return with_rule(cls(p, right=right, left=left), Asep())

    @classmethod
    @called_as("Model.from_exchange(0.7, B)")
    def from_exchange(
        cls,
        p: Number | None = None,
        B: object = None,
        *,
        right: Rate | None = None,
        left: Rate | None = None,
    ) -> Model:
        """The paper's dynamics with another operator on pairs, for the labels 1…n.

        `B` is an n² × n² matrix with rows and columns 11, 12, …, nn, or an (n, n, n, n) tensor.
        It must be column-stochastic and keep each pair's multiset.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        B : array
            Each column gives the chances of what one pair becomes.
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If `B` is not stochastic, or does not keep the labels.
        """
        if B is None:
            raise InputTypeError(
                "B is missing: give the operator on pairs, as in from_exchange(0.7, B)"
            )
        return with_rule(cls(p, right=right, left=left), OwnExchange(Exchange.from_matrix(B)))

    @classmethod
    @called_as("Model.from_collision(0.7, B)")
    def from_collision(
        cls,
        p: Number | None = None,
        B: object = None,
        B_prime: object = None,
        C: object = None,
        *,
        right: Rate | None = None,
        left: Rate | None = None,
    ) -> Model:
        """Any rule for two particles that land on one site x, for the labels 1…n.

        They are sent on, again and again, until no two share a site. Each table is given as for
        `from_exchange`, and may change the labels. The columns of B + B_prime + C sum to 1.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        B : array, optional
            The chances that they go to x and x + 1.
        B_prime : array, optional
            The chances that they go to x − 1 and x.
        C : array, optional
            The chances that they go to x − 1 and x + 1.
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model

        Raises
        ------
        InputError
            If the tables are not stochastic, or a collision can last for ever.

        Examples
        --------
        >>> higher_wins = [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 1, 1, 1]]
        >>> Model.from_collision(1, higher_wins).jumps(State((0, 1), (2, 1)))
        {State((0, 2), (2, 1)): Fraction(1, 1), State((1, 2), (2, 2)): Fraction(1, 1)}
        """
        if B is None and B_prime is None and C is None:
            raise InputTypeError("B is missing: give the tables, as in from_collision(0.7, B)")
        model = cls(p, right=right, left=left)
        rule = OwnCollision.of({Way.RIGHTWARDS: B, Way.LEFTWARDS: B_prime, Way.APART: C})
        if rule.is_exchange:
            return cls.from_exchange(p, B, right=right, left=left)
        rule.try_short_words([RIGHT] * bool(model.right) + [LEFT] * bool(model.left))
        return with_rule(model, rule)

    @classmethod
    @called_as("Model.long_range_swap(0.7, mu=0.8)")
    def long_range_swap(
        cls,
        p: Number | None = None,
        mu: Number | Mapping[int, Number] | None = None,
        *,
        right: Rate | None = None,
        left: Rate | None = None,
    ) -> Model:
        """Many species that push both ways: a particle swaps with the nearest lower label or hole.

        If n − 1 of its own species lie between, it does so at the rate of a block of n in
        `two_sided`.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        mu : number or mapping
            Between 0 and 1, for all species or by label.
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model
        """
        if mu is None:
            raise InputTypeError(
                "mu is missing: give a number in [0, 1], as in long_range_swap(0.7, 0.8)"
            )
        return with_rule(cls(p, right=right, left=left), LongRangeSwap.of(mu))

    @classmethod
    @called_as("Model.q_hahn(1, base=0.5)")
    def q_hahn(
        cls,
        p: Number | None = None,
        base: Number | None = None,
        nu: Number = 0,
        *,
        right: Rate | None = None,
        left: Rate | None = None,
    ) -> Model:
        """The q-Hahn process with many species. Groups of particles jump between `State.piles`.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        base : number
            The literature's q. It and `nu` are both in [0, 1), or both above 1.
        nu : number
            With 0, this is the q-Boson process.
        right, left : number, optional
            The rates. They cannot differ by species.

        Returns
        -------
        Model
        """
        if base is None:
            raise InputTypeError("base is missing: give a number in [0, 1), as in q_hahn(1, '1/3')")
        return with_rule(cls(p, right=right, left=left), QHahn.of(base, nu))

    @classmethod
    @called_as("Model.two_sided(0.7, mu=0.8)")
    def two_sided(
        cls,
        p: Number | None = None,
        mu: Number | None = None,
        *,
        right: Rate | None = None,
        left: Rate | None = None,
    ) -> Model:
        """One species that pushes both ways, after Alimohammadi, Karimipour and Khorrami.

        With λ = 1 − μ, a block of n moves right at p / Σ (λ/μ)^k and left at q / Σ (μ/λ)^k, over
        k < n. μ = 1 is the paper's model.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        mu : number
            Between 0 and 1.
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model
        """
        if mu is None:
            raise InputTypeError(
                "mu is missing: give a number in [0, 1], as in two_sided(0.7, 0.8)"
            )
        return with_rule(cls(p, right=right, left=left), TwoSided.of(mu))

    @classmethod
    @called_as("Model.push_asep(right=1, left=0.5)")
    def push_asep(
        cls, right: Rate | None = None, left: Rate | None = None, *, p: Number | None = None
    ) -> Model:
        """Borodin and Ferrari's PushASEP: blocked steps to the right, and pushes to the left.

        Parameters
        ----------
        right, left : number or mapping, optional
            The rates, for all species or by label.
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.

        Returns
        -------
        Model
        """
        model = cls(p, right=right, left=left)
        return changed(_with_rule_mirrored(model), _spelling="push_asep")

    @classmethod
    @called_as("Model.tasep() or Model.tasep(right=2)")
    def tasep(cls, *, right: Rate | None = None, left: Rate | None = None) -> Model:
        """The multi-species TASEP: to the right at rate 1, unless one other rate is given.

        Parameters
        ----------
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model
        """
        right, left = one_way("the TASEP", right, left)
        model = cls(right=right, left=left)
        return changed(_with_rule_mirrored(model) if model.right else model, _spelling="tasep")

    @classmethod
    @called_as("Model.frog() or Model.frog(right=2)")
    def frog(cls, *, right: Rate | None = None, left: Rate | None = None) -> Model:
        """The frog model, which only pushes: to the right at rate 1, unless one other is given.

        Parameters
        ----------
        right, left : number or mapping, optional
            The rates, for all species or by label.

        Returns
        -------
        Model
        """
        right, left = one_way("the frog model", right, left)
        model = cls(right=right, left=left)
        return changed(_with_rule_mirrored(model) if model.left else model, _spelling="frog")

    def mirrored(self) -> Model:
        """The image under x → −x: what went right at rate p goes left at rate p.

        Returns
        -------
        Model
        """
        return changed(self, is_mirrored=not self.is_mirrored)

    def jumps(self, state: State, lattice: Lattice | None = None) -> dict[State, Fraction]:
        """Return the exact rate from `state` to each other state that one jump can lead to.

        Parameters
        ----------
        state : State
        lattice : Ring or Segment, optional
            In place of Z.

        Returns
        -------
        dict[State, Fraction]

        Examples
        --------
        >>> for after, rate in Model(0.7).jumps(State((0, 1), (1, 2))).items():
        ...     print(after, rate)
        State((-1, 1), (1, 2)) 3/10
        State((0, 1), (2, 1)) 3/10
        State((0, 2), (1, 2)) 7/10
        State((1, 2), (2, 1)) 7/10
        """
        # Q is built on models, and `bethe` must not load it, so it is imported only here.
        plain_engine = import_module("pushasep.generator.q.plain.from_state")
        rates: dict[State, Fraction] = plain_engine.rates_from(self, state, lattice)
        return rates

    @property
    def q(self) -> Fraction:
        """1 − p."""
        return 1 - self.p

    @property
    def right(self) -> Fraction:
        """The rate of a particle's jumps to the right, whether the model is mirrored or not.

        With rates by species, this is the fastest. `p` and `q` then go by the fastest rates too.
        """
        return self._rates[0]

    @property
    def left(self) -> Fraction:
        """The rate of its jumps to the left."""
        return self._rates[1]

    @property
    def rule(self) -> str:
        """The name of the way in which jumps resolve, such as "push", "asep" or "collision"."""
        return rule_of(at_fastest_rates(self)).name

    @cached_property
    def _rates(self) -> tuple[Fraction, Fraction]:
        right = self.p * self._clock
        left = self.q * self._clock
        return (left, right) if self.is_mirrored else (right, left)

    @cached_property
    def _moves(self) -> tuple[Move, Move] | None:
        declared = self._rule.moves(self.p * self._clock, self.q * self._clock)
        if declared is None:
            return None
        right, left = declared
        return (left.reflected(), right.reflected()) if self.is_mirrored else (right, left)

    def __repr__(self) -> str:
        if self._spelling in ("tasep", "frog"):
            right = _rate_text(self, RIGHT)
            rate = f"right={right}" if self.right else f"left={_rate_text(self, LEFT)}"
            return f"Model.{self._spelling}({'' if right == '1' else rate})"

        # `push_asep` makes a mirrored model, so with that spelling `.mirrored()` undoes the mirror.
        is_push_asep = self._spelling == "push_asep"
        ends_in_mirrored = self.is_mirrored != is_push_asep
        made = self.mirrored() if ends_in_mirrored else self
        if self._spelling == "p" and not has_rates_by_species(self):
            rates = f"p={literal(made.p)}"
        else:
            rates = f"right={_rate_text(made, RIGHT)}, left={_rate_text(made, LEFT)}"
        call = f"Model.push_asep({rates})" if is_push_asep else self._rule.call(rates)
        return f"{call}.mirrored()" if ends_in_mirrored else call


def _rate_text(model: Model, step: int) -> str:
    """Write the rate in one direction as it would be typed."""
    side = 0 if step == RIGHT else 1
    fastest = (model.right, model.left)[side]
    rule = rule_of(model)
    if not isinstance(rule, BySpecies) or not fastest:
        return literal(fastest)
    return by_label_text((a, rates_of(model, a)[side]) for a, _ in rule.rightwards)


def _with_rule_mirrored(model: Model) -> Model:
    """Return the model that has the same rates to the right and left, and the mirrored rule."""
    rule = rule_of(model)
    if isinstance(rule, BySpecies):
        rule = BySpecies(rule.rule, rule.leftwards, rule.rightwards)
    return changed(model, p=model.q, is_mirrored=not model.is_mirrored, _rule=rule)


def changed(model: Model, **changes: object) -> Model:
    """Return a copy of the model with other values in some fields, which are not checked."""
    other = object.__new__(Model)
    vars(other).update({field.name: getattr(model, field.name) for field in fields(Model)})
    vars(other).update(changes)
    return other


def rule_of(model: Model) -> Rule:
    return model._rule  # noqa: SLF001 (rules are not public)


def with_rule(model: Model, rule: Rule) -> Model:
    """Return a model with the same rates and another rule."""
    check_parameters(rule)
    check_declarations(rule)
    if isinstance(earlier := rule_of(model), BySpecies):
        rule = replace(earlier, rule=rule)
    # A spelling such as `tasep` names a rule as well as the rates, so only the rates are kept.
    spelling = "p" if vars(model)["_spelling"] == "p" else "rates"
    return changed(model, _rule=rule, _spelling=spelling)


def with_p(model: Model, p: Number) -> Model:
    """Return a model with another p, and the same total rate."""
    return changed(model, p=Model(p).p, _spelling="p" if total_rate(model, 1) == 1 else "rates")


def with_rates(model: Model, right: Number, left: Number) -> Model:
    """Return a model with the same rule and other rates."""
    chance, clock, _ = read_rates(None, right, left)
    return changed(model, p=chance, _clock=clock, _spelling="rates")


def has_rates_by_species(model: Model) -> bool:
    return isinstance(rule_of(model), BySpecies)


def at_fastest_rates(model: Model) -> Model:
    """Return the model with the same jumps, in which every species has the fastest rates."""
    rule = rule_of(model)
    return changed(model, _rule=rule.rule) if isinstance(rule, BySpecies) else model


def rates_of(model: Model, label: int) -> tuple[Fraction, Fraction]:
    """Return the rates at which a particle with this label tries to jump right and left."""
    rule = rule_of(model)
    if not isinstance(rule, BySpecies):
        return model.right, model.left
    step = LEFT if model.is_mirrored else RIGHT
    return model.right * rule.share(label, step), model.left * rule.share(label, -step)


def at_rates_of(model: Model, label: int) -> Model | None:
    """Return the model in which every species has the rates of this label; None if those are 0."""
    if not has_rates_by_species(model):
        return model
    right, left = rates_of(unmirrored(model), label)
    return with_rates(at_fastest_rates(model), right, left) if right or left else None


def unmirrored(model: Model) -> Model:
    return model.mirrored() if model.is_mirrored else model


def in_units(model: Model, t: Fraction = Fraction(0)) -> tuple[Model, Fraction]:
    """Return the plainest model with a total rate of 1, and a time, that give the same law."""
    rule, needs_mirror = rule_of(model).simplest()
    clock = total_rate(model, 1)
    if clock == 1 and rule is rule_of(model):
        return model, t
    p = model.q if needs_mirror else model.p
    is_mirrored = model.is_mirrored != needs_mirror
    return changed(Model(p), _rule=rule, is_mirrored=is_mirrored), t * clock


def declares_moves(model: Model) -> bool:
    """Say whether the rule declares its `moves`. If not, only the plain engine may serve."""
    return model._moves is not None  # noqa: SLF001 (moves are not public)


def moves(model: Model) -> tuple[Move, Move]:
    """Return the moves to the right and to the left. Only a fast path may ask for them."""
    declared = model._moves  # noqa: SLF001 (moves are not public)
    if declared is None:
        raise NotImplementedError(f"a fast path was taken for {model}, which declares no moves")
    return declared


def priorities(model: Model, labels: Iterable[int]) -> dict[int, int] | None:
    """Return the priority of each label, from 1 up, if the rule declares that it sorts them."""
    return rule_of(model).priorities(sorted(set(labels)))


def stationary_weights(model: Model) -> Collection[Weights]:
    """Return the stationary laws that the rule declares. Its mirror image has the same."""
    original = unmirrored(model)
    return rule_of(model).stationary_weights(original.right, original.left)


def positions_ignore_labels(model: Model, labels: Iterable[int]) -> bool:
    """Say whether the rule declares that these particles move as particles of the label 1 would."""
    return declares_moves(model) or priorities(model, labels) is not None


def float_rates(model: Model) -> tuple[float, float]:
    """Return the rates to the right and to the left."""
    return float(model.right), float(model.left)


def total_rate(model: Model, particles: int) -> Fraction:
    """Return the rate at which so many particles try to jump. No state is left faster."""
    return particles * model._clock  # noqa: SLF001 (right + left, without the arithmetic)
