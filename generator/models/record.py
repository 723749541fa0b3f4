"""Write a model as the record that saved files hold, and read it back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pushasep._core.arguments import as_rate
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.generator.models._asep import Asep
from pushasep.generator.models._by_species import BySpecies
from pushasep.generator.models._own_collision import OwnCollision
from pushasep.generator.models._own_exchange import OwnExchange
from pushasep.generator.models._push import Push
from pushasep.generator.models._q_hahn import QHahn
from pushasep.generator.models._swap import LongRangeSwap
from pushasep.generator.models._two_sided import TwoSided
from pushasep.generator.models.model import (
    SPELLINGS,
    Model,
    at_fastest_rates,
    changed,
    rates_of,
    rule_of,
    total_rate,
    unmirrored,
    with_rule,
)
from pushasep.generator.models.rule import Rule

RULES: dict[str, type[Rule]] = {
    rule.name: rule
    for rule in (Push, Asep, OwnExchange, TwoSided, OwnCollision, LongRangeSwap, QHahn)
}
"""Every rule of the package, under the name that a record gives it."""
_KEYS_OF_THE_MODEL = {"rule", "p", "mirrored", "rate", "asked_as", "by_species"}


def model_record(model: Model) -> dict[str, Any]:
    """Describe the model for a file. A key that format 1 lacks is written only if it is needed."""
    record: dict[str, Any] = {"rule": model.rule, "p": show(model.p), "mirrored": model.is_mirrored}
    clock = total_rate(model, 1)
    if clock != 1:
        record["rate"] = show(clock)
    spelling = vars(model)["_spelling"]
    if spelling != "p":
        record["asked_as"] = spelling
    if isinstance(rule := rule_of(model), BySpecies):
        rates = {label: rates_of(unmirrored(model), label) for label, _ in rule.rightwards}
        record["by_species"] = {
            "p": {str(label): show(p) for label, (p, _) in rates.items()},
            "q": {str(label): show(q) for label, (_, q) in rates.items()},
        }
    return record | _rule_record(rule_of(at_fastest_rates(model)))


def _rule_record(rule: Rule) -> dict[str, Any]:
    """Return the rule's parameters, or refuse a rule that would be loaded as something else."""
    loaded_as = RULES.get(rule.name, type(rule))
    if loaded_as is not type(rule):
        raise InputError(
            f"{type(rule).__name__} has the name {rule.name!r}, so it would be loaded as "
            f"{loaded_as.__name__}: give it a `name` of its own"
        )
    parameters = rule.record()
    if clashing := _KEYS_OF_THE_MODEL & parameters.keys():
        raise InputError(
            f"the rule {rule.name!r} has a parameter named {min(clashing)!r}, which a saved "
            "model uses for something else: rename it"
        )
    return parameters


def format_version(model: Model) -> int:
    """Return the first format of saved files that can describe the model."""
    return max(rule_of(model).format_version, 1 if total_rate(model, 1) == 1 else 2)


def model_from_record(record: Mapping[str, Any]) -> Model:
    """Make the model that `model_record` has described."""
    if record["rule"] not in RULES:
        raise InputError(f"its rule {record['rule']!r} is unknown: upgrade pushasep")
    if not isinstance(record["mirrored"], bool):
        raise InputError(f"it is damaged: mirrored is {record['mirrored']!r}, not true or false")
    p = Model(record["p"]).p
    clock = as_rate(record.get("rate", 1), "rate")
    rule = RULES[record["rule"]].from_record(record)
    spelling = record.get("asked_as")
    model = Model(p) if clock == 1 else Model(right=p * clock, left=(1 - p) * clock)
    if "by_species" in record:
        model = with_rule(
            Model(right=record["by_species"]["p"], left=record["by_species"]["q"]), rule
        )
        rule = rule_of(model)
    model = changed(model, _rule=rule, is_mirrored=record["mirrored"])
    return changed(model, _spelling=spelling) if spelling in SPELLINGS else model
