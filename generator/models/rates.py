"""Read a user's p, or the two rates, each of which may have a value for each species."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from pushasep._core.arguments import Number, as_fraction, as_rate, is_moderate
from pushasep._core.errors import InputError, InputTypeError
from pushasep.generator.models.by_label import ByLabel, as_by_label

Rate: TypeAlias = Number | Mapping[int, Number]


class Rates(NamedTuple):
    """The rates of the tries. If they differ by species, these are the fastest each way."""

    p: Fraction
    """The chance that a try is to the right."""
    clock: Fraction
    """The rate of the tries in both directions together."""
    shares: tuple[ByLabel, ByLabel] | None = None
    """Each label's rate over the fastest, to the right and to the left; None if all are 1."""


def read_rates(p: Number | None, right: Rate | None, left: Rate | None) -> Rates:
    if right is None and left is None:
        if p is None:
            raise InputTypeError(
                "p must be a number, not None: give p, or the rates right= and left="
            )
        if isinstance(p, Mapping):
            raise InputTypeError(
                f"p must be a number, not {p!r:.80}: give rates by species as right= and left="
            )
        chance = as_fraction(p, "p")
        if not 0 <= chance <= 1:
            raise InputError(f"p = {p} is outside [0, 1]: it is the probability of a right jump")
        return Rates(chance, Fraction(1))
    if p is not None:
        raise InputError(f"p = {p} is given beside the rates: give p, or right and left, not both")

    rightwards = _required(right, "right")
    leftwards = _required(left, "left")
    fastest = [max(rates.values()) for rates in (rightwards, leftwards)]
    clock = fastest[0] + fastest[1]
    if not clock:
        raise InputError("right and left are both 0, so nothing would move: make one positive")
    if not (is_moderate(max(fastest)) or is_moderate(clock)):
        raise InputError(f"right = {right}, left = {left} are out of range: keep within 1e±100")
    return Rates(fastest[0] / clock, clock, _shares(rightwards, leftwards))


_EVERY_LABEL = 0  # the key of a rate that was given as one number


def _required(value: Rate | None, name: str) -> dict[int, Fraction]:
    if value is None:
        raise InputTypeError(f"the rate {name} is missing: give both, with 0 for no jumps that way")
    if isinstance(value, Mapping):
        return dict(as_by_label(value, name, lambda rate: as_rate(rate, name)))
    return {_EVERY_LABEL: as_rate(value, name)}


def _shares(
    right: dict[int, Fraction], left: dict[int, Fraction]
) -> tuple[ByLabel, ByLabel] | None:
    if _EVERY_LABEL not in (*right, *left) and right.keys() != left.keys():
        raise InputError(
            f"right has the labels {list(right)}, and left has {list(left)}: give both rates for "
            "each label, with 0 for no jumps that way"
        )
    if len(set(right.values())) == len(set(left.values())) == 1:
        return None
    labels = sorted({*right, *left} - {_EVERY_LABEL})

    def shares(rates: dict[int, Fraction]) -> ByLabel:
        fastest = max(rates.values())
        return tuple(
            (a, rates.get(a, fastest) / fastest if fastest else Fraction(1)) for a in labels
        )

    return shares(right), shares(left)


def one_way(name: str, right: Rate | None, left: Rate | None) -> tuple[Rate, Rate]:
    """Complete the rates of a model that goes one way. By default that is right, at the rate 1."""
    if right is None:
        goes_left = left is not None and any(_required(left, "left").values())
        right = 0 if goes_left else 1
    left = 0 if left is None else left
    if 0 < read_rates(None, right, left).p < 1:
        raise InputError(f"{name} goes one way, not right = {right}, left = {left}: give one rate")
    return right, left
