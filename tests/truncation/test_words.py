"""Keeping only the words that matter."""

import math
from itertools import combinations

import pytest
from cases import MODEL, RULES, dynamics, gap, packed, rates, states
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import State


@pytest.fixture
def no_job_is_small(monkeypatch):
    return lambda: monkeypatch.setattr("pushasep.truncation.sizing.thresholds.ALL_WORDS_UP_TO", 0)


@pytest.mark.parametrize("name", ["push", "mirrored", "asep"])
def test_dropped_words_are_counted_as_lost(no_job_is_small, name):
    model, times = dynamics(name, "7/10")[0], [0, 0.004, 0.01]
    start = State(range(7), (1, 2, 3, 4, 5, 6, 7)[:: -1 if name == "mirrored" else 1])
    whole = list(pa.trajectory(model, start, [*times, 0.012], 1e-9))
    assert len(whole[0].words) == 5040  # a small job keeps them all
    no_job_is_small()
    laws = list(pa.trajectory(model, start, times, 1e-5))
    laws.append(pa.solve(model, laws[-1], 0.002, 1e-5))
    assert len(laws[2].words) < 1500
    assert pa.estimate(model, start, 0.01, 1e-5).words == len(
        pa.solve(model, start, 0.01, 1e-5).words
    )
    for law, truth in zip(laws, whole, strict=True):
        assert gap(law, truth) - truth.error.bound <= law.error.bound <= 4 * gap(law, truth) + 1e-12
        assert law.error.bound < 1e-5


def test_ten_species_fit_in_a_gibibyte():
    law = pa.solve(MODEL, packed(10), 0.01, 1e-8, max_memory="1 GiB")
    assert 1 - law.probabilities.sum() <= law.error.bound <= 1e-8
    for end, _ in law.likeliest(40)[::8]:
        low, high = law.interval(end)
        assert low <= pa.bethe.probability(MODEL, packed(10), end, 0.01) <= high


@settings(max_examples=200)
@given(states(most=5), st.data(), rates, st.sampled_from(RULES))
def test_one_probability_is_that_of_the_whole_law(start, data, p, name):
    model = dynamics(name, p)[0]
    law = pa.solve(model, start, 0.3, 1e-7)
    sites = data.draw(st.sampled_from([state.positions for state, _ in law.likeliest(200)]))
    end = State(sites, data.draw(st.permutations(start.species)))
    found = pa.probability(model, start, end, 0.3, 1e-7)
    assert found.value == pytest.approx(law.probability(end), rel=1e-12, abs=0)
    assert found.high - found.low <= 1e-7


def test_a_single_word_between_still_loses_its_swaps():
    start = State((0, 1, 2), (1, 1, 2))
    assert math.exp(-0.6) in pa.probability(pa.Model(0), start, start, 0.3)


@pytest.mark.parametrize(
    ("word", "shift"),
    [("34567812", 2), ("24567831", 2), ("234567891", 1), ("345678921", 2)],
)
def test_the_theorem_holds_for_eight_and_nine_species(word, shift):
    n, word = len(word), tuple(map(int, word))
    assert sum(a > b for a, b in combinations(word, 2)) >= 8
    problem = MODEL, packed(n), State(range(shift, n + shift), word), 0.3
    master, formula = pa.probability(*problem, tol=1e-9), pa.bethe.probability(*problem)
    assert formula in master
    assert formula > 10 * (master.high - master.low)
    assert master.value == pytest.approx(formula, rel=1e-6, abs=0)
