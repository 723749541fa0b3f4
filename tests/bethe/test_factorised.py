import itertools
import subprocess
import sys
from fractions import Fraction

import flint
import numpy as np
import pytest
import rules
from cases import MODEL, dynamics, packed, rates, states
from hypothesis import given
from hypothesis import strategies as st
from true_values import VALUES

import pushasep as pa
from pushasep import Model, State, bethe
from pushasep._core.balls import precision, rational
from pushasep.bethe._integrals import Integrals
from pushasep.bethe.factorised import _enclosure

SORTING = st.sampled_from(["push", "mirrored", "ascending", "identity"])


@pytest.mark.parametrize(("model", "start", "end", "t", "value"), VALUES)
def test_true_values_to_38_digits(model, start, end, t, value):
    middle, radius = rational(bethe.enclosure(model, start, end, t, digits=40))
    assert radius <= middle / 10**40
    assert abs(middle - Fraction(value)) <= Fraction(value) / 10**38
    assert bethe.probability(model, start, end, t) == pytest.approx(float(value), rel=1e-15, abs=0)


@given(states(), rates, SORTING)
def test_the_formula_is_the_particle_rules(start, p, name):
    model, plain = dynamics(name, p)
    truth = rules.law_on_z(plain, start, 0.2, 15)
    ends = list(truth)[:: len(truth) // 12 + 1]
    singly = [bethe.probability(model, start, end, 0.2) for end in ends]
    assert singly == pytest.approx([truth[end] for end in ends], rel=0, abs=1e-15)
    values, rounding = bethe.probabilities(
        model, start, [end.positions for end in ends], [end.species for end in ends], 0.2
    )
    assert np.all(np.abs(np.diag(values) - singly) <= rounding)


@pytest.mark.parametrize(
    "word", [(1,), (1, 2), (1, 2, 3), (2, 1, 2, 3), (1, 2, 3, 4), (1, 2, 3, 4, 5)]
)
def test_the_initial_condition(word):
    start = State((0, 1, 3, 4, 5)[: len(word)], word)
    positions = list(itertools.combinations(range(-2, 9), len(word)))
    words = sorted(set(itertools.permutations(word)))
    expected = np.zeros((len(positions), len(words)))
    expected[positions.index(start.positions), words.index(word)] = 1
    assert np.array_equal(bethe.probabilities(MODEL, start, positions, words, 0).values, expected)
    assert bethe.enclosure(MODEL, start, start, 0) == 1
    assert bethe.enclosure(MODEL, start, State(positions[-1], words[-1]), 0).is_zero()


@pytest.mark.parametrize(
    ("p", "start", "end"),
    [
        (0.7, packed(2), State((0, 1), (1, 3))),
        (0.7, State((0, 1), (2, 1)), packed(2)),
        (1, packed(2), State((-1, 1), (1, 2))),
        (1, State((0, 5), (1, 2)), State((3, 6), (2, 1))),
        (0, State((0, 5), (1, 2)), State((0, 2), (2, 1))),
    ],
)
def test_impossible_transitions_are_exactly_zero(p, start, end):
    assert bethe.enclosure(Model(p), start, end, 1, digits=1000).is_zero()


@given(states(most=4), states(most=4), rates, st.sampled_from([1e-9, 1, 30]), st.integers(-80, 80))
def test_balls_at_two_precisions_agree(start, other, p, t, shift):
    n = len(start.positions)
    sites = [x + shift for x in (*other.positions, 7, 9, 30)[:n]]
    end = State(sites, sorted(start.species, reverse=True))
    (rough, radius), (fine, _) = (
        rational(bethe.enclosure(Model(p), start, end, t, d)) for d in (3, 120)
    )
    assert abs(rough - fine) <= radius + fine / 10**119
    assert 0 <= radius <= rough / 1000


def test_the_tails_of_the_sums_are_inside_the_radius():
    for m in (-60, -3, 4, 25, 90, 10**9):
        with precision(24):
            rough = Integrals(Fraction(7, 10), Fraction(3), 4).at([m])[m]
        with precision(2000):
            fine = Integrals(Fraction(7, 10), Fraction(3), 4).at([m])[m]
        assert all(a.contains(b) for a, b in zip(rough, fine, strict=True))


def test_far_and_long():
    assert bethe.probability(MODEL, packed(2), State((500, 501), (2, 1)), 1) == 0.0
    assert bethe.enclosure(MODEL, packed(2), State((10**9, 10**9 + 1), (2, 1)), 1, 10) > 0
    pair = bethe.probability(MODEL, packed(2), State((390, 420), (2, 1)), 1000)
    single = bethe.probability(MODEL, packed(1), State([400]), 1000)
    far = State((0, 1, 10**15), (1, 2, 3)), State((390, 420, 10**15 + 400), (2, 1, 3))
    assert bethe.probability(MODEL, *far, 1000) == pytest.approx(pair * single, rel=1e-15, abs=0)


@given(states(most=5), rates)
def test_the_determinant_is_the_general_sum(start, p):
    end = State([2 * x + 1 for x in start.positions], start.species)
    with precision(200):
        table = Integrals(Fraction(p), Fraction(1), 5).at(range(-20, 20))
        difference = _enclosure._determinant(start, end, table) - _enclosure._graph_sum(
            start, end, table
        )
    assert abs(difference) < 1e-45


def test_fifty_particles():
    start = State(range(50))
    moved = bethe.enclosure(Model(0), start, State([-1, *range(1, 50)]), 1, digits=30)
    with precision(200):  # the first jumps once, and the second never after that
        assert abs(moved - (1 - flint.arb(-1).exp()) * flint.arb(-1).exp()) < 1e-31
    assert (
        bethe.enclosure(MODEL, start, State(range(1, 51)), 1, digits=30).rel_accuracy_bits() >= 100
    )


def test_seven_species():
    law = pa.solve(MODEL, packed(7), 0.01, 1e-6)
    for end, value in law.likeliest(60)[::12]:
        assert bethe.probability(MODEL, packed(7), end, 0.01) == pytest.approx(
            value, rel=0, abs=law.error.bound
        )


@pytest.mark.parametrize("n", [11, 14, 40])
def test_beyond_reach(n):
    with pytest.raises(pa.TooLargeError, match="would fit"):
        bethe.enclosure(MODEL, packed(n), State(range(n), range(n, 0, -1)), 1)


@pytest.mark.parametrize("name", ["asep", "lazy"])
def test_rules_that_do_not_factorise_name_the_quadrature(name):
    with pytest.raises(pa.InputError, match=r"bethe\.quadrature"):
        bethe.enclosure(dynamics(name, "1/2")[0], packed(2), packed(2), 1)


def test_the_users_precision_is_left_alone():
    before = flint.ctx.prec
    bethe.enclosure(MODEL, packed(2), packed(2), 1, digits=200)
    assert flint.ctx.prec == before


def test_the_bethe_side_works_without_q():
    code = """
from pushasep import Model, State, bethe, generator
from pushasep.generator import rows
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.q.plain.clusters import Clusters
del Jumps.__init__, Clusters.__init__, rows.Table.__init__
arguments = Model(0.7), State((0, 1), (1, 2)), State((0, 1), (2, 1)), 1
whole = bethe.probabilities(*arguments[:2], [(0, 1)], [(2, 1)], 1).values[0, 0]
for value in bethe.probability(*arguments), bethe.quadrature(*arguments).value, whole:
    print(f"{value:.12f}")
"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout.split() == ["0.058190892971"] * 3


@pytest.mark.parametrize(("n", "shift"), [(14, 10**9), (14, 300), (6, 10**18), (3, -200), (3, 160)])
def test_a_whole_set_survives_overflow_and_underflow(n, shift):
    start, end = State(range(n)), State(range(shift, shift + n))
    values, rounding = bethe.probabilities(MODEL, start, [end.positions], [end.species], 1)
    assert abs(values[0, 0] - bethe.probability(MODEL, start, end, 1)) <= rounding[0] < 1
    assert rounding[0] > 0
