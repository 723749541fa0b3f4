"""Mean currents, correlations, standard errors, and time in a program's own unit."""

import itertools
import json
from fractions import Fraction

import numpy as np
import pytest
from lattice_simulator import Road
from scipy.io import savemat
from simulator import simulate

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep._solving.attempts import Attempts, after_attempts
from pushasep.oracle import check_densities

ROAD = "--model tasep --segment 4 --entry 1 --beta 1"
LAW = pa.stationary(Model.tasep(), Segment(4, 1, 1))


def text_of(rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "form",
    [
        "flux / {0}",
        "J / {0}",
        "bond,flux / -1,{0} / 3,{0}",
        "bond,current / 0,{0} / 4,{0}",
        "site,density,flux / 0,0.6667,{0} / 3,0.3333,{0}",
        "site,density,current / 0,0.6667,{0} / 3,0.3333,{0}",
        "site,density,J / 0,0.6667,{0} / 3,0.3333,{0}",
    ],
)
@pytest.mark.usefixtures("verdict_only")
def test_a_column_of_fluxes(check, form):
    for value, status in ("0.3333", 0), ("0.3400", 1):
        assert check(form.format(value), f"--stationary {ROAD} --atol 0.001")[0] == status


@pytest.mark.parametrize("name", ["flux", "current", "J"])
@pytest.mark.parametrize(("flux", "ok"), [(0.3333, True), (0.9, False)])
@pytest.mark.usefixtures("verdict_only")
def test_a_single_flux_beside_a_profile(name, flux, ok, tmp_path):
    rho = [0.6667, 0.5476, 0.4524, 0.3333]
    savemat(tmp_path / "a.mat", {"rho": rho, name: flux})
    assert check_densities(LAW, tmp_path / "a.mat", atol=0.001).ok == ok
    table = {"density": rho, "err": [0.001] * 4, name: flux, f"{name}_err": 0.001}
    assert check_densities(LAW, table).ok == ok
    assert check_densities(LAW, {"run": table}, select=f"run.{name}", atol=0.001).ok == ok


def test_a_flux_that_cannot_be_judged_is_named(check):
    status, out = check("site density flux / 0 0.67 0.9", f"--stationary {ROAD} --samples 100")
    assert (status, "Did not use flux" in out) == (0, True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("site density flux flux_err / 0 0.9 0.3333 0.001", "density has none"),
        ("site density err flux / 0 0.6667 0.001 0.9", "flux has none"),
        ("site density exact error / 0 0.70 0.67 0.03", "may be a difference"),
        ("site density err / 0 0.9 0.3 / 1 0.1 0.3", "any values would pass"),
        ("site density density_rel_err / 0 0.7 0.01", "densities need --samples"),
    ],
)
def test_errors_that_would_let_wrong_values_pass_are_refused(check, text, cause):
    status, out = check(text, f"--stationary {ROAD}")
    assert (status, cause in out) == (2, True), out


@pytest.mark.parametrize("last", [1e-5, 1e-8, 1 - 1e-5])
@pytest.mark.usefixtures("verdict_only")
def test_a_density_near_0_or_1_cannot_enlarge_its_own_error(last):
    table = {"density": [0.6667, 0.5476, 0.4524, last], "err": [0.001] * 4}
    assert check_densities(LAW, table).failed == 1


@pytest.mark.parametrize(("off", "ok"), [(0.002, True), (0.02, False)])
def test_negative_values_with_errors(off, ok):
    law = pa.stationary(Model.asep(0.2), Ring(4), (1, 1))
    assert check_densities(law, {"flux": -0.2 + off, "err": 0.001}).ok == ok
    pair = {"site1": 0, "site2": 1, "covariance": -1 / 12 + off, "err": 0.001}
    assert check_densities(law, pair).ok == ok


def test_a_flux_on_the_command_line(run, check):
    for flags, status in {
        "0.333 --atol 0.001": 0,
        "0.340 --atol 0.001": 1,
        "0.340+-0.002": 0,
        "0.3400±0.0002": 1,
        "0.0667 --atol 0.0001 --clock 1/5": 0,
        "0.333": 2,
        "0.333 --samples 100": 2,
        "fast --atol 0.1": 2,
    }.items():
        assert run(f"check --stationary {ROAD} --flux {flags}")[0] == status, flags
    assert "--clock 1/5" in run(f"check --stationary {ROAD} --flux 0.0667 --atol 0.0001")[1]
    assert run("check --p 0.7 --positions 0 --t 1 --flux 0.4 --atol 0.1")[0] == 2
    for value, status in ("0.333", 0), ("0.340", 1):
        flags = f"--stationary {ROAD} --atol 0.001 --flux {value}"
        assert check("0.667 0.548 0.452 0.333", flags)[0] == status


def test_each_bond_has_its_own_flux_at_a_finite_time():
    law = pa.solve(Model.tasep(), State.from_sites([0] * 4), 1, lattice=Segment(4, 1, 1))
    rho = law.density().probabilities
    pairs = [
        law.probabilities.ravel() @ (law.configurations[:, k] > law.configurations[:, k + 1])
        for k in range(3)
    ]
    fluxes = [1 - rho[0], *pairs, rho[3]]
    assert check_densities(law, {"bond": range(-1, 4), "flux": fluxes}, atol=1e-9).ok
    assert not check_densities(law, {"bond": range(-1, 4), "flux": fluxes[::-1]}, atol=1e-9).ok
    assert check_densities(law, {"flux": np.mean(fluxes)}, atol=1e-9).ok
    with pytest.raises(pa.InputError, match="add a column bond"):
        check_densities(law, {"flux": fluxes}, atol=1e-9)


@pytest.mark.parametrize(
    "law",
    [LAW, pa.solve(Model(0.7), State((0, 1, 2), (1, 2, 2)), 1, lattice=Ring(5))],
    ids=["open", "ring"],
)
def test_correlations_are_those_of_the_configurations(law):
    i, j = np.array(list(itertools.product(range(4), repeat=2))).T
    weights = law.probabilities.ravel()
    n = law.configurations > 0
    both = weights @ (n[:, i] & n[:, j])
    connected = both - (weights @ n[:, i]) * (weights @ n[:, j])
    top = law.configurations == law.configurations.max()
    labelled = weights @ (top[:, i] & (law.configurations == 1)[:, j])
    labels = {"species1": [law.configurations.max()] * 16, "species2": [1] * 16}
    for columns in {"value": both}, {"covariance": connected}, {"value": labelled} | labels:
        assert check_densities(law, {"site1": i, "site2": j} | columns, atol=1e-11).ok
        assert not check_densities(
            law, {"site1": i, "site2": np.roll(j, 1)} | columns, atol=1e-11
        ).ok
    report = check_densities(law, {"site1": i, "site2": j, "value": connected}, atol=1e-9)
    assert [name[:22] for name in report.mixups] == ["connected correlations"]


def test_sampled_correlations_on_z(law):
    for p in 0.7, 0.6:
        ends = list(simulate(20_000, 2, p=p).elements())
        x = np.array([state.positions for state in ends])
        pairs = list(itertools.combinations(range(-1, 5), 2))
        values = [np.mean((x == i).any(axis=1) & (x == j).any(axis=1)) for i, j in pairs]
        table = dict(zip(["site1", "site2"], zip(*pairs, strict=True), strict=True))
        assert check_densities(law, table | {"value": values}, samples=20_000).ok == (p == 0.7)


def with_errors(means):
    """The table of a program that has these batch means."""
    values = means.mean(axis=0)
    errors = means.std(axis=0, ddof=1) / np.sqrt(len(means))
    sites = len(values) - 1
    table = {"site": range(sites), "density": values[:-1], "err": errors[:-1]}
    return table | {"flux": values[-1], "flux_err": errors[-1]}


@pytest.mark.parametrize(
    ("alpha", "beta", "batches"), [(1, 1, 20), (1, 1, 5), (0.3, 0.3, 20), (0.002, 1, 20)]
)
@pytest.mark.usefixtures("verdict_only")
def test_false_alarms_on_time_averages(alpha, beta, batches):
    law = pa.stationary(Model.tasep(), Segment(4, alpha, beta))
    runs = Road(4, alpha, beta).batch_means([0] * 4, batches, 200, 400, seed=1)
    reports = [check_densities(law, with_errors(run), alpha=0.1, batches=batches) for run in runs]
    assert sum(not report.ok for report in reports) <= 40
    assert "correlation time" in str(reports[0])
    assert reports[0].checked == 5


@pytest.mark.parametrize(("batches", "duration"), [(5, 200), (20, 2), (400, 0.05)])
@pytest.mark.usefixtures("verdict_only")
def test_too_few_or_too_short_batches_do_raise_false_alarms(batches, duration):
    runs = Road(4, 1, 1).batch_means([0] * 4, batches, duration, 400, seed=1)
    failures = sum(not check_densities(LAW, with_errors(run), alpha=0.1).ok for run in runs)
    assert failures > 50


@pytest.mark.usefixtures("verdict_only")
def test_a_flux_of_few_crossings_does_raise_false_alarms():
    law = pa.stationary(Model.tasep(), Segment(4, 0.002, 1))
    tables = map(with_errors, Road(4, 0.002, 1).batch_means([0] * 4, 20, 200, 400, seed=1))
    fluxes = [{"flux": table["flux"], "err": table["flux_err"]} for table in tables]
    failures = sum(not check_densities(law, flux, alpha=0.1).ok for flux in fluxes)
    assert failures > 45


def test_standard_errors_catch_a_wrong_rate(check):
    for beta, status in (1, 0), (0.9, 1):
        means = Road(4, 1, beta).batch_means([0] * 4, 1, 100, 2000, seed=2)[:, 0]
        table = with_errors(means)
        rows = zip(table["site"], table["density"], table["err"], strict=True)
        found, out = check("site density stderr\n" + text_of(rows), f"--stationary {ROAD}")
        assert (found, "β = 0.9 " in out) == (status, beta != 1)


def test_a_site_that_was_never_reached_has_no_error_and_passes(law):
    x = np.array([state.positions for state in simulate(5000, 2).elements()])
    rho = np.array([(x == site).any(axis=1).mean() for site in range(-9, 15)])
    table = {"site": range(-9, 15), "density": rho, "err": np.sqrt(rho * (1 - rho) / 5000)}
    assert rho[0] == 0
    assert check_densities(law, table).ok


@pytest.mark.parametrize(
    ("err", "cause"), [(-0.1, "no standard error"), (0, "is 0"), ("nan", "no standard")]
)
def test_errors_that_say_nothing_are_refused(err, cause):
    with pytest.raises(pa.InputError, match=cause):
        check_densities(LAW, {"flux": [0.3], "err": [err]})


def test_a_tolerance_overrides_the_errors():
    table = {"site": [0], "density": [0.6], "err": [0.02]}
    assert [check_densities(LAW, table, **how).ok for how in ({}, {"atol": 0.01})] == [True, False]


@pytest.mark.parametrize(
    ("road", "start", "flags"),
    [
        (
            Road(4, 0.5, 0.8),
            [0] * 4,
            "--model tasep --segment 4 --entry 0.5 --beta 0.8 --positions none",
        ),
        (
            Road(6, right=0.7, left=0.3),
            [1, 1, 1, 0, 0, 0],
            "--model asep --p 0.7 --ring 6 --positions 0..2",
        ),
    ],
    ids=["open", "ring"],
)
def test_random_sequential_updates(check, road, start, flags):
    text = text_of(road.after_attempts(start, 10, 20_000, seed=0))
    assert check(text, f"{flags} --attempts 10")[0] == 0
    assert check(text, f"{flags} --attempts 11")[0] == 1
    status, out = check(text, f"{flags} --attempts 10 --clock 1/12")
    assert (status, f"--clock 1/{len(road.right)})" in out) == (1, True)
    status, out = check(text, f"{flags} --t 10/{len(road.right)}")
    assert (status, "--attempts 10" in out) == (1, True)
    assert "--attempts 10 in place of --t" in check(text, f"{flags} --t 10")[1]
    assert "at most 1/" in check(text, f"{flags} --attempts 10 --clock 2")[1]


def test_attempts_on_z(check):
    rows = (
        [*s.positions, *s.species] for s in simulate(20_000, 1, mistake="fixed steps").elements()
    )
    text = text_of(rows)
    job = "--p 0.7 --positions 0,1,2 --species 1,2,3"
    assert [check(text, f"{job} --attempts {count}")[0] for count in (3, 4, 0)] == [0, 1, 1]


@pytest.mark.parametrize(("count", "tol"), [(0, 1e-12), (7, 1e-12), (200, 1e-12), (200, 1e-2)])
def test_the_law_after_attempts_is_within_its_bound(count, tol):
    """One particle makes a binomial number of its jumps to the right."""
    from math import comb

    attempts = Attempts(count, Fraction(1))
    law = pa.Distribution(after_attempts(Model(0.7), {State((0,)): 1}, attempts, None, tol, 2**30))
    p = Fraction(7, 10)
    true = {2 * k - count: comb(count, k) * p**k * (1 - p) ** (count - k) for k in range(count + 1)}
    distance = sum(abs(Fraction(law.probability(State((x,)))) - value) for x, value in true.items())
    assert distance <= law.error.bound <= tol + 1e-11


def test_a_known_clock(check):
    rows = [
        [t, *s.positions, *s.species] for t in (2, 4) for s in simulate(5000, t, t=t / 4).elements()
    ]
    text = "t x1 x2 x3 s1 s2 s3\n" + text_of(rows)
    job = "--p 0.7 --positions 0,1,2 --species 1,2,3 --t 2,4 --json"
    status, out = check(text, f"{job} --clock 1/4")
    assert (status, list(json.loads(out)["times"])) == (0, ["2", "4"])
    assert [check(text, f"{job} --clock {clock}")[0] for clock in ("1/3", 0, -1)] == [1, 2, 2]
    assert "give --clock 0.25)" in check(text, f"{job} --clock 1/10")[1]
