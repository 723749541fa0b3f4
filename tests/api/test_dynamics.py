import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import rules
from cases import MODEL, dynamics, packed

import pushasep as pa
from pushasep import Model, State

METHODS = ["uniformization", "expm_multiply"]


def true_error(law, start):
    values = pa.bethe.probabilities(law.model, start, law.positions, law.words, law.t).values
    return np.abs(values - law.probabilities).sum() + 1 - values.sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("times", [[0, 0, 1e-6, 1e-3, 1, 1, 2], [8, 8.5], np.linspace(0.1, 3, 30)])
@pytest.mark.parametrize("window", [None, (-4, 8)])
def test_each_law_of_a_trajectory_has_a_bound_that_holds(method, times, window):
    laws = list(pa.trajectory(MODEL, packed(2), times, 1e-6, method=method, window=window))
    assert [law.t for law in laws] == list(times)
    assert [law.error.bound for law in laws] == sorted(law.error.bound for law in laws)
    for law in laws:
        assert (
            true_error(law, packed(2)) - 1e-14
            <= law.error.bound
            <= 2 * true_error(law, packed(2)) + 1e-12
        )
        assert window or law.error.escaped + law.error.series <= 1e-6


def test_a_trajectory_streams():
    def peak(count):
        tracemalloc.start()
        assert (
            sum(1 for _ in pa.trajectory(MODEL, packed(4), np.linspace(1, 2, count), 1e-8)) == count
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(60) < 1.5 * peak(10)
    assert list(pa.trajectory(MODEL, packed(2), [])) == []


@pytest.mark.parametrize("name", ["push", "asep", "lazy"])
def test_a_mixture_is_linear(name):
    model, plain = dynamics(name, "7/10")
    weights = {packed(2): 0.25, State((0, 4), (3, 3)): "1/2", State((-9, 1), (2, 1)): 0.25}
    truth = {}
    for (start, _), weight in zip(weights.items(), (0.25, 0.5, 0.25), strict=True):
        for end, value in rules.law_on_z(plain, start, 0.5, 20).items():
            truth[end] = truth.get(end, 0) + weight * value
    law = pa.solve(model, weights, 0.5)
    assert rules.distance(law, truth) <= law.error.bound < 2e-12


@pytest.mark.parametrize("first", METHODS)
@pytest.mark.parametrize("second", METHODS)
def test_an_earlier_law_carries_its_error(first, second):
    earlier = pa.solve(MODEL, packed(3), 0.5, window=(-2, 6), method=first)
    law = pa.solve(MODEL, earlier, 0.75, method=second)
    assert (law.t, law.start) == (1.25, packed(3))
    assert earlier.error.bound < law.error.bound < earlier.error.bound + 2e-12
    assert true_error(law, packed(3)) <= law.error.bound
    assert law.error.proven == (first == second == "uniformization")


def test_a_window_that_loses_everything():
    early, *_, last = pa.trajectory(MODEL, packed(2), [40, 1000, 2000], window=(0, 1))
    assert last.error.bound >= 1
    assert last.interval(packed(2)) == (0, 1)
    assert 0 < pa.solve(MODEL, early, 1).probabilities.sum() < 1e-20


def test_a_change_of_model_forgets_the_start():
    law = pa.solve(Model(0), pa.solve(Model(1), packed(1), 1), 1)
    assert law.start is None
    assert law.probability(packed(1)) == pytest.approx(
        pa.bethe.probability(Model(0.5), packed(1), packed(1), 2), rel=1e-11, abs=0
    )
    assert law.position(0).mean().high == math.inf


def test_the_papers_matrix():
    matrix = pa.transition_matrix(MODEL, (0, 1), (0, 1), 1)
    assert matrix.labels == ("11", "12", "21", "22")
    assert (matrix.values > 0).astype(int).tolist() == [
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 1, 1, 0],
        [0, 0, 0, 1],
    ]
    assert matrix["21", "12"] == pytest.approx(0.05819089297109031, rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["push", "mirrored", "asep", "lazy"])
def test_the_matrix_from_either_side(name):
    model = dynamics(name, "7/10")[0]
    one, other = (
        pa.transition_matrix(model, (0, 1, 2), (0, 2, 3), 0.5, side=side)
        for side in ("bethe", "master")
    )
    assert one.values.shape == (27, 27)
    assert np.abs(one.values - other.values).max() <= one.error + other.error < 1e-11
    assert np.ptp(one.values.sum(axis=0)) < 1e-13  # the positions do not feel the labels


@pytest.mark.parametrize(
    ("model", "plain", "word"),
    [
        pytest.param(Model(0.7), rules.paper(0.7), (1, 3, 2), id="the paper's"),
        pytest.param(Model(1), [(1, rules.frog(1))], (1, 3, 2), id="frog"),
        pytest.param(Model(0), [(1, rules.exclusion(-1))], (1, 3, 2), id="multi-species TASEP"),
        pytest.param(Model(1), [(1, rules.frog(1))], (1, 1, 1), id="drop-push"),
        pytest.param(
            Model(0.7).mirrored(),
            [(0.7, rules.frog(-1)), (0.3, rules.exclusion(1))],
            (1, 1, 1),
            id="PushASEP",
        ),
        pytest.param(Model(0).mirrored(), [(1, rules.exclusion(1))], (1, 1, 1), id="TASEP"),
        pytest.param(Model.asep(0.7), rules.asep(0.7), (1, 1, 1), id="ASEP"),
        pytest.param(Model.asep(0.7), rules.asep(0.7), (1, 3, 2), id="multi-species ASEP"),
    ],
)
def test_the_named_models(model, plain, word):
    start = State((0, 1, 3), word)
    *_, law = pa.trajectory(model, start, [0.1, 0.3])
    assert rules.distance(law, rules.law_on_z(plain, start, 0.3, 17)) <= law.error.bound < 2e-12


def test_rounding_adds_up_from_leg_to_leg():
    first, *_, last = pa.trajectory(MODEL, packed(2), np.arange(1, 21) / 10, window=(-30, 30))
    assert last.error.rounding > 15 * first.error.rounding
    assert last.error.relative > 15 * first.error.relative


def test_a_mixtures_weights_are_within_their_intervals():
    law = pa.solve(MODEL, {State([0]): "1/3", State([1]): "2/3"}, 0)
    low, high = law.interval(State([0]))
    assert Fraction(low) < Fraction(1, 3) < Fraction(high)


def test_scipys_small_entries_have_no_relative_accuracy():
    law = pa.solve(MODEL, packed(1), 1, 1e-60, method="expm_multiply")
    end = State([30])
    assert law.interval(end)[0] <= pa.bethe.probability(MODEL, packed(1), end, 1)
    assert law.interval(end)[1] >= law.error.rounding
