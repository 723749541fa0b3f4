"""Parts of the state, summaries, large systems and lattices."""

import io

import numpy as np
import pytest
from cases import MODEL, packed
from simulator import simulate

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.oracle import check_densities, check_probabilities, check_samples

LAW = pa.solve(MODEL, packed(3), 1)
ROAD = Segment(5, "1/2", "1/3")


def arrays(counted):
    counts = np.array(list(counted.values()))
    x, s = (
        np.array([getattr(state, part) for state in counted]) for part in ("positions", "species")
    )
    return x, s, counts


MEASUREMENTS = {
    "x3": lambda x, s: {"x3": x[:, 2]},
    "some": lambda x, s: {"x1": x[:, 0], "x3": x[:, 2]},
    "no labels": lambda x, s: {"x": x[:, ::-1]},
    "species": lambda x, s: {"species:2": x[s == 2]},
    "current": lambda x, s: {"current:2": (x > 2).sum(axis=1)},
    "current of one": lambda x, s: {"current:2:1": ((x > 2) & (s == 1)).sum(axis=1)},
    "sites": lambda x, s: {f"site{k}": ((x == k) * s).sum(axis=1) for k in (-1, 0, 1, 2, 3)},
}


@pytest.fixture(scope="module")
def runs():
    return {p: arrays(simulate(20_000, 1, p=p)) for p in (0.7, 0.6)}


@pytest.mark.parametrize("measure", MEASUREMENTS.values(), ids=MEASUREMENTS)
def test_part_of_the_state(measure, runs):
    for p, (x, s, counts) in runs.items():
        report = check_samples(LAW, measure(x, s) | {"count": counts})
        assert (report.ok, report.samples) == (p == 0.7, 20_000)
        assert "cannot see" in str(report)
        assert report.ok or any(name.startswith("p = 0.") for name in report.mixups)


def test_a_window_of_sites(runs):
    x, s, counts = runs[0.7]
    rows = np.repeat([((x == k) * s).sum(axis=1) for k in range(1, 5)], counts, axis=1).T
    with pytest.raises(pa.InputError, match="--partial"):
        check_samples(LAW, rows, first_site=1)
    assert [check_samples(LAW, rows, first_site=k, partial=True).ok for k in (1, 0)] == [
        True,
        False,
    ]


@pytest.mark.usefixtures("verdict_only")
def test_a_value_outside_the_law_fails():
    for stray in (-50, 50):
        assert not check_samples(LAW, {"x3": [2, 3, stray]}, 1e-3).ok


def test_two_particles_on_one_site_never_pass():
    with pytest.raises(pa.InputError, match="distinct"):
        check_samples(LAW, {"x1": [0], "x2": [0], "x3": [1]})


def test_the_law_of_one_position():
    last = LAW.position(2)
    for scale in (1, 1 + 1e-6):
        table = {"x3": last.values, "probability": scale * last.probabilities}
        assert check_probabilities(LAW, table).ok == (scale == 1)


def profile(x, counts, digits):
    rows = (f"{k},{counts @ (x == k).any(axis=1) / counts.sum():.{digits}f}" for k in range(-3, 8))
    return io.StringIO("\n".join(["site,density", *rows]))


@pytest.mark.parametrize("digits", [2, 4, 12])
@pytest.mark.usefixtures("verdict_only")
def test_densities(runs, digits):
    for p, (x, _, counts) in runs.items():
        assert check_densities(LAW, profile(x, counts, digits), samples=20_000).ok == (p == 0.7)
        assert check_densities(LAW, profile(x, counts, digits), atol=0.015).ok == (p == 0.7)


def test_densities_that_cannot_be_judged(runs):
    x, _, counts = runs[0.7]
    with pytest.raises(pa.InputError, match="no count divided by 777"):
        check_densities(LAW, profile(x, counts, 12), samples=777)
    with pytest.raises(pa.InputError, match=r"--samples.*--atol"):
        check_densities(LAW, profile(x, counts, 12))


@pytest.mark.usefixtures("verdict_only")
def test_forty_particles_show_p_off_by_a_hundredth():
    start = range(40), [1] * 40
    law = pa.marginals(MODEL, State(*start), 8)
    for p in (0.7, 0.71):
        x, _, counts = arrays(simulate(5000, 2, p=p, t=8.0, start=start))
        assert check_samples(law, np.repeat(x, counts, axis=0)).ok == (p == 0.7)


def test_marginals_see_the_labels():
    law = pa.marginals(MODEL, packed(3), 1)
    assert check_samples(law, simulate(5000, 2)).ok
    report = check_samples(law, simulate(5000, 2, mistake="does not sort"))
    assert (report.ok, report.findings[0].marginal[:7]) == (False, "density")
    assert "None of the usual" not in str(report)


@pytest.mark.parametrize(
    "make",
    [
        lambda model: pa.stationary(model, ROAD),
        lambda model: pa.solve(model, State((1,)), 2, lattice=ROAD),
        lambda model: pa.stationary(model, Ring(5), (1, 2, 3)),
    ],
)
@pytest.mark.usefixtures("verdict_only")
def test_lattices(make):
    law = make(MODEL)
    for model in (MODEL, Model.asep(0.7)):
        other = make(model)
        counts = np.random.default_rng(0).multinomial(20_000, other.probabilities.ravel())
        rows, right = np.repeat(other.configurations, counts, axis=0), model == MODEL
        assert check_samples(law, rows, first_site=0).ok == right
        assert check_samples(law, other.sample(20_000, seed=0)).ok == right
        assert check_probabilities(law, dict(other.likeliest(9))).ok == right
        assert check_probabilities(law, other.probability).ok == right


@pytest.mark.parametrize("size", [1, 30, 10**6])
@pytest.mark.parametrize("mode", ["part", "marginals", "densities", "segment"])
@pytest.mark.usefixtures("verdict_only")
def test_false_alarms_are_as_rare_as_promised(mode, size):
    random, truth = np.random.default_rng(size), pa.solve(MODEL, State((0, 1)), 0.5)
    truth = pa.stationary(MODEL, Segment(3, 1, 1)) if mode == "segment" else truth
    law = pa.marginals(MODEL, truth.start, 0.5) if mode == "marginals" else truth

    def passes(counts):
        seen = counts > 0
        if mode == "segment":
            sites = {f"site{k}": truth.configurations[seen, k] for k in range(3)}
            return check_samples(law, sites | {"count": counts[seen]}, 0.1).ok
        x = truth.positions[seen]
        if mode == "densities":
            shares = [counts[seen] @ (x == k).any(axis=1) / size for k in range(-2, 5)]
            return check_densities(
                law, {"site": list(range(-2, 5)), "density": shares}, samples=size, alpha=0.1
            ).ok
        columns = {"x2": x[:, 1]} if mode == "part" else {"x": x}
        return check_samples(law, columns | {"count": counts[seen]}, 0.1).ok

    failures = sum(
        not passes(c) for c in random.multinomial(size, truth.probabilities.ravel(), 200)
    )
    assert failures <= 20
