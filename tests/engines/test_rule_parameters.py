"""A rule's parameters are printed, saved and compared, and common slips in a rule are named."""

from dataclasses import dataclass, field, make_dataclass
from enum import IntEnum
from fractions import Fraction

import numpy as np
import pytest

import pushasep as pa
from pushasep import Model, Ring, State
from pushasep.generator.models.model import rule_of, with_rule
from pushasep.generator.models.record import RULES
from pushasep.generator.models.rule import Jump, Rule, particles_ahead


@dataclass(frozen=True)
class Lazy(Rule):
    name = "lazy"
    chance: Fraction = Fraction(1)
    largest: int = 9

    def jumps(self, cluster, mover, step):
        if len(cluster) in range(self.largest + 1) and not particles_ahead(cluster, mover, step):
            yield Jump(self.chance, cluster, moved=step)


def model_of(rule):
    return with_rule(Model(0.7), rule)


@pytest.mark.parametrize("extension", ["npz", "json", "csv"])
def test_a_loaded_law_goes_on_with_the_same_parameters(extension, tmp_path, monkeypatch):
    monkeypatch.setitem(RULES, Lazy.name, Lazy)
    path = tmp_path / f"law.{extension}"
    pa.solve(model_of(Lazy(Fraction(1, 10), 3)), State((0,)), 1).save(path)
    loaded = pa.load(path)
    assert rule_of(loaded.model) == Lazy(Fraction(1, 10), 3)
    assert 0.08 in pa.solve(loaded.model, loaded, 1).position(0).mean()


def test_parameters_tell_the_rows_of_a_sweep_apart():
    models = [model_of(Lazy(Fraction(1, 3))), model_of(Lazy())]
    study = pa.studies.sweep(models, [State((0, 1))], [1], lattice=Ring(4))
    titles = {row["model"] for row in study.rows}
    assert titles == {f"lazy chance={chance} largest=9 on Ring(4)" for chance in ("1/3", "1")}
    assert repr(models[0]) == "Model.lazy(p=0.7, chance='1/3', largest=9)"


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("rate", 2, "rename it"),
        ("kinds", (1, 2), "override `record`"),
        ("side", IntEnum("Side", "LEFT").LEFT, "override `record`"),
    ],
)
def test_a_parameter_that_cannot_be_saved_is_refused(name, value, remedy, tmp_path):
    rule = make_dataclass("Other", [(name, object, value)], bases=(Lazy,), frozen=True)
    law = pa.solve(model_of(rule()), State((0,)), 0.1)
    with pytest.raises(pa.InputError, match=remedy):
        law.save(tmp_path / "law.json")
    assert not list(tmp_path.iterdir())


def test_parameters_outside_the_fields_are_refused():
    rule = type("Undecorated", (Lazy,), {"speed": 1})()
    rule.speed = 2
    with pytest.raises(pa.InputError, match="keeps 'speed' outside its fields"):
        model_of(rule)


def test_a_rule_that_would_be_loaded_as_another_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setitem(RULES, Lazy.name, Lazy)
    law = pa.solve(model_of(type("Heir", (Lazy,), {})()), State((0,)), 0.1)
    with pytest.raises(pa.InputError, match="would be loaded as Lazy"):
        law.save(tmp_path / "law.json")


def test_slots_and_derived_fields_are_allowed():
    @dataclass(frozen=True, slots=True)
    class Derived(Lazy):
        smallest: int = field(init=False, default=1)

    rule = rule_of(model_of(Derived(Fraction(1, 3))))
    assert Derived.from_record(rule.record()) == rule


@pytest.mark.parametrize("rates", [Model.tasep(), Model.frog(), Model.push_asep(1, 2)])
def test_a_model_prints_with_its_own_rule(rates):
    assert repr(with_rule(rates, Lazy())).startswith("Model.lazy(right=")


def with_jumps(jumps, **members):
    return model_of(type("Other", (Rule,), {"name": "other", "jumps": jumps, **members})())


@pytest.mark.parametrize("answer", [None, Jump(1, (1,), 1), [(1, (1,), 1)]])
def test_an_answer_that_is_not_a_list_of_jumps_is_refused(answer):
    with pytest.raises(pa.InputError, match="yield each outcome as a `Jump`"):
        pa.solve(with_jumps(lambda *_: answer), State((0,)), 1)


def test_numpys_integers_count_as_integers():
    model = with_jumps(lambda _, cluster, __, step: [Jump(np.int64(1), cluster, np.int64(step))])
    assert 0.4 in pa.solve(model, State((0,)), 1).position(0).mean()


def test_a_word_may_be_an_iterator():
    model = with_jumps(lambda _, cluster, __, step: [Jump(Fraction(1, 2), reversed(cluster), 0)])
    law = pa.solve(model, State((0, 1), (1, 2)), 1)
    assert law.probability(State((0, 1), (2, 1))) == pytest.approx((1 - np.exp(-2)) / 2, abs=1e-12)


def test_a_rule_for_one_species_refuses_two():
    with pytest.raises(pa.InputError, match="has one species"):
        pa.solve(with_jumps(lambda *_: [], one_species=True), State((0, 1), (1, 2)), 1)
