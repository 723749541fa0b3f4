import json
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL, dynamics, packed
from simulator import simulate
from true_values import VALUES

import pushasep as pa
from pushasep import Model, State, oracle
from pushasep.oracle import _reference

END, TRUE = VALUES[3][2], float(VALUES[3][4])


def formula(state):
    return pa.bethe.probability(MODEL, packed(3), state, 1)


def test_a_right_formula_passes_and_a_slightly_wrong_one_fails(law):
    report = oracle.assert_probabilities(law, formula, limit=200)
    assert report.checked == 200
    assert report.covered == pytest.approx(sum(v for _, v in law.likeliest(200)), rel=1e-14, abs=0)
    report = oracle.check_probabilities(law, lambda s: formula(s) + 1e-11 * (s == END), limit=200)
    assert (report.ok, report.failed, report.worst[0].state) == (False, 1, END)
    with pytest.raises(AssertionError, match=r"1 of 1 probabilities disagree(.|\n)*\(1, 2, 4\)"):
        oracle.assert_probabilities(law, {END: TRUE * 1.01})


@pytest.mark.parametrize(
    ("value", "options", "ok"),
    [
        (TRUE + 1e-6, {}, False),
        (TRUE + 1e-6, {"atol": 2e-6}, True),
        (TRUE * 1.001, {"rtol": 2e-3}, True),
        (Fraction(VALUES[3][4]), {}, True),
        ("0.0203", {}, True),
        ("0.0204", {}, False),
        ("0.020300", {}, False),
        ("2.03e-2", {}, True),
        ("0", {}, False),
        ("0.0", {}, False),
        (math.nan, {"atol": 0.5}, False),
        (math.inf, {"rtol": 0.5}, False),
    ],
)
def test_one_value(law, value, options, ok):
    assert oracle.check_probabilities(law, {END: value}, **options).ok == ok


def test_nothing_never_passes(law):
    assert not oracle.check_probabilities(law, {})
    assert not oracle.check_samples(law, [])
    assert not oracle.check_samples(law, {END: 0})


def test_tails_and_impossible_states_are_checked():
    model, start, end, t, value = VALUES[1]
    law = pa.solve(model, start, t, tol=1e-60)
    assert oracle.check_probabilities(law, {end: float(value)}).ok
    assert not oracle.check_probabilities(law, {end: 1.001 * float(value)}).ok
    law = pa.solve(MODEL, State((0, 1), (2, 1)), 1, tol=1e-3)
    assert not oracle.check_probabilities(law, {packed(2): 1e-6}).ok


def test_a_right_simulator_passes(law):
    report = oracle.assert_samples(law, simulate(200_000, seed=0))
    assert report.samples == 200_000
    assert report.sensitivity < 0.011


@pytest.mark.parametrize(
    "options",
    [
        {"mistake": "one event late"},
        {"mistake": "blocks"},
        {"mistake": "does not sort"},
        {"p": 0.71},
        {"p": 0.69},
    ],
)
@pytest.mark.usefixtures("verdict_only")
def test_real_mistakes_are_caught(law, options):
    report = oracle.check_samples(law, simulate(200_000, seed=1, **options))
    assert report.p_value < 1e-10
    if options.get("mistake") == "does not sort":
        assert not any("position" in finding.marginal for finding in report.findings)
        assert "order of the species" in str(report)


def test_a_small_sample_does_not_read_as_proof(law):
    report = oracle.check_samples(law, simulate(50, seed=2, p=0.71).elements())
    assert report.ok
    assert report.sensitivity > 0.5
    assert "weak evidence" in str(report)


def test_an_impossible_state_fails_at_once():
    law = pa.solve(Model(1), packed(2), 1)
    with pytest.raises(AssertionError, match="impossible state"):
        oracle.assert_samples(law, [State((-1, 1), (1, 2))])


@pytest.mark.parametrize(
    ("size", "tol"), [(1, 1e-12), (20, 1e-12), (3000, 1e-12), (10**9, 1e-12), (10**5, 0.05)]
)
@pytest.mark.usefixtures("verdict_only")
def test_the_false_alarm_rate_is_at_most_alpha(size, tol):
    truth, law = pa.solve(MODEL, packed(2), 1, 1e-16), pa.solve(MODEL, packed(2), 1, tol)
    states, weights = zip(*truth.likeliest(10**4), strict=True)
    draws = np.random.default_rng(3).multinomial(size, weights, 300)
    p_values = np.array(
        [
            oracle.check_samples(law, {states[i]: row[i] for i in np.flatnonzero(row)}).p_value
            for row in draws
        ]
    )
    for alpha in (0.01, 0.1, 0.5):
        assert np.mean(p_values <= alpha) <= alpha


def moved(counts, change):
    return Counter({State(*change(s.positions, s.species)): c for s, c in counts.items()})


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("p and q exchanged", lambda n: simulate(n, 4, p=0.3)),
        ("time scaled by N", lambda n: simulate(n, 4, t=1 / 3)),
        ("time scaled by 2", lambda n: simulate(n, 4, t=2)),
        (
            "shifted by one (yours are x + 1)",
            lambda n: simulate(n, 4, start=((1, 2, 3), (1, 2, 3))),
        ),
        ("space mirrored", lambda n: moved(simulate(n, 4), lambda x, s: ([-a for a in x], s))),
        (
            "space mirrored",
            lambda n: moved(
                simulate(n, 4, start=((0, 1, 2), (3, 2, 1))), lambda x, s: ([2 - a for a in x], s)
            ),
        ),
        (
            "species order reversed",
            lambda n: moved(
                simulate(n, 4, start=((0, 1, 2), (3, 2, 1))), lambda x, s: (x, [4 - a for a in s])
            ),
        ),
    ],
)
def test_mix_ups_are_named(law, name, make):
    report = oracle.check_samples(law, make(20_000))
    assert not report.ok
    assert len(report.mixups) == 1
    assert name in report.mixups[0]


@pytest.mark.parametrize("name", ["asep", "mirrored", "lazy"])
def test_other_rules(law, name):
    other = pa.solve(dynamics(name, "7/10")[0], packed(3), 1)
    samples = simulate(20_000, 5, mistake="blocks") if name == "asep" else other.sample(20_000, 5)
    assert oracle.check_samples(other, samples).ok
    assert not oracle.check_samples(law, samples).ok


@pytest.fixture
def few_cases(monkeypatch):
    monkeypatch.setattr(_reference, "CASES", [_reference.CASES[i] for i in (1, 2, 11)])


@pytest.mark.usefixtures("few_cases")
def test_the_reference_suite(tmp_path):
    paths = oracle.write_reference(tmp_path / "suite")
    cases = json.loads(paths[-1].read_text())["cases"]
    assert {
        "positions": [25, 30],
        "species": [2, 1],
        "probability": "1.31764459242541146530538102743e-36",
    } in cases[0]["values"]
    assert {"positions": [1, 2], "species": [1, 2], "probability": "0"} in cases[1]["values"]
    for path, case in zip(paths, cases, strict=False):
        law = pa.solve(Model(case["model"]["p"]), State(**case["start"]), case["t"])
        assert oracle.check_probabilities(law, path).checked == len(case["values"])
        assert oracle.check_probabilities(law, path).ok


@pytest.mark.usefixtures("few_cases")
def test_a_value_that_is_not_confirmed_is_not_written(tmp_path, monkeypatch):
    wrong = Model(f"0.7{'0' * 25}1")
    monkeypatch.setattr(_reference, "enclosure", lambda _, *rest: pa.bethe.enclosure(wrong, *rest))
    with pytest.raises(ArithmeticError, match="disagree"):
        oracle.write_reference(tmp_path)
    assert not list(tmp_path.iterdir())
