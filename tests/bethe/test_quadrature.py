import itertools
import math
import tracemalloc

import numpy as np
import pytest
import rules
from cases import MODEL, dynamics, packed, rates, states
from hypothesis import example, given, settings
from hypothesis import strategies as st
from true_values import VALUES

import pushasep as pa
from pushasep import Model, State
from pushasep.bethe import quadrature

END = State((1, 2, 4), (2, 3, 1))


@pytest.mark.parametrize(("model", "start", "end", "t", "value"), VALUES[:10])
def test_true_values(model, start, end, t, value):
    result = quadrature(model, start, end, t)
    assert abs(result.value - float(value)) <= result.error <= 1e-12


@given(
    states(),
    rates,
    st.sampled_from(["push", "mirrored", "asep", "mirrored asep", "lazy", "ascending"]),
)
def test_every_integrable_rule(start, p, name):
    model, plain = dynamics(name, p)
    truth = rules.law_on_z(plain, start, 0.2, 15)
    for end in sorted(truth, key=truth.get, reverse=True)[:12:4]:
        result = quadrature(model, start, end, 0.2)
        assert abs(result.value - truth[end]) - 1e-15 <= result.error <= 1e-12


def test_the_error_falls_geometrically_and_the_estimate_covers_it():
    nodes = np.arange(24, 60, 8)
    results = [quadrature(MODEL, packed(3), END, 1, nodes=n, radii=1.6) for n in nodes]
    errors = [abs(result.value - float(VALUES[3][4])) for result in results]
    assert all(error <= result.error for error, result in zip(errors, results, strict=True))
    assert -np.polyfit(nodes, np.log(errors), 1)[0] == pytest.approx(math.log(1.6), rel=0.15, abs=0)


def test_too_few_nodes_do_not_look_converged():
    model, start, end = Model.asep(1), State((-1, 5), (3, 2)), State((-1, 7), (3, 2))
    result = quadrature(model, start, end, 0.001, nodes=8)  # 6 and 8 nodes both give 0
    truth = pa.solve(model, start, 0.001).probability(end)
    assert 1e-7 < abs(result.value - truth) <= result.error
    assert quadrature(MODEL, packed(5), packed(5), 1, nodes=4).error == math.inf


def test_any_radii_above_one_will_do():
    for radii in itertools.permutations((1.8, 2.2, 2.6)):
        result = quadrature(MODEL, packed(3), END, 1, nodes=65, radii=radii)
        assert result.value == pytest.approx(float(VALUES[3][4]), rel=0, abs=1e-14)


def test_the_asep_on_small_circles():
    model, plain = dynamics("asep", "7/10")
    truth = rules.law_on_z(plain, packed(3), 0.5, 22)
    end = State((0, 1, 3), (2, 1, 3))
    result = quadrature(model, packed(3), end, 0.5, nodes=48, radii=0.3)
    assert result.value == pytest.approx(truth[end], rel=0, abs=1e-15)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (MODEL, {"radii": (0.9, 1.5, 2)}, "above 1.*poles"),
        (MODEL, {"radii": 1}, "above 1"),
        (MODEL, {"radii": (2, 3)}, "give 3"),
        (MODEL, {"nodes": 0}, "nodes = 0"),
        (Model.asep(0.7), {"radii": 0.6}, "leave out the poles"),
        (dynamics("swap", "1/2")[0], {}, "Yang–Baxter"),
    ],
)
def test_refusals(model, options, cause):
    with pytest.raises(pa.InputError, match=cause):
        quadrature(model, packed(3), END, 1, **options)


def test_too_many_particles():
    with pytest.raises(pa.TooLargeError, match="would fit"):
        quadrature(MODEL, packed(6), packed(6), 1)


def test_memory_is_bounded():
    tracemalloc.start()
    result = quadrature(MODEL, packed(3), END, 1, nodes=200)  # the whole grid would take 128 MB
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nodes == 200
    assert peak < 50e6


@settings(max_examples=150)
@given(
    st.sampled_from([0.1, 0.5, 0.9]),
    st.sampled_from([1, 10, 30]),
    st.sampled_from([1.5, 3, 8, 20]),
    st.one_of(st.none(), st.integers(2, 120)),
    st.integers(-9, 9),
)
@example(0.5, 10, 8, 45, 0)
def test_the_estimate_covers_wide_circles_and_long_times(p, t, radius, nodes, end):
    problem = Model(p), State([0]), State([end]), t
    result = quadrature(*problem, nodes=nodes, radii=radius)
    assert abs(result.value - pa.bethe.probability(*problem)) <= result.error
