"""Q on a ring or a segment, against plain particle rules."""

import itertools
from fractions import Fraction

import lattice_rules
import numpy as np
import pytest
from cases import MODEL, RULES, SWAPS, dynamics, rates
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import pushasep as pa
from pushasep import Model, Ring, Segment, State

some_rates = st.sampled_from(["0", "1", "1/3", "5/2"])


@st.composite
def lattices_with_rows(draw, labels=3):
    length = draw(st.sampled_from([4, 5, 3, 2, 1]))
    site_rates = draw(st.none() | st.lists(some_rates, min_size=length, max_size=length))
    kind = draw(st.sampled_from(["ring", "closed", "open"]))
    highest = 1 if kind == "open" else labels
    row = draw(st.lists(st.integers(0, highest), min_size=length, max_size=length))
    if kind == "ring":
        return Ring(length, site_rates), row
    ends = [draw(some_rates) for _ in range(4 * (kind == "open"))]
    return Segment(length, *ends, site_rates=site_rates), row


def check_against(plain, model, lattice, row, method):
    start = State.from_sites(row)
    law = pa.solve(model, start, 0.8, lattice=lattice, method=method)
    rows = list(map(tuple, law.configurations.tolist()))
    truth = lattice_rules.generator(plain, lattice, rows)
    matrix = pa.generator.build(model, start.species, lattice=lattice).matrix
    assert np.abs(matrix.toarray() - truth).max() < 1e-14
    true_law = expm(0.8 * truth)[:, rows.index(tuple(row))]
    assert np.abs(law.probabilities.ravel() - true_law).sum() <= law.error.bound + 1e-14
    assert law.error.bound < 1e-11
    assert law.probability(start) == law.probabilities.flat[rows.index(tuple(row))]


methods = st.sampled_from(["uniformization", "expm_multiply"])


@settings(max_examples=250)
@given(st.sampled_from(RULES), rates, lattices_with_rows(), methods)
def test_every_rule_is_the_plain_one(name, p, place, method):
    check_against(lattice_rules.rules(name, p, SWAPS), dynamics(name, p)[0], *place, method)


@given(rates, st.sampled_from(["1/2", "1/5", "3/4"]), lattices_with_rows(labels=1), methods)
def test_pushing_both_ways_is_the_plain_rule(p, mu, place, method):
    p, mu = Fraction(p), Fraction(mu)
    plain = [
        (p, lattice_rules.block(1, (1 - mu) / mu)),
        (1 - p, lattice_rules.block(-1, mu / (1 - mu))),
    ]
    check_against(plain, Model.two_sided(p, mu), *place, method)


def test_the_comparison_fails_for_another_rule():
    plain = lattice_rules.rules("asep", "7/10", SWAPS)
    with pytest.raises(AssertionError):
        check_against(plain, MODEL, Ring(4), [1, 2, 0, 0], "uniformization")


@pytest.mark.parametrize("row", [(0,), (1,), (0, 0), (1, 1), (2, 1), (0, 0, 0), (3, 1, 2)])
@pytest.mark.parametrize("kind", [Ring, Segment])
def test_the_smallest_and_the_empty_and_the_full(kind, row):
    plain = lattice_rules.rules("push", "7/10", SWAPS)
    check_against(plain, MODEL, kind(len(row)), row, "uniformization")


def test_the_states_are_all_arrangements_once():
    law = pa.solve(MODEL, State.from_sites([5, 0, 2, 2, 0, 9]), 0, lattice=Ring(6))
    rows = sorted(map(tuple, law.configurations.tolist()))
    assert rows == sorted(set(itertools.permutations([5, 0, 2, 2, 0, 9])))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ring(0), "L"),
        (lambda: Ring(3, site_rates=(1, 2)), "one for each site"),
        (lambda: Ring(2, site_rates=(1, -2)), "-2"),
        (lambda: Segment(3, alpha=float("nan")), "alpha"),
        (lambda: pa.solve(MODEL, State((0, 4)), 1, lattice=Ring(4)), "sites 0…3"),
        (lambda: pa.solve(MODEL, State((0,)), 1, lattice=Ring(4), window=(0, 3)), "window"),
        (lambda: pa.solve(MODEL, State((0, 1), (1, 2)), 1, lattice=Segment(4, 1)), "one species"),
        (lambda: pa.stationary(MODEL, Ring(4)), "give their labels"),
        (lambda: pa.stationary(MODEL, Ring(2), (1, 1, 1)), "do not fit"),
        (lambda: pa.solve(MODEL, State((0,)), 1).flux(), "on Z"),
        (lambda: pa.solve(MODEL, State((0,)), 1, lattice=Ring(3)).current(1), "flux"),
        (lambda: pa.stationary(MODEL, Segment(3, 1, 1)).position(0), "density"),
    ],
)
def test_bad_input_names_the_remedy(call, message):
    with pytest.raises(pa.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: pa.stationary(MODEL, Segment(60, 1, 1)),
        lambda: pa.solve(MODEL, State(range(30)), 1, lattice=Ring(60)),
        lambda: pa.solve(MODEL, State(range(30), range(1, 31)), 1, lattice=Ring(60)),
        lambda: pa.spectrum(MODEL, Ring(60), [1] * 30, count=3),
        lambda: pa.generator.build(MODEL, [1] * 30, lattice=Ring(60)),
        lambda: pa.bethe.roots(MODEL, Ring(60), 30),
        lambda: pa.validate(MODEL, State(range(30)), 1, lattice=Ring(60)),
    ],
)
def test_a_lattice_too_large_is_refused_with_what_would_fit(call):
    with pytest.raises(pa.TooLargeError, match=r"L = \d+.* would fit|would fit.*L = \d+"):
        call()
