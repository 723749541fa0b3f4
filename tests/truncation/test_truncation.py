import tracemalloc

import pytest
from cases import MODEL, dynamics, packed, rates, states
from hypothesis import given
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, State
from pushasep.truncation import choose_window, prior_bound
from pushasep.truncation.sizing.formula import size_by_formula
from pushasep.truncation.sizing.thresholds import FORMULA_OVERSHOOT

RULES = st.sampled_from(["push", "mirrored", "asep"])


@given(states(), rates, RULES, st.sampled_from([0.01, 1, 12]), st.integers(0, 9), st.integers(0, 9))
def test_the_prior_bound_holds(start, p, name, t, left, right):
    model, start = dynamics(name, p)[0], State(start.positions)
    window = start.positions[0] - left, start.positions[-1] + right
    escaped = pa.solve(model, start, t, 1e-30, window=window).error.escaped
    assert escaped <= prior_bound(model, start, t, window) + 1e-13 * (escaped > 0.99)


@given(states(), rates, RULES, st.sampled_from([1e-3, 1e-12]))
def test_the_chosen_window_meets_tol(start, p, name, tol):
    model = dynamics(name, p)[0]
    error = pa.solve(model, start, 1.5, tol, window=choose_window(model, start, 1.5, tol)).error
    assert error.escaped + error.series <= tol


def test_the_chosen_window_is_nearly_the_tightest():
    low, high = choose_window(MODEL, packed(5), 1)
    assert pa.solve(MODEL, State(range(5)), 1, window=(low + 2, high - 2)).error.escaped > 1e-12


@pytest.mark.parametrize(
    "model", [Model(0), Model(0.05), MODEL, Model(1), Model.asep(0.5), Model.two_sided(0.5, 0.5)]
)
def test_the_forecast_never_refuses_a_job_that_fits(model):
    for sites, t, tol in [
        (range(2), 100, 1e-12),
        (range(3), 1e-6, 1e-100),
        (range(4), 2, 1e-12),
        (range(7), 1, 1e-3),
        (range(20), 0.01, 1e-4),
        (range(0, 15, 3), 1, 1e-8),
        (range(0, 500, 100), 0.3, 1e-6),
        (range(0, 700, 100), 0.5, 0.3),
        ((0, 1, 2, 50, 51), 1, 1e-6),
    ]:
        counted = pa.estimate(model, State(sites), t, tol)
        assert counted.counted
        by_formula = size_by_formula(model, State(sites), t, tol)
        assert by_formula.tuples <= FORMULA_OVERSHOOT * counted.tuples


@pytest.mark.parametrize(
    "options", [{}, {"window": (-4, 11)}, {"method": "expm_multiply", "tol": 1e-4}]
)
def test_estimate_predicts_states_and_allocations(options):
    pa.solve(MODEL, packed(2), 1, **options)
    estimate = pa.estimate(MODEL, packed(5), 1, **options)
    tracemalloc.start()
    law = pa.solve(MODEL, packed(5), 1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.states == law.probabilities.size
    assert estimate.bytes == pytest.approx(peak, rel=0.25, abs=0)


def test_the_prior_bound_holds_at_the_extremes():
    free, origin = Model(1), State([0])
    assert 2.126395e-6 < prior_bound(free, origin, 10**7, (0, 10014545)) < 2.12642e-6
    assert 1.7334708e-312 <= prior_bound(free, origin, 1, (0, 171)) < 1.74e-312
    assert prior_bound(free, origin, 1, (0, 10**18)) == 5e-324
    assert prior_bound(MODEL, packed(3), "1e-900", (0, 2)) == 5e-324
    assert prior_bound(free, origin, 0, (0, 0)) == 0


def test_an_estimate_costs_far_less_than_its_job():
    pa.estimate(MODEL, packed(2), 1)
    tracemalloc.start()
    estimate = pa.estimate(Model.asep(0.7), State(range(100)), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.states == pytest.approx(780_000, rel=0.25, abs=0)
    assert peak < estimate.bytes / 2


def test_advice_is_close_to_what_fits():
    with pytest.raises(pa.TooLargeError, match=r"the first (9|10) of the 12"):
        pa.solve(MODEL, State(range(12)), 1, max_memory="2 GiB")
