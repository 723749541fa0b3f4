from fractions import Fraction
from functools import partial

import numpy as np
import pytest
import rules
from cases import SWAPS, packed, pair_matrix, rates, states
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, State
from pushasep.truncation import prior_bound

METHODS = st.sampled_from(["uniformization", "expm_multiply"])
B = pair_matrix(SWAPS["descending"])


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Model(right=2, left=0.5)", [(2, rules.frog(1)), (0.5, rules.exclusion(-1))]),
        ("Model(right=2, left=0.5).mirrored()", [(2, rules.frog(-1)), (0.5, rules.exclusion(1))]),
        (
            "Model.asep(right=1, left='1/3')",
            [(1, rules.exclusion(1)), (1 / 3, rules.exclusion(-1))],
        ),
        ("Model.tasep()", [(1, rules.exclusion(1))]),
        ("Model.tasep(left=3)", [(3, rules.exclusion(-1))]),
        ("Model.frog()", [(1, rules.frog(1))]),
        ("Model.push_asep(right=2, left=0.5)", [(2, rules.exclusion(1)), (0.5, rules.frog(-1))]),
        (
            "Model.push_asep(right=2, left=0.5).mirrored()",
            [(2, rules.exclusion(-1)), (0.5, rules.frog(1))],
        ),
    ],
)
def test_named_models_are_their_particle_rules_and_print_as_asked(text, plain):
    model, start, clock = eval(text), State((0, 1, 3), (1, 3, 2)), sum(rate for rate, _ in plain)
    truth = rules.law_on_z([(rate / clock, rule) for rate, rule in plain], start, 0.1 * clock, 17)
    law = pa.solve(model, start, 0.1)
    assert repr(model) == text
    assert rules.distance(law, truth) <= law.error.bound < 2e-12


@pytest.mark.parametrize("scale", ["1e-9", "1e9", "7/3"])
@pytest.mark.parametrize("make", [Model, Model.asep, partial(Model.from_exchange, B=B)])
def test_time_is_in_the_users_units(make, scale):
    unit, scale = make(0.7), Fraction(scale)
    model = make(right=scale * 7 / 10, left=scale * 3 / 10)
    start, end = packed(2), State((1, 2), (2, 1))

    def results(model, t):
        law = pa.solve(model, start, t)
        validation = pa.validate(model, start, t, quadrature=True)
        assert validation.ok
        assert law.t == float(t)
        return [
            law.probability(end),
            law.error.bound,
            law.position(1).variance().high,
            validation.law.probability(end),
            pa.estimate(model, packed(3), 9 * t).states,
            prior_bound(model, start, t, (-3, 6)),
            pa.bethe.quadrature(model, start, end, t).value,
            pa.marginals(model, start, t).species_position(1).mean().high,
            pa.transition_matrix(model, (0, 1), (1, 2), t)["21", "12"],
            *(
                pa.studies.converge(model, start, t, over, [8]).rows[0]["prior_bound"]
                for over in ("nodes", "series")
            ),
        ]

    assert results(model, 1 / scale) == pytest.approx(results(unit, 1), rel=1e-13, abs=0)
    assert pa.bethe.integrability(model).ok
    matrices = [pa.generator.build(m, (1, 2), (0, 3)).matrix.toarray() for m in (model, unit)]
    np.testing.assert_allclose(matrices[0], float(scale) * matrices[1], rtol=1e-15, atol=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Model(0.5, right=1, left=1), "not both"),
        (lambda: Model.asep(right=-1, left=1), "right = -1 is negative"),
        (lambda: Model.push_asep(0, 0), "both 0"),
        (lambda: Model(right=1), "left is missing"),
        (lambda: Model(right=1e200, left=0), "out of range"),
        (lambda: Model.tasep(right=1, left=1), "one way"),
        (lambda: Model.two_sided(0.5, 2), "mu = 2"),
        (lambda: pa.solve(Model.two_sided(0.5, 1), packed(2), 1), "paper leaves"),
        (lambda: pa.generator.build(Model.two_sided(0.5, 0.5), (1, 2), (0, 3)), "paper leaves"),
    ],
)
def test_bad_models(call, cause):
    with pytest.raises(pa.InputError, match=cause):
        call()


MUS = st.sampled_from(["0", "1/5", "1/2", "4/5", "1"]).map(Fraction)


@settings(max_examples=30)
@given(
    states(most=4, labels=1),
    rates.map(Fraction),
    MUS,
    st.booleans(),
    METHODS,
    st.sampled_from([None, (-4, 5)]),
)
def test_two_sided_is_its_particle_rules(start, p, mu, mirror, method, window):
    model = Model.two_sided(1 - p, 1 - mu).mirrored() if mirror else Model.two_sided(p, mu)
    law = pa.solve(model, start, 0.1, 1e-7, method=method, window=window)
    truth = rules.law_on_z(rules.two_sided(float(p), float(mu)), start, 0.1, 13)
    distance = rules.distance(law, truth)
    assert distance - 1e-14 <= law.error.bound <= 2 * distance + 1e-13
    assert all(law.interval(end)[1] > 0 for end in list(truth)[:50])
    assert not window or law.error.escaped <= prior_bound(model, start, 0.1, window)
    assert law.position(0).mean().low <= pa.marginals(model, start, 0.1).position(0).mean().high


@pytest.mark.parametrize(
    ("mu", "shift", "value"),
    [
        ("4/5", 0, 0.36019562270664439161),
        ("4/5", 1, 0.12905655517472759459),
        ("1/2", 0, 0.42933997771585336957),
        ("1/2", 1, 0.074696210473955102714),
    ],
)
def test_two_sided_true_values(mu, shift, value):
    problem = Model.two_sided(0.7, mu), State(range(3)), State(range(shift, shift + 3)), 0.5
    integral = pa.bethe.quadrature(*problem)
    assert abs(integral.value - value) <= integral.error < 1e-11
    assert value in pa.probability(*problem)


@pytest.mark.parametrize("mu", [0, 0.2, 0.49, 0.5, 0.8, 1])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_two_sided_contour_formula(mu, n):
    model = Model.two_sided(0.7, mu)
    result = pa.validate(model.mirrored() if n == 2 else model, State(range(n)), 0.5, 1e-9)
    assert result.ok
    assert result.bound < 1e-7
    assert result.mass > 0.9999


def test_a_wrong_mu_fails(monkeypatch):
    right = pa.bethe.integral.refinement.integrate
    wrong = Model.two_sided(0.7, 0.80001)
    monkeypatch.setattr(
        "pushasep._validation.formula.integrate", lambda _, *rest: right(wrong, *rest)
    )
    assert not pa.validate(Model.two_sided(0.7, 0.8), State(range(2)), 0.5).ok
