"""The dynamics: a rule, and the rates at which particles try to jump."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property

from pushasep._core.arguments import Number, as_fraction, as_rate, is_moderate
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import literal
from pushasep.generator.models._asep import Asep
from pushasep.generator.models._own_exchange import OwnExchange
from pushasep.generator.models._push import Push
from pushasep.generator.models._rule_checks import check_declarations, check_parameters
from pushasep.generator.models._two_sided import TwoSided
from pushasep.generator.models.exchange import Exchange
from pushasep.generator.models.move import Move
from pushasep.generator.models.rule import Rule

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
    right, left : number, optional
        Any two rates, in place of `p`. Time is then in their units.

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

    def __init__(
        self, p: Number | None = None, *, right: Number | None = None, left: Number | None = None
    ) -> None:
        chance, clock = _chance_and_clock(p, right, left)
        spelling = "rates" if p is None else "p"
        vars(self).update(
            p=chance, is_mirrored=False, _rule=Push(), _clock=clock, _spelling=spelling
        )

    @classmethod
    def asep(
        cls, p: Number | None = None, *, right: Number | None = None, left: Number | None = None
    ) -> Model:
        """The multi-species ASEP: the higher label has priority both ways, and nobody pushes.

        Parameters
        ----------
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.

        Returns
        -------
        Model
        """
        return with_rule(cls(p, right=right, left=left), Asep())

    @classmethod
    def from_exchange(
        cls,
        p: Number | None = None,
        B: object = None,
        *,
        right: Number | None = None,
        left: Number | None = None,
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
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.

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
    def two_sided(
        cls,
        p: Number | None = None,
        mu: Number | None = None,
        *,
        right: Number | None = None,
        left: Number | None = None,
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
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.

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
    def push_asep(
        cls, right: Number | None = None, left: Number | None = None, *, p: Number | None = None
    ) -> Model:
        """Borodin and Ferrari's PushASEP: blocked steps to the right, and pushes to the left.

        Parameters
        ----------
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.
        p : number, optional
            The chance that a jump is to the right, with clocks of rate 1.

        Returns
        -------
        Model
        """
        model = cls(p, right=right, left=left)
        return changed(model, p=model.q, is_mirrored=True, _spelling="push_asep")

    @classmethod
    def tasep(cls, *, right: Number | None = None, left: Number | None = None) -> Model:
        """The multi-species TASEP: to the right at rate 1, unless one other rate is given.

        Parameters
        ----------
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.

        Returns
        -------
        Model
        """
        rightwards, clock = _one_way("the TASEP", right, left)
        return changed(cls(0), _clock=clock, is_mirrored=rightwards, _spelling="tasep")

    @classmethod
    def frog(cls, *, right: Number | None = None, left: Number | None = None) -> Model:
        """The frog model, which only pushes: to the right at rate 1, unless one other is given.

        Parameters
        ----------
        right : number, optional
            The rate to the right.
        left : number, optional
            The rate to the left.

        Returns
        -------
        Model
        """
        rightwards, clock = _one_way("the frog model", right, left)
        return changed(cls(1), _clock=clock, is_mirrored=not rightwards, _spelling="frog")

    def mirrored(self) -> Model:
        """The image under x → −x: what went right at rate p goes left at rate p.

        Returns
        -------
        Model
        """
        return changed(self, is_mirrored=not self.is_mirrored)

    @property
    def q(self) -> Fraction:
        """1 − p."""
        return 1 - self.p

    @property
    def right(self) -> Fraction:
        """The rate of a particle's jumps to the right, whether the model is mirrored or not."""
        return self._rates[0]

    @property
    def left(self) -> Fraction:
        """The rate of its jumps to the left."""
        return self._rates[1]

    @property
    def rule(self) -> str:
        """How jumps resolve: "push", "asep", "exchange" or "two-sided"."""
        return self._rule.name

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
            if self.right == 1:
                return f"Model.{self._spelling}()"
            rate = f"right={literal(self.right)}" if self.right else f"left={literal(self.left)}"
            return f"Model.{self._spelling}({rate})"

        # `push_asep` makes a mirrored model, so with that spelling `.mirrored()` undoes the mirror.
        is_push_asep = self._spelling == "push_asep"
        ends_in_mirrored = self.is_mirrored != is_push_asep
        made = self.mirrored() if ends_in_mirrored else self
        if self._spelling == "p":
            rates = f"p={literal(made.p)}"
        else:
            rates = f"right={literal(made.right)}, left={literal(made.left)}"
        call = f"Model.push_asep({rates})" if is_push_asep else self._rule.call(rates)
        return f"{call}.mirrored()" if ends_in_mirrored else call


def _chance_and_clock(
    p: Number | None, right: Number | None, left: Number | None
) -> tuple[Fraction, Fraction]:
    """Read p or the two rates. Returns the chance of a try to the right, and the total rate."""
    if right is None and left is None:
        if p is None:
            raise InputTypeError(
                "p must be a number, not None: give p, or the rates right= and left="
            )
        chance = as_fraction(p, "p")
        if not 0 <= chance <= 1:
            raise InputError(f"p = {p} is outside [0, 1]: it is the probability of a right jump")
        return chance, Fraction(1)
    if p is not None:
        raise InputError(f"p = {p} is given beside the rates: give p, or right and left, not both")
    rightwards = _required_rate(right, "right")
    leftwards = _required_rate(left, "left")
    clock = rightwards + leftwards
    if not clock:
        raise InputError("right and left are both 0, so nothing would move: make one positive")
    if not (is_moderate(max(rightwards, leftwards)) or is_moderate(clock)):
        raise InputError(f"right = {right}, left = {left} are out of range: keep within 1e±100")
    return rightwards / clock, clock


def _required_rate(value: Number | None, name: str) -> Fraction:
    if value is None:
        raise InputTypeError(f"the rate {name} is missing: give both, with 0 for no jumps that way")
    return as_rate(value, name)


def _one_way(name: str, right: Number | None, left: Number | None) -> tuple[bool, Fraction]:
    """Read the rates of a model that goes one way. Returns whether that is right, and the rate."""
    if right is None:
        goes_left = left is not None and as_rate(left, "left") > 0
        right = 0 if goes_left else 1
    chance, clock = _chance_and_clock(None, right, 0 if left is None else left)
    if 0 < chance < 1:
        raise InputError(f"{name} goes one way, not right = {right}, left = {left}: give one rate")
    return chance == 1, clock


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
    # A spelling such as `tasep` names a rule as well as the rates, so only the rates are kept.
    spelling = "p" if vars(model)["_spelling"] == "p" else "rates"
    return changed(model, _rule=rule, _spelling=spelling)


def with_p(model: Model, p: Number) -> Model:
    """Return a model with another p, and the same total rate."""
    return changed(model, p=Model(p).p, _spelling="p" if total_rate(model, 1) == 1 else "rates")


def with_rates(model: Model, right: Number, left: Number) -> Model:
    """Return a model with the same rule and other rates."""
    chance, clock = _chance_and_clock(None, right, left)
    return changed(model, p=chance, _clock=clock, _spelling="rates")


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


def positions_ignore_labels(model: Model, labels: Iterable[int]) -> bool:
    """Say whether the rule declares that these particles move as particles of the label 1 would."""
    return declares_moves(model) or priorities(model, labels) is not None


def float_rates(model: Model) -> tuple[float, float]:
    """Return the rates to the right and to the left."""
    return float(model.right), float(model.left)


def total_rate(model: Model, particles: int) -> Fraction:
    """Return the rate at which so many particles try to jump. No state is left faster."""
    return particles * model._clock  # noqa: SLF001 (right + left, without the arithmetic)
