import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import rules
from cases import MODEL, RULES, dynamics, packed, rates, states
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, gammainc
from scipy.stats import skellam
from true_values import VALUES

import pushasep as pa
from pushasep import Model, State
from pushasep._core.balls import rational
from pushasep._core.threads import at_most_threads

METHODS = ["uniformization", "expm_multiply"]


@pytest.mark.parametrize(("model", "start", "end", "t", "value"), VALUES)
def test_true_values_lie_in_their_intervals(model, start, end, t, value):
    costly = len(start.positions) > 5 or t == "100"
    tol = 1e-3 if costly else 1e-12 * min(1.0, float(value) or 1.0)
    law = pa.solve(model, start, t, tol if len(start.positions) < 5 else max(tol, 1e-12))
    low, high = law.interval(end)
    assert Fraction(low) <= Fraction(value) <= Fraction(high)
    assert law.probability(end) == pytest.approx(
        float(value), rel=1e-2 if costly else 1e-10, abs=1e-7 * costly
    )


@given(
    states(),
    rates,
    st.sampled_from(RULES),
    st.sampled_from([1e-1, 1e-4, 1e-9]),
    st.sampled_from(METHODS),
)
def test_the_bound_holds_and_is_tight(start, p, name, tol, method):
    model, plain = dynamics(name, p)
    law = pa.solve(model, start, 0.2, tol, method=method)
    true_error = rules.distance(law, rules.law_on_z(plain, start, 0.2, 15))
    assert law.error.escaped + law.error.series <= tol
    assert true_error - 1e-15 <= law.error.bound <= 2 * true_error + 1e-13


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["push", "mirrored", "asep", "mixed"])
def test_small_windows_report_what_they_lose(name, method):
    model, plain = dynamics(name, "7/10")
    truth = rules.law_on_z(plain, packed(2), 1, 25)
    for window in [(0, 1), (-1, 3), (-5, 4), (-7, 10)]:
        law = pa.solve(model, packed(2), 1, 1e-3, window=window, method=method)
        assert len(law.positions) == math.comb(window[1] - window[0] + 1, 2)
        assert rules.distance(law, truth) <= law.error.bound <= 2 * rules.distance(law, truth)
        assert law.error.escaped <= pa.truncation.prior_bound(model, packed(2), 1, window)
        assert all(
            law.interval(s)[0] <= value <= law.interval(s)[1]
            for s, value in list(truth.items())[:200]
        )


def test_the_edges_are_counted_apart_and_below_rounding():
    law = pa.solve(Model(0.7), State([0]), 1, tol=1e-80, window=(-30, 20))

    def reaches(a, out, back):
        """By reflection at the first visit to a."""
        mass = skellam.pmf(np.arange(a, a + 40), out, back)
        return mass.sum() + (mass[1:] * (back / out) ** np.arange(1, 40)).sum()

    assert law.error.escaped_right == pytest.approx(reaches(21, 0.7, 0.3), rel=1e-9, abs=0)
    assert law.error.escaped_left == pytest.approx(reaches(31, 0.3, 0.7), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("t", "end", "tol"),
    [
        (1, State((45, 49), (2, 1)), 1e-100),
        (1e-9, State((1, 2), (2, 1)), 1e-12),
        (1e-9, State((2, 4), (2, 1)), 1e-100),
        (400, State((150, 180), (2, 1)), 1e-12),
    ],
)
def test_relative_accuracy(t, end, tol):
    law = pa.solve(MODEL, packed(2), t, tol)
    truth = pa.bethe.probability(MODEL, packed(2), end, t)
    assert law.probability(end) == pytest.approx(truth, rel=1e-10, abs=0)
    assert law.interval(end)[0] <= truth <= law.interval(end)[1]


def test_the_rounding_bound_holds_entry_by_entry():
    law = pa.solve(MODEL, packed(3), 2, tol=1e-40)
    errors = [
        abs(Fraction(value) / rational(pa.bethe.enclosure(MODEL, packed(3), state, 2, 25))[0] - 1)
        for state, value in law.likeliest(300)
    ]
    assert 0 < max(errors) <= law.error.relative < 1e-12


@pytest.mark.parametrize("method", METHODS)
def test_nothing_happens_in_no_time(method):
    law = pa.solve(MODEL, packed(14), 0, method=method)
    assert law.interval(packed(14)) == (1, 1)
    assert law.error.bound == 0


def test_johanssons_formula():
    t, n = 2.0, 3
    law = pa.solve(Model(0), State(range(n)), t)
    for particle, m in itertools.product((1, 2, 3), (1, 2, 3)):
        a = abs(m - particle) + 1 + np.add.outer(*[np.arange(min(m, particle))] * 2)
        exact = np.linalg.det(gammainc(a, t) * gamma(a)) / np.linalg.det(gamma(a))
        moved = law.probability_of(lambda x, s, i=particle - 1, m=m: x[i] <= i - m)
        assert moved.value == pytest.approx(exact, rel=0, abs=2e-12)


@pytest.mark.parametrize(
    ("p", "sign", "values"),
    [
        (0, -1, (0.593994150290162, 0.206303939469058, 0.0455272063282377)),
        (1, 1, (0.128209472221139, 0.360207564811772, 0.624766793204599)),
    ],
)
def test_closed_forms(p, sign, values):
    law = pa.solve(Model(p), State((0, 1)), 2, tol=1e-16)
    found = [law.probability_of(lambda x, s, m=m: x[1] <= 1 + sign * m).value for m in (1, 2, 3)]
    assert found == pytest.approx(values, rel=0, abs=2e-15)


@pytest.mark.parametrize("relabel", [(0, 1, 2), (0, 0, 1), (1, 1, 2), (1, 2, 2), (1, 1, 1)])
def test_dropping_low_species_or_merging_labels_gives_the_model_again(law, relabel):
    def project(state):
        kept = [(x, relabel[s - 1]) for x, s in zip(state.positions, state.species, strict=True)]
        return State(*zip(*(pair for pair in kept if pair[1]), strict=True))

    projected = defaultdict(float)
    for state, value in law.likeliest(law.probabilities.size):
        projected[project(state)] += value
    smaller = pa.solve(MODEL, project(packed(3)), 1)
    assert rules.distance(smaller, projected) <= law.error.bound + smaller.error.bound


def test_cost_follows_the_law_not_the_coordinates():
    far = pa.solve(MODEL, State((0, 1, 10**12), (1, 2, 3)), 1)
    pair, single = pa.solve(MODEL, packed(2), 1), pa.solve(MODEL, packed(1), 1)
    assert far.probabilities.size <= pair.probabilities.size * single.probabilities.size
    product = pair.probability(State((1, 2), (2, 1))) * skellam.pmf(1, 0.7, 0.3)
    assert far.probability(State((1, 2, 10**12 + 1), (2, 1, 3))) == pytest.approx(
        product, rel=1e-12, abs=0
    )


def test_the_kept_set_follows_the_drift():
    law = pa.solve(Model(0.9), State([0]), 5000)
    assert 3400 < law.positions.min() < law.positions.max() < 4600
    assert law.probability(State([4000])) == pytest.approx(
        skellam.pmf(4000, 4500, 500), rel=1e-10, abs=0
    )


def test_many_particles_that_hardly_move():
    law = pa.solve(Model(0), State(range(60)), 1)
    assert law.probability(State(range(60))) == pytest.approx(math.exp(-1), rel=1e-12, abs=0)


def test_labels_matter_only_by_their_order(law):
    other = pa.solve(MODEL, State((0, 1, 2), (5, 70, 10**12)), 1)
    assert np.array_equal(other.probabilities, law.probabilities)


def test_threads_do_not_change_a_bit(monkeypatch):
    with at_most_threads(1):
        alone = pa.solve(MODEL, packed(5), 1, 1e-7)
    monkeypatch.setattr("pushasep._core.threads.thread_count", lambda: 5)
    shared = pa.solve(MODEL, packed(5), 1, 1e-7)
    assert np.array_equal(alone.probabilities, shared.probabilities)
    assert alone.error == shared.error


def test_scipy_leaves_the_global_random_state_alone():
    before = np.random.get_state()  # noqa: NPY002
    law = pa.solve(MODEL, packed(2), 40, 1e-8, method="expm_multiply")
    after = np.random.get_state()  # noqa: NPY002
    assert before[2] == after[2]
    assert np.array_equal(before[1], after[1])
    end = State((12, 20), (2, 1))
    assert (
        law.interval(end)[0]
        <= pa.bethe.probability(MODEL, packed(2), end, 40)
        <= law.interval(end)[1]
    )
    assert not law.error.proven
    assert "estimate" in str(law.error)


def test_progress_goes_to_stderr_only_when_asked(capsys):
    pa.solve(MODEL, packed(2), 1)
    assert capsys.readouterr() == ("", "")
    pa.solve(MODEL, packed(2), 1, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "evolving" in err


def test_the_arrays_are_read_only_and_the_repr_is_short(law):
    with pytest.raises(ValueError, match="read-only"):
        law.probabilities[0, 0] = 1
    assert law.probabilities.shape == (len(law.positions), len(law.words))
    assert len(repr(law)) < 160
    assert "t=1" in repr(law)
