"""The contour formula of collision rules, and values that were computed independently."""

import itertools
import re
from fractions import Fraction

import collision_rules as rules
import numpy as np
import pytest
from collision_rules import tables

import pushasep as pa
from pushasep import Model, State, bethe
from pushasep.bethe.algebra.on_words import OnWords
from pushasep.bethe.scattering._poles import Poles

P = Fraction(7, 10)
T = Fraction(1, 2)
B = {1: Fraction(1, 2), 2: 1, 3: Fraction(4, 3)}
GAUGED = {"right": {a: P / b for a, b in B.items()}, "left": {a: (1 - P) * b for a, b in B.items()}}
UNRELATED = {"right": {1: "1/3", 2: 2, 3: "5/7"}, "left": {1: "3/4", 2: "1/5", 3: 1}}
MU = {1: "4/5", 2: "9/10", 3: "1/5"}


def of(rule, labels=2, p=P, **rates):
    return Model.from_collision(None if rates else p, **tables(rule, labels), **rates)


def packed(first, word):
    return State(range(first, first + len(word)), map(int, word))


PILE = State.from_piles({0: (1, 2, 3)})
TWO_PILES = State.from_piles({0: (3, 2), 1: (1,)})
APART = State((0, 1, 3), (1, 2, 3))
VALUES = {
    "max, p = 1": (of(rules.higher_wins, p=1), "121", "222", "0.11156508007421491447", True),
    "max": (of(rules.higher_wins), "121", "222", "0.11357495051614422965", True),
    "swap": (Model.long_range_swap(P, MU), "213", "132", "0.0052622903758485789615", True),
    "both ways": (of(rules.sorts_both_ways), "121", "211", "0.10474738068298921557", False),
    "b": (Model(**GAUGED), APART, packed(0, "213"), "0.0057769314296719242219", True),
    "any rates": (Model(**UNRELATED), APART, packed(0, "213"), "0.0055722832613779656713", False),
    "q-Boson": (Model.q_hahn(1, "1/3"), PILE, TWO_PILES, "0.021783570166639332024", True),
    "q-Hahn": (Model.q_hahn(P, "1/3", "1/5"), PILE, TWO_PILES, "0.012050730487158012495", True),
}


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("name", VALUES)
def test_true_values_on_both_sides(name, mirror):
    model, start, end, value, is_integrable = VALUES[name]
    if isinstance(start, str):
        start, end = packed(0, start), packed(1, end)
    if mirror:
        model, start, end = model.mirrored(), start.mirrored(), end.mirrored()
    master = pa.probability(model, start, end, T, tol=1e-15)
    assert Fraction(master.low) <= Fraction(value) <= Fraction(master.high) < master.low + 1e-13

    verdict = bethe.integrability(model)
    assert (verdict.ok, verdict.witness is None) == (is_integrable, is_integrable)
    if is_integrable:
        integral = bethe.quadrature(model, start, end, T)
        assert abs(integral.value - float(value)) <= integral.error < 1e-11
    else:
        with pytest.raises(pa.InputError, match="no contour formula"):
            bethe.quadrature(model, start, end, T)
        assert pa.validate(model, start, T, 1e-4).reason


def apart(a, b):
    return [(1, "C", (a, b))]


VALIDATED = {
    "max": (of(rules.higher_wins), "121"),
    "swap": (Model.long_range_swap(P, MU), "121"),
    "swap with rates": (Model.long_range_swap(mu=MU, **GAUGED), "312"),
    "b": (Model(**GAUGED), "132"),
    "tasep with rates": (Model.tasep(right={1: 1, 2: 2}), "212"),
    "q-Hahn": (Model.q_hahn(P, "1/3", "1/5").mirrored(), "122"),
    "signed tables": (of(rules.q_hahn("1/3", 0)), "12"),
    "apart": (of(apart), "12"),
    "two particles need no Yang–Baxter": (of(rules.sorts_both_ways), "12"),
    "one particle": (Model(**GAUGED), "3"),
}


@pytest.mark.parametrize("name", VALIDATED)
def test_validate_finds_its_own_circles(name):
    model, word = VALIDATED[name]
    result = pa.validate(model, packed(0, word), "1/8", 1e-8)
    assert (result.ok, result.bound < 1e-7, result.mass > 1 - 1e-7) == (True, True, True)


def test_a_singular_cluster_factor_is_validated_as_it_stands():
    model = of(lambda a, b: [(1, "C", (b, a))])
    result = pa.validate(model, packed(0, "12"), T)
    assert (result.ok, "only G·P is compared" in str(result)) == (True, True)
    with pytest.raises(pa.InputError, match="G is singular"):
        bethe.quadrature(model, packed(0, "12"), packed(1, "21"), T)
    far = State((0, 2), (2, 1))
    true = pa.probability(model, packed(0, "12"), far, T).value
    assert bethe.quadrature(model, packed(0, "12"), far, T).value == pytest.approx(true, abs=1e-12)


def test_without_the_cluster_factor_both_checks_fail(monkeypatch):
    monkeypatch.setattr(OnWords, "cluster_factor", lambda self, sites: self.identity)
    model = Model.q_hahn(P, "1/3", "1/5")
    assert not pa.validate(model, packed(0, "21"), T).ok
    assert bethe.integrability(model).reducibility > 0


def test_circles_come_from_the_poles_that_are_really_met():
    """The zeros of det D would leave no circles for this word."""
    model = Model.long_range_swap(P, {1: 1, 2: 0})
    start, end = packed(0, "1122"), packed(0, "1212")
    integral = bethe.quadrature(model, start, end, T)
    assert abs(integral.value - pa.probability(model, start, end, T).value) < 1e-11


@pytest.mark.parametrize("word", ["12", "21"])
@pytest.mark.parametrize("rates", [{1: 10, 2: "1/10"}, {1: "1/10", 2: 10}], ids=str)
def test_circles_follow_rates_that_are_far_apart(word, rates):
    for model in Model(right=rates, left=0), Model.long_range_swap(mu=0.5, right=rates, left=0):
        # A fast particle in front makes the terms cancel on any circles, but not at once.
        t = 2 if rates[int(word[0])] == 10 else "1/1000"
        result = pa.validate(model, packed(0, word), t, 1e-10)
        assert (result.ok, result.mass > 1 - 1e-4) == (True, True)


def test_a_refusal_names_the_model_as_it_was_given():
    for model in Model(**UNRELATED), Model.asep(**GAUGED), Model.long_range_swap(mu=1, **UNRELATED):
        for call in bethe.probability, bethe.quadrature:
            with pytest.raises(pa.InputError, match=re.escape(repr(model))):
                call(model, APART, APART, T)


def test_dense_tables_are_made_and_judged_without_long_words():
    dense = np.random.default_rng(0).multinomial(10, [1 / 18] * 18, size=9).T / 10
    model = Model.from_collision(P, dense[:9], dense[9:])
    assert len(str(bethe.integrability(model))) < 400


def test_circles_are_never_guessed(monkeypatch):
    model, start, end = Model.long_range_swap(P, 0.5), packed(0, "11"), packed(1, "11")
    with pytest.raises(pa.InputError, match="not its power series"):
        bethe.quadrature(model, start, end, T, radii=(2, 1))
    given = bethe.quadrature(model, start, end, T, radii=(0.5, 2))
    assert given.value == pytest.approx(pa.probability(model, start, end, T).value, abs=1e-12)
    monkeypatch.setattr(Poles, "log_radii", lambda self, ratio: None)
    for call in (
        lambda: bethe.quadrature(model, start, end, T),
        lambda: pa.validate(model, start, T),
    ):
        with pytest.raises(pa.InputError, match="no circles were found"):
            call()


def lazy_sort(a, b):
    return [("1/2", "B", (a, b)), ("1/2", "B", (max(a, b), min(a, b)))]


@pytest.mark.parametrize(
    ("model", "witness"),
    [
        (Model.two_sided(P, 0.8), None),
        (Model.long_range_swap(P, 0.3), None),
        (Model.long_range_swap(mu=MU, **GAUGED), None),
        (of(lazy_sort, 3, **GAUGED), "Yang–Baxter equation fails in row"),
        (of(rules.sorts_both_ways), "Yang–Baxter equation fails in row"),
        (Model(**UNRELATED), "product of the rates.*differs by"),
        (Model(right={1: 1, 2: 0}, left={1: 0, 2: 1}), "no direction"),
        (of(rules.higher_wins, right={1: 1, 2: 2}, left=0), "labels change"),
        (of(apart, right={1: 1, 2: 2}, left=0), "C is not 0"),
    ],
)
def test_integrability_has_a_witness_where_it_fails(model, witness):
    verdict = bethe.integrability(model)
    assert verdict.ok == (witness is None)
    assert re.search(witness or "^integrable", str(verdict))


def test_certified_digits_with_rates_by_species():
    ball = bethe.enclosure(Model(**GAUGED), APART, packed(0, "213"), T, digits=40)
    assert ball.str(20, radius=False) == "0.0057769314296719242219"
    assert ball.rel_accuracy_bits() > 132
    assert bethe.enclosure(Model(**GAUGED), packed(0, "21"), packed(0, "12"), T).is_zero()
    assert bethe.enclosure(Model(**GAUGED), APART, APART, 0) == 1
    with pytest.raises(pa.InputError, match="product of the rates"):
        bethe.enclosure(Model(**UNRELATED), APART, APART, T)


@pytest.mark.parametrize(
    "model",
    [
        Model(**GAUGED).mirrored(),
        Model.tasep(right={1: 1, 2: 3, 3: "1/2"}),
        Model.frog(right={1: 1, 2: 3, 3: "1/2"}),
        of(rules.paper, 3, **GAUGED),
    ],
)
@pytest.mark.parametrize("word", ["213", "121"])
def test_those_digits_in_the_bulk_and_in_the_tails(model, word):
    start = packed(10**12, word)
    law = pa.solve(model, start, "1/8", 1e-24)
    listed = law.likeliest(3000)
    for end, value in itertools.islice(listed, 0, None, len(listed) // 12):
        low, high = law.interval(end)
        assert low <= bethe.probability(model, start, end, "1/8") <= high < value * 1.001 + 1e-23


def test_a_transition_matrix_with_labels_that_change():
    sides = [
        pa.transition_matrix(of(rules.higher_wins), (0, 1), (1, 2), T, side=side).values
        for side in ("bethe", "master")
    ]
    np.testing.assert_allclose(*sides, rtol=0, atol=1e-11)
    assert sides[0][3, 1] > 0.1
