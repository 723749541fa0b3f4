"""Eigenvalues, and whether their errors hold."""

import math
import warnings

import numpy as np
import pytest
from cases import MODEL, RULES, dynamics
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

import pushasep as pa
from pushasep import Model, Ring, Segment
from pushasep.expm.eigenvalues import blocks
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.q.on_lattice import LatticeJumps


def true_eigenvalues(model, lattice, species):
    sector = Sector.of(model, lattice, species)
    polynomial = LatticeJumps(model, sector).exact_block(np.arange(sector.size)).charpoly()
    return np.array([complex(z) for z, times in polynomial.complex_roots() for _ in range(times)])


def errors_hold(spectrum, truth):
    """Whether each value is within its error of a true eigenvalue of its own."""
    near = np.abs(spectrum.values[:, None] - truth) <= spectrum.errors[:, None] + 4e-16 * abs(truth)
    return (maximum_bipartite_matching(csr_array(near), "column") >= 0).all()


def test_the_slowest_eigenvalues():
    spectrum = pa.spectrum(MODEL, Ring(6), (1, 1, 1))
    truth = -1.2697492366004872535 + 0.88845534250265463334j
    assert len(spectrum) == 20
    assert np.all(np.abs(spectrum[:3] - [0, truth, truth.conjugate()]) <= spectrum.errors[:3])
    assert spectrum.errors[:3].max() < 1e-12


def test_arpack_agrees_with_the_bethe_roots():
    spectrum = pa.spectrum(MODEL, Ring(14), [1] * 7, count=5)
    truth = np.r_[0, pa.bethe.roots(MODEL, Ring(14), 7).energies[:4]]
    assert np.all(np.abs(spectrum.values - truth) <= spectrum.errors + 1e-13)
    assert spectrum.errors.max() < 1e-9


def test_a_jordan_block_is_exact():
    """The true eigenvalues are 0 and −1, in one Jordan block."""
    spectrum = pa.spectrum(Model(1), Segment(12), (1,))
    assert np.all(np.abs(spectrum.values - np.r_[0, -np.ones(11)]) <= spectrum.errors)
    assert spectrum.errors.max() < 1e-15


def test_arpack_that_gives_up_raises(monkeypatch):
    from scipy.sparse import linalg

    eigs = linalg.eigs
    monkeypatch.setattr(linalg, "eigs", lambda *a, **k: eigs(*a, **k | {"maxiter": 1, "ncv": 12}))
    with pytest.raises(ArithmeticError, match="gave up"):
        pa.spectrum(MODEL, Ring(14), [1] * 7, count=3)


@pytest.mark.parametrize("length", [60, 1600])
def test_detailed_balance_keeps_the_digits(length):
    spectrum = pa.spectrum(Model.asep(0.9), Segment(length), (1,), 2)
    assert spectrum[0] == 0
    assert abs(spectrum[1] - (-1 + 0.6 * math.cos(math.pi / length))) <= spectrum.errors[1] < 1e-11


def test_nearly_coinciding_eigenvalues_are_right():
    problem = Model(0.999999), Segment(6), (1, 1)
    spectrum = pa.spectrum(*problem)
    assert np.abs(spectrum.values - -1.99899942).min() < 1e-8
    assert spectrum.errors.max() < 1e-12
    assert errors_hold(spectrum, true_eigenvalues(*problem))
    wrong = pa.Spectrum(spectrum.values + 1e-9, spectrum.errors)
    assert not errors_hold(wrong, true_eigenvalues(*problem))


@st.composite
def problems(draw):
    p = draw(st.sampled_from(["0", "1", "1/2", "7/10", "1/100", "0.999999", "1e-6", "1e-12"]))
    model, _ = dynamics(draw(st.sampled_from(RULES)), p)
    rate = st.sampled_from([0, 1, "1/3", "1e-7", 50])
    if draw(st.booleans()):
        return model, Segment(draw(st.integers(1, 5)), 1, *(draw(rate) for _ in range(3))), None
    species = draw(st.sampled_from([(1,), (1, 1), (1, 2), (1, 1, 1), (1, 2, 2)]))
    length = draw(st.integers(3, 5 if len(set(species)) > 1 else 7))
    rates = draw(st.none() | st.lists(rate, min_size=length, max_size=length))
    return model, draw(st.sampled_from([Ring, Segment]))(length, site_rates=rates), species


@pytest.mark.parametrize("with_arb", [True, False])
@given(problems())
def test_no_error_is_small_by_luck(with_arb, problem):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        if not with_arb:
            patch.setattr(blocks, "_MOST_ENCLOSED", 0)
            warnings.simplefilter("ignore", UserWarning)
        spectrum = pa.spectrum(*problem)
    assert errors_hold(spectrum, true_eigenvalues(*problem))
    if with_arb:
        assert np.all(spectrum.errors <= 1e-9 * np.abs(spectrum.values))


def test_slow_eigenvalues_beside_fast_ones_keep_their_order():
    spectrum = pa.spectrum(Model.asep(right=1e17, left=1e17), Segment(2, 1, 1))
    assert spectrum.values.tolist() == [0, -1, -2, pytest.approx(-2e17)]


def test_values_without_a_digit_are_announced():
    with pytest.warns(UserWarning, match="no digit can be trusted"):
        spectrum = pa.spectrum(Model(0.99), Segment(9, 0.1, 0.5))
    assert "no digit can be trusted" in repr(spectrum)
    assert spectrum.errors[1] < 1e-6  # the gap is still known


def test_particles_that_never_move_have_only_zeros():
    spectrum = pa.spectrum(MODEL, Ring(14, [0] * 14), [1] * 7, count=2)
    assert (spectrum.values.tolist(), spectrum.errors.tolist()) == ([0, 0], [0, 0])


def test_rates_at_both_ends_of_their_range_are_enclosed():
    model = Model.asep(right=1e-100, left=1e100)
    lattice = Segment(4, 1e-100, 1e100)
    spectrum = pa.spectrum(model, lattice)
    assert np.all(spectrum.errors <= 1e-15 * np.abs(spectrum.values))
    trace = pa.generator.build(model, lattice=lattice).matrix.trace()
    assert spectrum.values.sum() == pytest.approx(trace, rel=1e-14, abs=0)


def test_arb_keeps_to_its_allowance(monkeypatch):
    monkeypatch.setattr(blocks, "_SECONDS_FOR_A_DIGIT", 0.05)
    with pytest.warns(UserWarning, match="no digit can be trusted"):
        pa.spectrum(Model.asep(right=1e-100, left=1), Segment(5, 1e-100, 1))
