"""Stationary laws and gaps of chains that mix slowly, beyond the size that is factorised."""

import math
from fractions import Fraction

import numpy as np
import pytest
from cases import MODEL

import pushasep as pa
from pushasep import Model, Ring, Segment
from pushasep._core.threads import at_most_threads
from pushasep.expm.dense.stepper import Stepper
from pushasep.expm.stationary import in_floats

ROAD = Segment(14, "1/2", "1/3")


def test_the_bias_against_the_reservoirs():
    """In a stationary law, the same current passes through every bond."""
    law = pa.stationary(Model.asep(right=0.1, left=1), Segment(14, 1, 1))
    assert law.error.bound < 1e-8
    fluxes = [law.flux(bond) for bond in (-1, 6, 13)]
    assert 1e-8 < max(flux.low for flux in fluxes) <= min(flux.high for flux in fluxes)


@pytest.mark.parametrize("length", [12, 13])
def test_reservoirs_that_are_hardly_open(length):
    """The symmetric process has a linear profile, and the current 1/(1/α + 1/β + 2(L − 1))."""
    law = pa.stationary(Model.asep(0.5), Segment(length, 1e-8, 1e-8))
    assert law.error.bound < 1e-4
    current = 1 / Fraction(2 * 10**8 + 2 * (length - 1))
    for site, density in law.density().items():
        assert density.low <= 1 - current * (10**8 + 2 * site) <= density.high


@pytest.fixture
def steps(monkeypatch):
    """A list that gets the length of each series that an iteration sums."""
    lengths = []
    series = Stepper.series

    def counted(self, weights, *arguments, **options):
        lengths.append(len(weights))
        return series(self, weights, *arguments, **options)

    monkeypatch.setattr(Stepper, "series", counted)
    return lengths


@pytest.mark.parametrize("model", [Model.tasep(), Model.asep(right=0.1, left=1)])
def test_a_loose_tol_is_met_with_less_work(model, steps):
    tight = pa.stationary(model, ROAD)
    work = [sum(steps)]
    for tol in (1e-5, 0.05):
        steps.clear()
        law = pa.stationary(model, ROAD, tol=tol)
        distance = np.abs(law.probabilities - tight.probabilities).sum()
        assert distance - tight.error.bound <= law.error.bound <= tol
        work.append(sum(steps))
    assert work[0] > max(work[1:])


@pytest.mark.parametrize("tol", [1e-12, 0.01, 0.9])
def test_no_tol_is_refused_if_another_is_met(tol):
    law = pa.stationary(Model.asep(right=0.01, left=1), Segment(13, 1, 1), tol=tol)
    assert law.error.bound <= max(tol, 1e-3)


def test_a_small_iteration_keeps_to_a_small_limit():
    assert pa.stationary(Model.tasep(), Segment(12, 1, 1), max_memory="3 MB").error.bound < 1e-10


def test_a_search_that_gains_nothing_ends_soon(steps):
    with pytest.raises(ArithmeticError, match="too slowly"):
        pa.stationary(Model.asep(0.5), Segment(12, 1e-15, 1e-15))
    assert sum(steps) < 100_000


@pytest.mark.parametrize("part", ["law", "times"])
def test_the_proof_notices_a_wrong_iteration(part, monkeypatch):
    iterate = in_floats.by_iteration

    def spoiled(*arguments):
        *_, candidate = iterate(*arguments)
        getattr(candidate, part)[-2:] += [0.01, -0.01]
        yield candidate if part == "law" else candidate._replace(times=-candidate.times)

    monkeypatch.setattr(in_floats, "by_iteration", spoiled)
    with pytest.raises(ArithmeticError):
        pa.stationary(Model.tasep(), ROAD)


def test_states_that_do_not_recur_have_no_mass():
    """The first site never empties, so the rest is a segment that is one site shorter."""
    law = pa.stationary(Model.asep(0.7), Segment(14, 1, 1, delta=1, site_rates=[0] + [1] * 13))
    assert not law.probabilities[::2].any()
    shorter = pa.stationary(Model.asep(0.7), Segment(13, 0, 1, delta=1))
    distance = np.abs(law.probabilities[1::2] - shorter.probabilities).sum()
    assert distance <= law.error.bound + shorter.error.bound < 1e-9


def test_threads_change_no_bit_of_a_stationary_law():
    with at_most_threads(1):
        alone = pa.stationary(MODEL, Segment(16, 1, 1))
    assert np.array_equal(
        alone.probabilities, pa.stationary(MODEL, Segment(16, 1, 1)).probabilities
    )


def test_a_long_iteration_shows_its_progress(capsys):
    pa.stationary(Model.tasep(), ROAD, progress=True)
    assert "iterating" in capsys.readouterr().err


def test_the_gap_of_one_particle_on_a_long_ring():
    angle = 2 * math.pi / 1600
    truth = complex(-2 * math.sin(angle / 2) ** 2, 0.4 * math.sin(angle))
    spectrum = pa.spectrum(MODEL, Ring(1600), [1], count=2)
    found = complex(spectrum[1].real, abs(spectrum[1].imag))
    assert abs(found - truth) <= spectrum.errors[1] < 1e-12
    assert abs(found.real / truth.real - 1) < 1e-10


@pytest.mark.parametrize("site", [3, 6, 14])
def test_a_fast_site_costs_no_digits_even_at_a_cut(site):
    rates = [10**11 if x == site else 1 for x in range(15)]
    assert pa.stationary(Model.tasep(), Ring(15, rates), [1] * 7).error.bound < 1e-10
