"""Stationary laws against published results, and spectra."""

import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
from cases import MODEL, SOLVERS, SWAPS, pair_matrix, use_solver

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.expm.stationary import in_floats


def state(text):
    return State.from_sites(map(int, text))


@pytest.mark.parametrize(
    ("model", "weights"),
    [
        (MODEL, {"2100": 3, "2010": 2, "2001": 1}),
        (Model("1/7"), {"3210": 9, "3021": 5, "3201": 3, "3120": 3, "3102": 3, "3012": 1}),
        (
            Model.asep(0.7),
            {"3012": 573, "3120": 403, "3021": 387, "3102": 375, "3201": 375, "3210": 257},
        ),
    ],
)
def test_ferrari_and_martins_weights(model, weights):
    species = state(next(iter(weights))).species
    exact, floats = (pa.stationary(model, Ring(4), species, exact=e) for e in (True, False))
    for text, weight in weights.items():
        truth = F(weight, 4 * sum(weights.values()))
        assert exact.probability(state(text)) == truth
        low, high = floats.interval(state(text))
        assert low <= truth <= high < low + 1e-12


@pytest.mark.parametrize(("length", "n"), [(5, 3), (4, 4), (1, 1), (2, 2)])
def test_bukh_and_coxs_speeds(length, n):
    law = pa.stationary(Model(1), Ring(length), range(1, n + 1), exact=True)
    for m in range(1, n + 1):
        speed = F(length * (length + 1), (length - m + 1) * (length - m + 2))
        assert length * law.flux(species=n + 1 - m).value == speed


def test_the_current_with_jumps_both_ways():
    law = pa.stationary(MODEL, Ring(6), (1, 2, 2, 3), exact=True)
    totals = list(itertools.accumulate(law.flux(2, s).value for s in (3, 2, 1)))
    assert totals == [F(7 * n, 10 * (7 - n)) - F(3 * n * (6 - n), 300) for n in (1, 3, 4)]
    assert law.flux().value == totals[-1]


def test_ayyer_and_martins_site_rates():
    law = pa.stationary(Model(1), Ring(3, site_rates=(1, "1/2", "1/3")), (1, 2), exact=True)
    found = [law.probability(state(text)) for text in ("210", "201", "021", "120", "102", "012")]
    assert found == [F(4, 33), F(1, 22), F(3, 11), F(2, 33), F(5, 22), F(3, 11)]
    assert (law.flux(species=2).value, law.flux().value) == (F(1, 6), F(6, 11))


def dehp_current(length, alpha, beta):
    def z(n):
        return sum(
            F(k * math.factorial(2 * n - 1 - k), math.factorial(n) * math.factorial(n - k))
            * sum(alpha**-j * beta ** (j - k) for j in range(k + 1))
            for k in range(1, n + 1)
        )

    return (z(length - 1) or 1) / z(length)


@pytest.mark.parametrize("length", [1, 2, 4, 9, 14])
def test_derrida_evans_hakim_and_pasquiers_current(length):
    road, truth = Segment(length, "1/2", "1/3"), dehp_current(length, F(1, 2), F(1, 3))
    law = pa.stationary(Model.tasep(), road)
    for bond in range(-1, length):
        flux = law.flux(bond)
        assert flux.low <= truth <= flux.high < flux.low + 1e-10
    if length < 10:
        assert pa.stationary(Model.tasep(), road, exact=True).flux().value == truth


def test_the_open_asep():
    law = pa.stationary(Model.asep(0.7), Segment(3, "1/2", "1/3"), exact=True)
    assert law.flux().value == F(201, 1265)
    assert law.density().probabilities.tolist() == [F(863, 1265), F(5079, 8855), F(603, 1265)]
    law = pa.stationary(Model.asep(0.7), Segment(6, "1/2", "2/3", "1/5", "1/7"))
    assert law.flux(5).low <= F("0.12215711166347757386") <= law.flux(5).high


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("model", "lattice", "species"),
    [
        (MODEL, Ring(5, site_rates=(1, 1e-3, 1, 30, 1)), (1, 2, 3)),
        (Model.asep(0.99), Segment(7), (1, 1, 2)),
        (Model(1), Segment(5), (1, 1)),
        (MODEL, Segment(6, 1e-4, 2, 0, 1), None),
        (MODEL, Segment(6), (1, 2, 2, 3)),
        (Model.tasep(), Segment(6, 1, 1, site_rates=(1, 1, 0, 1, 1, 1), delta=1), None),
    ],
)
def test_the_bound_holds_against_fractions(model, lattice, species, solver, monkeypatch):
    use_solver(solver, monkeypatch)
    exact = pa.stationary(model, lattice, species, exact=True).probabilities.ravel()
    for tol in (1e-12, 1e-4):
        law = pa.stationary(model, lattice, species, tol=tol)
        error = sum(abs(F(x) - y) for x, y in zip(law.probabilities.ravel(), exact, strict=True))
        assert error <= law.error.bound < max(tol, 1e-8)


def test_the_bound_notices_a_wrong_solution(monkeypatch):
    solve = in_floats.by_factors

    def spoiled(jumps, leaving):
        candidate = solve(jumps, leaving)
        candidate.law[:2] += [1e-6, -1e-6]
        return candidate

    monkeypatch.setattr(in_floats, "by_factors", spoiled)
    assert pa.stationary(MODEL, Ring(5), (1, 2)).error.bound >= 2e-6


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_law_that_is_not_unique_is_not_picked(solver, monkeypatch):
    use_solver(solver, monkeypatch)
    never = Model.from_exchange(0.7, pair_matrix(SWAPS["identity"]))
    for exact in (True, False):
        with pytest.raises(pa.InputError, match="not unique"):
            pa.stationary(never, Ring(5), (1, 2, 3), exact=exact)


def test_the_stationary_law_stays_and_is_the_limit():
    law = pa.stationary(MODEL, Ring(5), (1, 2, 2))
    for start, t in (law, 1), (state("12200"), 60):
        later = pa.solve(MODEL, start, t, lattice=Ring(5))
        distance = np.abs(later.probabilities - law.probabilities).sum()
        assert distance <= later.error.bound + law.error.bound < 1e-10


@pytest.mark.parametrize(
    ("model", "lattice"),
    [
        (Model.asep(right=1e17, left=1e17), Segment(2, 1, 1)),
        (Model.asep(right=1e100, left=0), Segment(3, 1e-100, 1e-100)),
    ],
)
def test_rates_too_far_apart_for_floats_name_a_remedy_that_works(model, lattice):
    with pytest.raises(ArithmeticError, match="exact=True"):
        pa.stationary(model, lattice)
    assert sum(pa.stationary(model, lattice, exact=True).probabilities.ravel()) == 1


@pytest.mark.parametrize("rate", ["1e-100", 1e-100, "1e100", 1e100])
def test_the_ends_of_the_range_of_rates_are_allowed(rate):
    alpha = F(str(rate))
    law = pa.stationary(Model.tasep(), Segment(1, rate, 1), exact=True)
    assert law.probability(State([0])) == alpha / (alpha + 1)
    assert Model(right=rate, left=rate).right == alpha


@pytest.mark.parametrize("p", [F(1, 10**250), F(1, 10**400)])
def test_a_jump_too_rare_for_floats_still_counts(p):
    slow = F(1, 10**100)
    lattice = Segment(2, site_rates=(slow, 1))
    truth = p * slow / (p * slow + 1 - p)
    assert pa.stationary(Model(p), lattice, [1], exact=True).probability(State([1])) == truth
    low, high = pa.stationary(Model(p), lattice, [1]).interval(State([1]))
    assert low <= truth <= high


def test_a_rare_jump_with_time_to_matter_is_refused():
    with pytest.raises(pa.InputError, match="too rare"):
        pa.solve(Model(right="1e-330", left="1e-100"), State([0]), 1e100, lattice=Segment(2))
