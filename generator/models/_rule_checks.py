"""Refuse a rule that is written wrongly, before any model has it."""

from __future__ import annotations

from dataclasses import fields
from fractions import Fraction
from functools import cached_property

from pushasep._core.errors import InputError
from pushasep.generator.models.rule import Rule

_TRIAL_RATES = Fraction(1, 3), Fraction(2, 3)  # Any p and q would do, if they differ.


def check_parameters(rule: Rule) -> None:
    """Refuse a value kept outside the fields, which comparing and saving would overlook."""
    for name in vars(rule).keys() - {field.name for field in fields(rule)}:
        if not isinstance(getattr(type(rule), name, None), cached_property):
            raise InputError(
                f"the rule {rule.name!r} keeps {name!r} outside its fields: make the rule a frozen "
                "dataclass, with its parameters as fields"
            )


def check_declarations(rule: Rule) -> None:
    """Refuse declarations that do not go together. The contract tests tell if they are true."""
    fault = _misfit(rule)
    if fault:
        raise InputError(f"the declarations of the rule {rule.name!r} do not fit: {fault}")


def _misfit(rule: Rule) -> str | None:
    """Say what to mend in the declarations of a rule, if anything."""
    moves = rule.moves(*_TRIAL_RATES)
    simplest, _ = rule.simplest()
    needs_moves = (
        rule.r_matrix not in (None, "collision") or rule.factorises or simplest is not rule
    )
    if moves is None and needs_moves:
        return "this `r_matrix`, `factorises` and `simplest` each need `moves` too"
    if moves is None and rule.stationary_weights(*_TRIAL_RATES):
        return "`stationary_weights` need `moves` too"
    label = min(rule.labels or (), default=1)
    if rule.r_matrix not in (None, "exclusion") and rule.collide(label, label) is None:
        return "this `r_matrix` needs `collide` too"
    if moves is None:
        return None
    if rule.reactions or rule.has_piles:
        return "a rule with `moves` can have no `reactions`, and no piles"
    if tuple(move.rate for move in moves) != _TRIAL_RATES:
        return "`moves` must give the first move the rate p, and the second the rate q"
    if any(move.fading for move in moves) and not rule.one_species:
        return "a move with `fading` needs `one_species`"
    if simplest.moves(*_TRIAL_RATES) is None:
        return "the rule that `simplest` names must declare `moves` too"
    return None
