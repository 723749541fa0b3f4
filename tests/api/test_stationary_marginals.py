"""Stationary marginals by formulas, against Fractions on short lattices and values on long ones."""

import json
import pickle
from fractions import Fraction as F

import contract
import numpy as np
import pytest
from cases import MODEL
from hypothesis import given, settings
from hypothesis import strategies as st

import pushasep as pa
from pushasep import Model, Ring, Segment
from pushasep.bethe.stationary import _matrix_product
from pushasep.oracle import check_densities, check_probabilities, check_samples

RATES = st.sampled_from([0, F(1, 2), 1, 2])
TASEP = Model.tasep()
ROAD = "--stationary --model tasep --segment {} --entry {} --beta 0.6"


@settings(max_examples=150)
@given(st.integers(1, 5), st.tuples(RATES, RATES).filter(any), st.tuples(*[RATES] * 4).filter(any))
def test_the_open_asep_is_the_law_in_fractions(length, bulk, ends):
    """These rates include p = q, p < q, closed ends, and the points where a factor vanishes."""
    model = Model.asep(right=bulk[0], left=bulk[1])
    lattice = Segment(length, *ends)
    try:
        exact = pa.stationary(model, lattice, exact=True)
    except pa.InputError:
        with pytest.raises(pa.InputError, match="not unique"):
            pa.stationary_marginals(model, lattice)
    else:
        contract.assert_marginals_hold(pa.stationary_marginals(model, lattice), exact)


@pytest.mark.parametrize(
    ("rates", "length", "flux", "density"),
    [
        (
            (0.7, 0.3, "1/2", "2/3", "1/5", "1/7"),
            100,
            "0.10138532740789902564",
            "0.48934349187441467262",
        ),
        (
            (0.7, 0.3, "1/2", "2/3", "1/5", "1/7"),
            1000,
            "0.10014728041884566211",
            "0.49933053410866973305",
        ),
        ((1, 0, "1/2", "1/3", 0, 0), 100, "0.22222220621682602561", "0.66657597225452204452"),
        ((0.3, 0.7, 1, 1, 0, 0), 100, "1.4095215345428042006e-19", "0.38205612944430957203"),
        ((0.5, 0.5, 1, 1, 0, 0), 10_000, "1/20000", "9999/20000"),
    ],
)
def test_true_values(rates, length, flux, density):
    right, left, *ends = rates
    law = pa.stationary_marginals(Model.asep(right=right, left=left), Segment(length, *ends))
    middle = law.density()[length // 2]
    for ours, truth in (law.flux(), flux), (middle, density):
        assert F(truth) in ours
        assert ours.high - ours.low < 1e-14 * ours.value


def test_a_weak_bias_gets_the_bits_that_it_cancels():
    """The flux is the same through the first bond and through one in the middle."""
    law = pa.stationary_marginals(Model.asep(0.501), Segment(120, 1, 1))
    inside = 0.501 * law.occupation({60: 1, 61: 0}) - 0.499 * law.occupation({60: 0, 61: 1})
    for flux in inside, 1 - law.density()[0]:
        assert abs(flux - law.flux()) < 1e-14


@pytest.mark.parametrize("length", [29, 30, 31])
def test_vectors_that_are_not_kept_are_made_again(length, monkeypatch):
    job = Model.asep(0.7), Segment(length, 1, "1/3", "1/5", "1/7")
    kept = pa.stationary_marginals(*job).density()
    monkeypatch.setattr(_matrix_product, "_FEW_BALLS", 1)
    assert pa.stationary_marginals(*job).density().items() == kept.items()


def test_a_long_ring_with_three_species():
    law = pa.stationary_marginals(MODEL, Ring(1000), [1] * 300 + [2] * 200 + [3] * 100)

    def flux(n):
        return F(7, 10) * n / (1001 - n) - F(3, 10) * n * (1000 - n) / (1000 * 999)

    assert flux(300) - flux(100) in law.flux(species=2)
    assert F(1, 5) in law.density(2)[7]
    assert F(100 * 99, 1000 * 999) in law.occupation({0: 3, 500: 3})
    assert F(600 * 400, 1000 * 999) in law.occupation({0: None, 500: 0})
    assert pickle.loads(pickle.dumps(law)).flux() == law.flux()
    with pytest.raises(pa.TooLargeError, match="tells the species apart"):
        law.occupation({0: 1, 1: 2})


@pytest.mark.parametrize(
    ("model", "lattice", "reason"),
    [
        (MODEL, Segment(60, 1, 1), "only for the ASEP"),
        (TASEP, Segment(60, 1, 1, site_rates=range(1, 61)), "reservoirs together with site rates"),
        (MODEL, Ring(60, range(1, 61)), "only for the frog model"),
        (Model.frog(), Ring(60, range(60)), "the rate 0"),
        (Model.q_hahn(1, "1/3"), Ring(60), "rule 'q-hahn'"),
    ],
)
def test_a_refusal_says_why_there_is_no_shortcut(model, lattice, reason):
    with pytest.raises(pa.TooLargeError, match=f"{reason}.*L = 60 has"):
        pa.stationary_marginals(model, lattice, [1] * 30)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda law: law.occupation({9: 1}), "site 9"),
        (lambda law: law.occupation({0: 2}), "species 2"),
        (lambda law: law.occupation([0, 1]), "mapping"),
        (lambda law: law.occupation({1: 1, "1": 0}), "twice"),
        (lambda law: law.flux(9), "bond = 9"),
        (lambda law: law.density(0), "species 0"),
        (lambda law: check_probabilities(law, {pa.State([0]): 0.1}), "a law from stationary"),
    ],
)
def test_bad_questions(ask, cause):
    with pytest.raises(pa.InputError, match=cause):
        ask(pa.stationary_marginals(TASEP, Segment(9, 1, 1)))


@pytest.mark.parametrize("length", [2000, 10**6])
def test_a_product_that_would_not_fit_is_refused(length):
    law = pa.stationary_marginals(TASEP, Segment(length, 1, 1), max_memory="10 MB")
    with pytest.raises(pa.TooLargeError, match="fewer sites"):
        law.density()


def test_the_command_saves_and_draws(run, tmp_path):
    job = "marginals --stationary --model tasep --segment 50 --alpha 1 --beta 1"
    status, out, _ = run(f"{job} --out a.json --plot a.png")
    assert (status, "flux:0:1" in out, (tmp_path / "a.png").exists()) == (0, True, True)
    saved = json.loads((tmp_path / "a.json").read_text())["marginals"]
    assert saved["flux:0:1"]["mean"]["value"] == pytest.approx(52 / 202, abs=1e-15, rel=0)
    assert len(saved["density:1"]["values"]) == 50
    assert "use density or flux" in run(f"{job} --marginal position:0")[2]
    assert "add --stationary" in run("marginals --p 1 --ring 5 --positions 0 --t 1")[2]


def test_a_lost_particle_on_a_long_ring_is_named(check):
    random = np.random.default_rng(0)
    rows = [random.permutation([1] * 29 + [0] * 31) for _ in range(50)]
    text = " / ".join(" ".join(map(str, row)) for row in rows)
    job = "--stationary --model tasep --ring 60 --positions"
    assert check(text, f"{job} 0..28")[0] == 0
    status, out = check(text, f"{job} 0..29")
    assert (status, "impossible state" in out, "one particle fewer" in out) == (1, True, True)


def test_a_wrong_alpha_is_fitted_by_the_formula_beside_a_whole_law():
    densities = pa.stationary_marginals(TASEP, Segment(15, 0.35, 0.6)).density().probabilities
    table = {"site": range(15), "density": densities}
    report = check_densities(pa.stationary(TASEP, Segment(15, 0.3, 0.6)), table, atol=1e-4)
    assert [name[:8] for name in report.mixups] == ["α = 0.35"]


def test_a_long_profile_with_a_wrong_alpha_is_diagnosed(check):
    densities = pa.stationary_marginals(TASEP, Segment(120, 0.35, 0.6)).density().probabilities
    noisy = densities + 0.002 * np.random.default_rng(0).normal(size=120)
    text = "site density err / " + " / ".join(f"{x} {rho:.5f} 0.002" for x, rho in enumerate(noisy))
    status, out = check(text, ROAD.format(120, 0.35))
    assert (status, "It cannot name a wrong clock" in out) == (0, True)
    status, out = check(text, ROAD.format(120, 0.3))
    assert (status, "would pass with: α = 0.35 in place of 0.3" in out) == (1, True)
    assert check(text, ROAD.format(120, 0.35) + " --whole")[0] == 2


@pytest.mark.usefixtures("verdict_only")
def test_samples_and_correlations_of_a_long_road(check):
    """With α + β = 1 the sites are independent, and each has the density α."""
    rows = (np.random.default_rng(0).random((400, 40)) < 0.4).astype(int)
    text = " / ".join(" ".join(map(str, row)) for row in rows)
    assert [check(text, ROAD.format(40, alpha))[0] for alpha in (0.4, 0.2)] == [0, 1]
    shorter = " / ".join(" ".join(map(str, row[:22])) for row in rows)
    assert check(shorter, ROAD.format(22, 0.4) + " --max-memory 50MB")[0] == 0
    law = pa.stationary_marginals(TASEP, Segment(40, 0.4, 0.6))
    assert "cannot see wrong correlations" in str(check_samples(law, rows))
    pairs = {"site1": [3, 5, 39], "site2": [3, 30, 0]}
    assert check_densities(law, pairs | {"value": [0.4, 0.16, 0.16]}, atol=1e-12).ok
    assert not check_densities(law, pairs | {"covariance": [0.24, 0, 0.01]}, atol=1e-12).ok
