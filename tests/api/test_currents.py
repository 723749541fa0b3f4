"""The current's fluctuations, against closed forms and a symmetry."""

import json
import math
from fractions import Fraction as F
from math import comb, factorial

import numpy as np
import pytest
from cases import MODEL

import pushasep as pa
from pushasep import Model, Ring, Segment, State, currents
from pushasep.expm.currents import cumulants as expansion
from pushasep.expm.currents.perron import Perron

TASEP = Model.tasep()
HALF = "--stationary --model tasep --ring 6 --species 111"


def overlap(one, other):
    return max(one.low, other.low) <= min(one.high, other.high)


def test_the_law_at_a_time():
    crossed = currents.law(MODEL, State((0, 1)), 2, lattice=Ring(5), bond=4)
    truths = ["0.133564921520237745", "0.740553580310969835", "0.115780984080635146"]
    for count, truth in enumerate(truths, -1):
        assert F(truth) in crossed[count]
        assert crossed[count].high - crossed[count].low < 1e-12
    with pytest.raises(pa.InputError, match=r"currents\.law"):
        pa.solve(MODEL, State((0, 1)), 2, lattice=Ring(5)).current(4)


@pytest.mark.parametrize("tol", [1e-12, 0.1])
def test_a_stationary_start_has_the_mean_of_its_flux(tol):
    road = Segment(5, 1, "1/3", "1/5", "1/7")
    steady = pa.stationary(MODEL, road)
    for bond in (-1, 2, 4):
        mean = currents.law(MODEL, steady, 3, tol, lattice=road, bond=bond).mean()
        assert overlap(mean, 3 * steady.flux())
        assert mean.high - mean.low < 1000 * tol


@pytest.mark.parametrize("t", [0, 1.5])
def test_on_a_closed_segment_the_state_tells_the_current(t):
    job = MODEL, State((0, 1, 3), (1, 2, 2)), t
    theirs = pa.solve(*job, lattice=Segment(5)).current(2, 2)
    ours = currents.law(*job, lattice=Segment(5), bond=2, species=2)
    assert all(overlap(ours[count], theirs[count]) for count in range(-3, 4))


@pytest.mark.parametrize(
    ("model", "truths"),
    [
        (TASEP, ["3/10", "63/1000", "759/100000"]),
        (MODEL, ["87/200", "3843/20000", "146751/2000000"]),
    ],
)
def test_true_cumulants(model, truths):
    exact = currents.cumulants(model, Ring(6), [1] * 3, order=9, exact=True)
    assert [each.value for each in exact[:3]] == list(map(F, truths))
    for ours, truth in zip(
        currents.cumulants(model, Ring(6), [1] * 3, order=9), exact, strict=True
    ):
        assert truth.value in ours
        assert ours.high - ours.low <= 1e-12


@pytest.mark.parametrize(("sites", "n"), [(2, 1), (7, 2), (12, 6)])
def test_derrida_evans_and_mukamel(sites, n):
    truth = F(n * (sites - n) * comb(2 * sites, 2 * n), sites * (sites - 1) * (2 * sites - 1))
    assert truth / comb(sites, n) ** 2 in currents.cumulants(TASEP, Ring(sites), [1] * n)[1]


@pytest.mark.parametrize("n", [1, 4, 10])
def test_derrida_evans_and_mallick(n):
    above = 3 * factorial(4 * n + 1) * (factorial(n) * factorial(n + 2)) ** 2
    truth = F(above, 2 * factorial(2 * n + 1) ** 3 * factorial(2 * n + 3))
    assert truth in currents.cumulants(TASEP, Segment(n, 1, 1), bond=-1)[1]


def test_the_bound_on_a_cumulant_covers_a_rough_solution(monkeypatch):
    solve = expansion.BallCumulants._solved

    def rough(self, matrices, right_side, earlier, goal):
        self._law = self._law * (1 + 1e-8 * np.cos(np.arange(len(self._law))))
        return solve(self, matrices, right_side, earlier, 1e-6)

    job = MODEL, Segment(4, 1, "1/3")
    exact = currents.cumulants(*job, order=3, exact=True)
    monkeypatch.setattr(expansion.BallCumulants, "_solved", rough)
    for ours, truth in zip(currents.cumulants(*job, order=3, tol=1), exact, strict=True):
        assert truth.value in ours
        assert abs(ours.value - truth.value) > 1e-13


@pytest.mark.parametrize(("sites", "n"), [(6, 3), (16, 7)])
@pytest.mark.parametrize("sign", [1, -1])
def test_derrida_and_lebowitz(sites, n, sign):
    b = F(sign * n**n * (sites - n) ** (sites - n), 2 * sites**sites)  # half the radius
    s = -sum(b**k * F(comb(k * sites, k * n), k) for k in range(1, 70))
    truth = -sum(b**k * F(comb(k * sites - 2, k * n - 1), k) for k in range(1, 70))
    ours = currents.generating_function(TASEP, Ring(sites), s, [1] * n)
    assert truth in ours
    assert ours.high - ours.low < 2e-12


@pytest.mark.parametrize("length", [3, 12])
def test_gallavotti_and_cohen(length):
    road = Segment(length, "1/2", "2/3", "1/5", "1/7")
    force = math.log((1 / 2 * 2 / 3) / (1 / 5 * 1 / 7) * (7 / 3) ** (length - 1))
    job = Model.asep(0.7), road
    here, there, elsewhere = currents.generating_function(*job, [1, -force - 1, -force - 1.01])
    assert abs(here - there) < 1e-11 < 1e-4 < abs(here - elsewhere)
    if length < 10:
        forwards, backwards = currents.rate_function(*job, [0.2, -0.2])
        assert abs(backwards - forwards - 0.2 * force) < 1e-10


def test_the_rate_function_of_a_poisson_process():
    """A full ring turns once with each push."""
    values = currents.rate_function(Model.frog(), Ring(3), [-1, 0, 0.5, 3, 40], [1] * 3)
    assert values[0].low == math.inf
    for ours, j in zip(values[1:], [0, 0.5, 3, 40], strict=True):
        assert abs(ours - (3 - j + (j and j * math.log(j / 3)))) < 1e-9


@pytest.mark.parametrize("sites", [6, 15])
def test_no_current_costs_the_rate_of_the_slowest_state(sites):
    still = currents.rate_function(TASEP, Ring(sites), 0, [1] * (sites // 2), tol=1e-6)
    assert 1 in still
    assert still.high - still.low < 1e-5


@pytest.mark.parametrize("length", [4, 12])
def test_no_current_goes_back_into_a_reservoir_that_takes_none(length):
    for bond in (-1, 1):
        against = currents.rate_function(Model.asep(0.7), Segment(length, 1, 1), -0.1, bond=bond)
        assert against.low == math.inf


@pytest.mark.parametrize(
    ("lattice", "bond"),
    [(Segment(4), 1), (Segment(4), 3), (Segment(4, 1, gamma=1), 0), (Ring(5, [1, 0, 1, 1, 1]), 0)],
)
def test_a_current_that_stays_bounded(lattice, bond):
    job = Model.asep(0.7), lattice
    assert currents.rate_function(*job, [0, 0.1], (1, 1), bond=bond) == [0, math.inf]
    assert currents.generating_function(*job, 3, (1, 1), bond=bond) == 0


@pytest.mark.parametrize("rate", [1e-30, 1e30])
def test_the_unit_of_time_costs_no_digits(rate):
    job = Model.tasep(right=rate), Ring(6)
    third = currents.cumulants(*job, [1] * 3, order=3)[2]
    assert abs(third / rate - 0.00759) < 1e-11
    assert abs(currents.generating_function(*job, 1, [1] * 3) / rate - 0.332838973491179) < 1e-11


def test_states_that_do_not_recur_count_for_nothing():
    """The first site is filled for good, so no current passes in the long run."""
    stuck = Segment(13, 1, 1, delta=1, site_rates=[0] + [1] * 12)
    assert abs(currents.generating_function(Model.asep(0.7), stuck, 2)) < 1e-11
    with pytest.raises(pa.InputError, match="not unique"):
        currents.generating_function(TASEP, Ring(5, [0, 1, 0, 1, 1]), 1, [1])


def test_a_search_that_stops_early_still_encloses(monkeypatch):
    truth = currents.generating_function(MODEL, Ring(14), 1, [1] * 7)
    monkeypatch.setattr(Perron, "_multiples", lambda *_: (1.0, True))
    loose = currents.generating_function(MODEL, Ring(14), 1, [1] * 7, tol=0.01)
    assert loose.low < truth.low < truth.high < loose.high


def test_a_large_s_is_right_or_refused():
    """One particle makes e^(s/L) for each of its steps."""
    for s in (-200, 200):
        ours = currents.generating_function(TASEP, Ring(4), s, [1])
        assert math.expm1(s / 4) == pytest.approx(ours.value, rel=1e-12, abs=1e-12)
    for s in (250, 1e300):
        with pytest.raises(pa.InputError, match="too large for floats"):
            currents.generating_function(TASEP, Ring(12), s, [1] * 6)
    beyond = currents.rate_function(TASEP, Ring(4), 1e200, [1])
    assert 1e200 < beyond.low < beyond.high == math.inf


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": 0}, "order"),
        ({"order": 999}, "too high"),
        ({"bond": 6}, "bond"),
        ({"species": 2}, "species 2"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(pa.InputError, match=cause):
        currents.cumulants(TASEP, Ring(6), [1], **options)


def test_what_does_not_fit_is_refused():
    job = MODEL, Ring(18)
    for call in (
        lambda **limit: currents.cumulants(*job, [1] * 9, **limit),
        lambda **limit: currents.generating_function(*job, 1, [1] * 9, **limit),
        lambda **limit: currents.law(MODEL, State(range(6)), 50, lattice=Ring(12), **limit),
    ):
        with pytest.raises(pa.TooLargeError):
            call(max_memory="3 MB")


def test_the_command(run, tmp_path):
    job = "currents --model tasep --ring 6 --species 111"
    found = json.loads(run(f"{job} --exact --s -1,1 --j 0.3 --json --plot a.png")[1])
    assert found["cumulants"][1]["value"] == "63/1000"
    assert abs(found["generating_function"][1]["value"] - 0.332838973491179133) < 1e-12
    assert abs(found["rate_function"][0]["value"]) < 1e-11
    assert (tmp_path / "a.png").exists()
    assert "0.7405535803" in run("currents --p 0.7 --ring 5 --positions 0,1 --t 2 --bond 4")[1]
    assert "give --ring" in run("currents --p 0.7")[2]


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("order cumulant err / 1 0.3001 0.001 / 2 0.0632 0.001", 0, "all 2 cumulants"),
        ("order cumulant err / 1 0.3001 0.001 / 2 0.126 0.001", 1, "order 2: yours 0.126"),
        ("k,cumulant,err / 1,1.800,0.001 / 2,2.268,0.001", 1, "summed over 6 bonds"),
        ("k,cumulant,err / 1,0.600,0.001 / 2,0.126,0.001", 1, "give --clock 2"),
        ("s lambda err / 1 0.33284 1e-5 / 0 0.00000 1e-5", 0, "generating function"),
        ("s scgf err / -1 0.33284 1e-5", 1, "the other sign"),
        ("order cumulant err / 0 1.0 0.1", 2, "the order 0"),
        ("s scgf err / inf 1.0 0.1", 2, "not finite"),
    ],
)
def test_check_judges_tables_of_the_long_run(check, text, status, said):
    found, out = check(text, HALF)
    assert (found, said in out) == (status, True)


def test_check_judges_sampled_crossings(check):
    crossed = currents.law(Model(0.75), State((0, 1)), 2, lattice=Ring(5), bond=4)
    counts = np.random.default_rng(0).multinomial(50_000, crossed.probabilities)
    text = "current:4 count / " + " / ".join(map("{} {}".format, crossed.values, counts))
    job = "--ring 5 --positions 0,1"
    assert check(text, f"{job} --p 0.75 --t 2")[0] == 0
    assert "would pass with: p = 0.75" in check(text, f"{job} --p 0.7 --t 2")[1]
    assert check(text, f"{job} --p 0.75 --attempts 4")[0] == 2
    assert check(text, f"{job} --p 0.75 --stationary")[0] == 2
