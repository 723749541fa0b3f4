"""`Bounded` as a number: every result holds the truth, and none is NaN."""

import math
import operator
import sys
from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Bounded, State
from pushasep._core.balls import precision

LARGEST = sys.float_info.max
edges = st.sampled_from([0.0, 1.0, -1.0, 2.0, 0.5, 5e-324, LARGEST, -LARGEST, math.inf, -math.inf])
points = edges | st.floats(allow_nan=False) | st.floats(-10, 10)
numbers = st.lists(points, min_size=3, max_size=3).map(sorted)
numbers = numbers.map(lambda ends: Bounded(ends[1], ends[0], ends[2]))
ARITHMETIC = [operator.add, operator.sub, operator.mul, operator.truediv]


def truths(number):
    """Some finite numbers that it may stand for."""
    return [x for x in (*astuple(number), 0.0, 1e-300, -3.0) if math.isfinite(x) and x in number]


def assert_well_formed(number):
    assert number.low <= number.value <= number.high  # which NaN fails
    assert "nan" not in str(number)


def holds(number, truth):
    """False if the ball `truth` is surely outside."""
    return not (truth < arb(number.low) or truth > arb(number.high))


@settings(max_examples=400)
@given(numbers, numbers, st.sampled_from(ARITHMETIC))
def test_arithmetic_rounds_outwards(x, y, operation):
    divides = operation is operator.truediv
    if divides and y == 0:
        return
    assert_well_formed(operation(x, y))
    for u in truths(x):
        assert abs(u) in abs(x)
        for v in truths(y):
            if v or not divides:
                truth = operation(Fraction(u), Fraction(v))
                assert truth in operation(x, y)
                assert truth in operation(u, y)
                assert truth in operation(x, v)


@settings(max_examples=200)
@given(numbers, st.sampled_from(["sqrt", "log", "exp"]))
def test_functions_round_outwards(x, name):
    if x.high < 0 and name != "exp":
        with pytest.raises(pa.InputError, match="negative"):
            getattr(x, name)()
        return
    result = getattr(x, name)()
    assert_well_formed(result)
    with precision(300):
        assert all(holds(result, getattr(arb(u), name)()) for u in truths(x))


@settings(max_examples=400)
@given(numbers, numbers | st.integers(-5, 5) | st.sampled_from([0.5, -1.5, 10**30, 2.0]))
def test_powers_round_outwards(x, y):
    try:
        result = x**y
    except pa.InputError:
        assert x.high <= 0
        return
    assert_well_formed(result)
    exponents = truths(y) if isinstance(y, Bounded) else [y]
    with precision(300):
        assert all(holds(result, arb(u) ** arb(v)) for u in truths(x) for v in exponents)


def test_powers_of_zero_and_of_a_negative_number():
    position = pa.solve(pa.Model.tasep(), State([0]), 1).position(0)
    assert 1 in 0 ** position[-1]
    assert 0 in 0 ** position[-1]
    assert round((-2) ** position.mean(), 9) == -2
    assert round(position[-1].log()) == -math.inf


def test_the_check_of_a_ball_can_fail():
    assert not holds(Bounded(1.0, 1.0, 1.4), arb(2).sqrt())


def test_results_are_tight():
    two = Bounded(2.0, 2.0, 2.0)
    assert (two**10, two**-1, (-two) ** 3, (two**2).sqrt(), 3**two) == (1024, 0.5, -8, 2, 9)
    assert astuple(Bounded(0.5, -1.0, 2.0) ** 2) == (0.25, 0, 4)
    for result, truth in [
        (two.sqrt(), math.sqrt(2)),
        (two**0.5, math.sqrt(2)),
        (two.log(), math.log(2)),
        (two.exp(), math.exp(2)),
        (np.sqrt(two), math.sqrt(2)),
    ]:
        assert result.value == truth
        assert result.high - result.low < 1e-15


def test_extremes_give_intervals():
    position = pa.solve(MODEL, State([0]), 1).position(0)
    ratio = position[0] / position[14]
    truth = [pa.bethe.probability(MODEL, State([0]), State([x]), 1) for x in (0, 14)]
    assert truth[0] / truth[1] in ratio
    assert ratio.low > 1e10
    huge = position.mean() * 1e300 * 1e300
    assert astuple(huge) == (math.inf, LARGEST, math.inf)
    assert 4 * 10**599 in huge
    for undecided in huge * 0, huge - huge, position[14] / position[15]:
        assert_well_formed(undecided)
        assert 0 in undecided
    with pytest.raises(ZeroDivisionError, match="exactly 0"):
        position[0] / 0
    with pytest.raises(pa.InputError, match="NaN"):
        position[0] + math.nan


def test_comparisons_are_about_the_truth():
    low, high = Bounded(1.0, 0.5, 1.5), Bounded(2.0, 1.5, 2.5)
    assert (low <= high, low > high, high >= low, high < low) == (True, False, True, False)
    assert (low < 2, 2 < low, np.float64(0.25) < low, low < math.inf) == (True, False, True, True)  # noqa: SIM300
    assert sorted([high + 1, low]) == [low, high + 1]
    for undecided in lambda: low < high, lambda: low >= 1, lambda: 1.2 > low:  # noqa: SIM300
        with pytest.raises(pa.InputError, match="overlap"):
            undecided()
    with pytest.raises(TypeError):
        _ = low < "2"


def test_equality_is_of_the_whole_result():
    assert Bounded(1.0, 0.5, 1.5) == Bounded(1.0, 0.5, 1.5) != Bounded(1.0, 0.5, 2.0)
    assert Bounded(1.0, 0.5, 1.5) != 1
    assert len({Bounded(0.5, 0.5, 0.5), 0.5, Fraction(1, 2)}) == 1


def test_fractions_stay_exact():
    third = Bounded(*[Fraction(1, 3)] * 3)
    assert (third**-2 + third) / 2 == Fraction(14, 3)
    assert str(third**10_000).startswith("1/1631350185")
    assert float(third**-10_000) == math.inf


def test_a_bounded_is_a_number():
    third = Bounded(1.0, 1.0, 1.0) / 3
    assert (f"{third:.3f}", round(third, 2), f"{third}") == ("0.333", 0.33, str(third))
    assert third.high == math.nextafter(third.low, 1)
    assert 1 in sum([third] * 3)
    assert (Bounded(1.0, -math.inf, math.inf) * 0).high == math.inf


def test_numbers_of_any_type_are_taken_exactly():
    tenth = Bounded(0.1, 0.1, 0.1)
    assert np.float32(0.1) not in tenth
    assert tenth != np.float32(0.1)
    assert tenth < np.float32(0.1)
    with pytest.raises(pa.InputError, match="overlap"):
        _ = Bounded(0.0, 0.0, math.inf) < 10**400
