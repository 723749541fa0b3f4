import math
import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL, SWAPS, packed, pair_matrix

import pushasep as pa
from pushasep import Model, State

START = packed(2)


def test_a_float_is_its_decimal():
    assert Model(0.7) == Model("7/10") == Model(Fraction(7, 10)) == Model(np.float32(0.7))
    assert Model(0.7).p == Fraction(7, 10)
    assert len({Model(0.7), Model.asep(0.7), Model(0.7).mirrored(), Model("0.7")}) == 3


def test_states_are_sorted_immutable_and_plain():
    state = State(np.array([5, -1, 2]), range(1, 4))
    assert state == State([-1.0, np.int8(2), 5], (2, 3, 1)) == pickle.loads(pickle.dumps(state))
    assert all(type(value) is int for value in state.positions + state.species)
    with pytest.raises(AttributeError):
        state.positions = (0, 1, 2)


def spoiled(row, column, value):
    matrix = pair_matrix(SWAPS["descending"], 2)
    matrix[row, column] = value
    return matrix


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Model(1.5), r"p = 1.5 is outside"),
        (lambda: Model(-1e-9), r"outside \[0, 1\]"),
        (lambda: Model(math.nan), "p = nan is not finite"),
        (lambda: Model("1/0"), "not a number"),
        (lambda: Model("1e-99999999999"), "out of range"),
        (lambda: Model(None), "must be a number"),
        (lambda: State(()), "no particles"),
        (lambda: State((1, 1)), "two particles on site 1"),
        (lambda: State((0.5, 1)), "position = 0.5 is not an integer"),
        (lambda: State((0, math.inf)), "not finite"),
        (lambda: State((0, 1), (0, 1)), "label = 0 is too small"),
        (lambda: State((0, 1), (1,)), "2 positions but 1 species"),
        (lambda: State({0, 1}, (1, 2)), "sequence"),
        (lambda: pa.solve(MODEL, START, -1), "t = -1 is negative"),
        (lambda: pa.solve(MODEL, START, math.inf), "t = inf is not finite"),
        (lambda: pa.solve(MODEL, START, 1, tol=0), "tol = 0 is not positive"),
        (lambda: pa.solve(MODEL, START, 1, tol=math.nan), "tol = nan"),
        (lambda: pa.solve(MODEL, START, 1, tol=1e-310), "too small to meet"),
        (lambda: pa.solve(MODEL, START, 1, window=(1, 9)), "misses the start"),
        (lambda: pa.solve(MODEL, START, 1, window=(9, -9)), "no room"),
        (lambda: pa.solve(MODEL, START, 1, method="rk4"), "unknown method 'rk4'"),
        (lambda: pa.solve(MODEL, START, 1, max_memory="lots"), "max_memory"),
        (lambda: pa.solve(MODEL, (0, 1), 1), "start must be a State"),
        (lambda: pa.solve(0.7, START, 1), "model must be"),
        (lambda: pa.solve(MODEL, State((0, 10**30)), 1), "shift the positions"),
        (lambda: pa.solve(MODEL, State([2**62]), 1), "beyond 4e18"),
        (lambda: pa.solve(MODEL, {START: 0.9}, 1), "sum to 0.9"),
        (lambda: pa.solve(MODEL, {START: 0.5, packed(3): 0.5}, 1), "each size apart"),
        (lambda: pa.solve(MODEL, START, 1).probability(packed(3)), "3 particles"),
        (lambda: Model(10**5000), "over 4,000 digits"),
        (lambda: pa.load(None), "text or a path"),
        (lambda: pa.solve(MODEL, START, 1).save("a\0.csv"), "NUL"),
        (lambda: pa.solve(MODEL, START, 1).sample(1, seed=-1), "seed = -1"),
        (lambda: pa.solve(MODEL, START, 1).probability_of(True), "not a function"),
        (lambda: pa.solve(MODEL, START, 1).mean(lambda x, s: x[0][:2]), "returned shape"),
        (lambda: pa.generator.Space([[0, 1], [2]], [[1, 1]]), "differ in length"),
        (lambda: pa.generator.Space([[0]], [[1]]).states([1]), "outside this space"),
        (lambda: pa.generator.lift(np.eye(4), [[1, 2]], 1), "sparse.COO"),
        (lambda: pa.bethe.quadrature(MODEL, START, START, 1, radii="1e400"), "sequence"),
        (lambda: pa.bethe.quadrature(MODEL, START, START, 1, radii=10**400), "overflows"),
        (lambda: pa.studies.converge(MODEL, START, 10**400), "overflows"),
        (lambda: pa.plot.space_time(pa.solve(MODEL, START, 1)), "sequence"),
        (lambda: pa.plot.marginals({"x": 1}), "must be a pushasep.Marginal"),
        (lambda: pa.trajectory(MODEL, START, [1, 0.5]), "decrease from 1 to 0.5"),
        (lambda: Model.from_exchange(0.5, np.eye(3)), r"shape \(3, 3\)"),
        (lambda: Model.from_exchange(0.5, spoiled(2, 1, 0.5)), r"column \(1, 2\) of B sums to 0.5"),
        (lambda: Model.from_exchange(0.5, spoiled(0, 1, 1)), r"row \(1, 1\), column \(1, 2\)"),
        (
            lambda: Model.from_exchange(0.5, spoiled(1, 2, -1)),
            r"row \(1, 2\), column \(2, 1\) is -1",
        ),
        (lambda: Model.from_exchange(0.5, spoiled(1, 2, math.nan)), "not finite"),
        (lambda: pa.solve(Model.from_exchange(0.5, np.eye(4)), packed(3), 1), "label 3 is beyond"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(pa.InputError, match=cause):
        call()


def test_a_wrong_type_is_still_a_type_error_and_a_wrong_value_a_value_error():
    with pytest.raises(TypeError):
        Model(None)
    with pytest.raises(ValueError, match="outside") as caught:
        Model(2)
    assert not isinstance(caught.value, TypeError)
    assert type(pickle.loads(pickle.dumps(caught.value))) is pa.InputError


def test_a_far_bound_on_a_position_is_answered():
    assert pa.bethe.joint_cdf(MODEL, State([10**30]), {0: 0}, 1, 5) < 1e-300


def test_b_in_any_form():
    B = pa.generator.tensors(3).B
    forms = [B, B.todense(), B.reshape((9, 9)).tocsr(), B.reshape((9, 9)).todense().tolist()]
    assert len({Model.from_exchange(0.7, form) for form in forms}) == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: pa.solve(MODEL, packed(3), 1e12),
        lambda: pa.solve(MODEL, packed(1), 1e300, window=(-3, 3)),
        lambda: pa.solve(MODEL, packed(4), 1000),
        lambda: pa.solve(MODEL, packed(2), 1e6),
        lambda: pa.solve(MODEL, State(range(0, 6000, 100)), 1, tol=0.01),
        lambda: pa.solve(MODEL, packed(14), 1),
        lambda: pa.solve(MODEL, packed(60), 1),
        lambda: pa.solve(MODEL, State(range(60)), 1),
        lambda: pa.solve(MODEL, packed(5), 1, window=(-900, 899)),
        lambda: pa.validate(MODEL, packed(14), 1),
        lambda: pa.generator.build(MODEL, range(1, 6), (-900, 899)),
        lambda: pa.solve(MODEL, packed(5), 1, max_memory="60 MB"),
    ],
)
def test_a_job_too_large_is_refused_before_allocating(call):
    pa.solve(MODEL, START, 1)
    tracemalloc.start()
    with pytest.raises(pa.TooLargeError, match=r"(states|steps).*would fit"):
        call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6


def test_what_is_said_to_fit_does():
    with pytest.raises(pa.TooLargeError) as caught:
        pa.solve(MODEL, packed(5), 1, max_memory=20e6)
    tol, t, _ = (part.split()[-1] for part in str(caught.value).split("would fit: ")[1].split(";"))
    assert pa.estimate(MODEL, packed(5), 1, tol).bytes <= 20e6
    assert pa.estimate(MODEL, packed(5), t).bytes <= 20e6


def test_estimate_answers_for_jobs_of_any_size():
    assert pa.estimate(MODEL, packed(14), 1).states > 10**18
    assert not pa.estimate(MODEL, packed(3), 1e12).counted
    assert pa.estimate(MODEL, packed(5), 1, window=(0, 1799)).states == 120 * math.comb(1800, 5)
