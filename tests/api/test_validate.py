import math

import pytest
from cases import MODEL, RULES, dynamics, packed, rates, states
from hypothesis import given
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, State
from pushasep.bethe.factorised import _enclosure, _expansion
from pushasep.generator.models.model import with_p


@pytest.mark.parametrize("method", ["uniformization", "expm_multiply"])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_the_theorem_holds(n, method):
    result = pa.validate(MODEL, packed(n), 1, method=method)
    assert result.ok
    assert result.distance < 2e-12
    assert result.bound < 2e-12
    assert result.states == result.law.probabilities.size
    assert "AGREE" in str(result)


@given(states(most=4), rates, st.sampled_from([0, 1e-9, 0.5, 2]), st.booleans())
def test_any_start(start, p, t, mirror):
    model = Model(p).mirrored() if mirror else Model(p)
    result = pa.validate(model, start, t, 1e-9, method="uniformization")
    assert result.distance <= result.bound < 2e-9


@pytest.mark.parametrize("name", RULES)
def test_every_rule(name):
    result = pa.validate(dynamics(name, "7/10")[0], packed(3), 0.3, 1e-9)
    if name in ("swap", "mixed"):
        assert not result.ok
        assert math.isnan(result.distance)
        assert "Yang–Baxter" in str(result)
    else:
        assert result.ok
        assert result.bound < 1e-8
        assert result.mass > 1 - 1e-6


def test_two_particles_need_no_yang_baxter():
    assert pa.validate(dynamics("swap", "7/10")[0], packed(2), 0.5).ok


@pytest.fixture
def wrong_sign(monkeypatch):
    right = _expansion.r_matrix

    def flipped(species):
        return {
            pair: [(after, power, c if after == pair else -c) for after, power, c in terms]
            for pair, terms in right(species).items()
        }

    monkeypatch.setattr(_expansion, "r_matrix", flipped)
    monkeypatch.setattr(_expansion, "_small", _expansion._build)


@pytest.mark.usefixtures("wrong_sign")
@pytest.mark.parametrize("digits", [None, 20])
def test_a_wrong_sign_in_r_fails(digits):
    result = pa.validate(MODEL, packed(3), 1, digits=digits)
    assert not result.ok
    assert result.distance > 0.1
    assert result.worst_state.species != (1, 2, 3)
    assert "DISAGREE" in str(result)


def test_a_wrong_p_on_one_side_fails(monkeypatch):
    right = pa.bethe.probabilities
    wrong = lambda model, *rest: right(Model("0.70000000001"), *rest)  # noqa: E731
    monkeypatch.setattr("pushasep._validation.formula.probabilities", wrong)
    assert not pa.validate(MODEL, packed(3), 1).ok


def test_a_wrong_p_fails_the_quadrature(monkeypatch):
    right = pa.bethe.integral.refinement.integrate
    wrong = lambda model, *rest: right(with_p(model, "0.7000001"), *rest)  # noqa: E731
    monkeypatch.setattr("pushasep._validation.formula.integrate", wrong)
    assert not pa.validate(Model.asep(0.7), packed(2), 1).ok
    assert pa.validate(MODEL, packed(2), 1, quadrature=True).ok
    monkeypatch.setattr(pa.bethe.integral.refinement, "integrate", wrong)
    assert not pa.validate(MODEL, packed(2), 1, quadrature=True).ok


@pytest.mark.parametrize(
    ("model", "start", "t"),
    [
        (MODEL, packed(3), 1),
        (MODEL, packed(4), 0.001),
        (Model("1/3").mirrored(), State((0, 2), (2, 1)), "5/2"),
        (Model(1), packed(2), 0),
    ],
)
def test_forty_digits(model, start, t):
    result = pa.validate(model, start, t, digits=40)
    assert result.ok
    assert result.bound <= 1e-40 * result.law.likeliest(20)[-1][1]


def test_forty_digits_see_an_error_in_the_35th(monkeypatch):
    wrong = lambda model, *rest: _enclosure.enclosure(Model(f"0.7{'0' * 33}1"), *rest)  # noqa: E731
    monkeypatch.setattr("pushasep.bethe.enclosure", wrong)
    assert not pa.validate(MODEL, packed(2), 1, digits=40).ok


def test_digits_out_of_reach():
    with pytest.raises(pa.InputError, match="quadrature"):
        pa.validate(Model.asep(0.7), packed(2), 1, digits=20)
    with pytest.raises(pa.TooLargeError, match="would fit"):
        pa.validate(MODEL, packed(5), 1, digits=60)
