"""Files that were once passed although wrong, or failed although right, and their neighbours."""

import io
import json

import numpy as np
import pandas
import pytest
from cases import MODEL, packed
from simulator import simulate

import pushasep as pa
from pushasep import Model, Ring, Segment, State
from pushasep.oracle import check_densities, check_probabilities, check_samples

ROAD = "--stationary --model tasep --segment 4 --entry 1 --beta 1"
PROFILE = ["0.6667", "0.5476", "0.4524", "0.3333"]
LAW = pa.solve(MODEL, packed(3), 1)


def profile(first, values=PROFILE):
    return " / ".join(f"{site} {value}" for site, value in enumerate(values, first))


def arrays(states):
    return np.array([s.positions for s in states]), np.array([s.species for s in states])


@pytest.mark.parametrize(
    ("first", "flags"), [(1, ""), (1, "--first-site 1"), (0, ""), (-7, "--first-site -7")]
)
@pytest.mark.parametrize("names", ["--columns site,density", ""])
def test_sites_may_count_from_one(check, first, flags, names):
    status, out = check(profile(first), f"{ROAD} --atol 0.001 {names} {flags}")
    assert (status, f"count from {first}" in out) == (0, first != 0)
    assert check(profile(first, PROFILE[::-1]), f"{ROAD} --atol 0.001 {names} {flags}")[0] == 1


def test_sites_off_the_lattice_are_refused_and_never_failed(check):
    for text, flags in (profile(1), "--first-site 0"), (profile(2), ""):
        status, out = check(text, f"{ROAD} --atol 0.001 --columns site,density {flags}")
        assert (status, "--first-site" in out) == (2, True)


def test_a_few_sites_from_one_need_the_flag_and_are_diagnosed_without_it(check):
    text = "site density / " + profile(1, PROFILE[:3])
    assert check(text, f"{ROAD} --atol 0.001 --first-site 1")[0] == 0
    status, out = check(text, f"{ROAD} --atol 0.001")
    assert (status, "give --first-site 1" in out) == (1, True)


@pytest.mark.parametrize("first_site", [None, 1])
def test_the_first_site_applies_to_every_kind_of_site(first_site):
    law = pa.solve(MODEL, State((0, 1), (1, 2)), 2, lattice=Segment(5))
    x, s = arrays(law.sample(3000, seed=0))
    sites = {f"site{k + 1}": ((x == k) * s).sum(axis=1) for k in range(5)}
    current = {"x2": x[:, 1] + 1, "current:3": (x > 2).sum(axis=1), "species:1": x[s == 1] + 1}
    for table in {"x": x + 1, "s": s}, sites, current, np.array(list(sites.values())).T:
        assert check_samples(law, table, first_site=first_site).ok
    fluxes = {"bond": range(6), "flux": [float(law.flux(bond)) for bond in range(-1, 5)]}
    assert check_densities(law, fluxes, atol=1e-9, first_site=first_site).ok


def test_on_z_the_first_site_cannot_renumber_a_table():
    with pytest.raises(pa.InputError, match="Z has no first site"):
        check_samples(LAW, {"x3": [2, 3]}, first_site=1)


@pytest.mark.parametrize("by_marginals", [False, True])
def test_a_small_tol_checks_the_tails_of_one_position(by_marginals):
    law = (pa.marginals if by_marginals else pa.solve)(MODEL, State((0, 1)), 1, 1e-50)
    true = law.position(1)[30].value
    assert true == pytest.approx(3.9e-35, rel=0.02, abs=0)
    for text, ok in ("5.000e-16", False), (f"{true:.3e}", True), (f"{2 * true:.3e}", False):
        assert check_probabilities(law, io.StringIO(f"x2,probability\n30,{text}")).ok == ok


@pytest.mark.parametrize("header", ["site density", "# site density"])
def test_rows_above_a_header_are_never_dropped_in_silence(check, header):
    status, out = check(f"0 0.9 / 1 0.9 / {header} / 2 0.4524 / 3 0.3333", f"{ROAD} --atol 0.01")
    assert (status, "line 1: this looks like data" in out) == (2, True)
    status, out = check(f"4 1.0 1.0 / {header} / {profile(0)}", f"{ROAD} --atol 0.01")
    assert (status, "Skipped line 1" in out) == (0, True)


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_the_header_of_an_unnamed_frame_is_no_sample(separator):
    law = pa.solve(MODEL, State((50, 51, 52)), 1)
    x, _ = arrays(law.sample(500, seed=0))
    text = pandas.DataFrame(x).to_csv(index=False, sep=separator)
    report = check_samples(law, io.StringIO(text))
    assert (report.ok, report.samples, "pandas" in report.reading) == (True, 500, True)
    assert not check_samples(law, io.StringIO(text + text)).ok  # only a first line can be one


def test_a_first_sample_like_that_header_counts():
    law = pa.solve(MODEL, State((0, 1, 2)), 1)
    x, _ = arrays([law.start, *law.sample(499, seed=0)])
    report = check_samples(law, io.StringIO(pandas.DataFrame(x).to_csv(index=False, header=False)))
    assert (report.ok, report.samples) == (True, 500)


def test_a_first_density_like_that_header_is_judged(check):
    assert check(f"0 1 / {profile(1, PROFILE[1:])}", f"{ROAD} --atol 0.001")[0] != 0
    assert check(f"0 1 / {profile(0)}", f"{ROAD} --atol 0.001")[0] == 0
    assert check(f"0 1 / {profile(1)}", f"{ROAD} --atol 0.001")[0] == 0


def test_that_header_above_values(check):
    job = "--p 0.7 --positions 25,26 --t 1"
    assert [check(f"0,1,2 / 25,26,{p}", job)[0] for p in ("0.22511", "0.22600")] == [0, 1]
    flags = f"{ROAD} --columns site,density --atol 0.001"
    assert [check(f"0,1 / 1,0.5476 / 2,{rho}", flags)[0] for rho in ("0.4524", "0.460")] == [0, 1]


def test_marginals_cannot_judge_labels_alone():
    with pytest.raises(pa.InputError, match="labels without their positions"):
        check_samples(pa.marginals(MODEL, packed(3), 0.01), {"s1": [3] * 99, "s2": [3] * 99})


@pytest.mark.parametrize(
    "text", ["0.0000 0.0000 0.0000 0.0000", "0 0 0 0", "1 / 1 / 1 / 1", "1.0,1.0,1.0,1.0"]
)
@pytest.mark.usefixtures("verdict_only")
def test_a_profile_of_whole_numbers_is_no_sample(check, text):
    status, out = check(text, f"{ROAD} --atol 0.001")
    assert (status, "4 densities disagree" in out) == (1, True)


def test_bare_probabilities_may_begin_with_many_zeros(check):
    values = ["0.11111111" if f"{k:b}".count("1") == 8 else "0" for k in range(2**9)]
    job = "--stationary --model tasep --ring 9 --species 1,1,1,1,1,1,1,1"
    assert check("\n".join(values), job)[0] == 0


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (" / ".join([" ".join(PROFILE)] * 4), "", "4 profiles"),
        (" / ".join(PROFILE[:3]), "--first-site 1", "add a column site"),
        ("NA,NA / NA,NA / 2,0.4524", "--columns site,density", "'NA' is not a number"),
        ("a 0 0.9 / id site density / b 2 0.4524", "", "this looks like data"),
        ("site species density / 0 0 0.3333", "", "labels count from 1"),
        ("site label density / 0 1 0.6667 / 0 2 0.1", "", "in a column species"),
        ("site density / # species=1 / 0 0.6667 / # species=2 / 0 0.1", "", "a column species"),
        ("state weight / 0000 1 / 1000 2 / 0000 1 / 1000 2", "", "may be a weight"),
    ],
)
def test_what_would_be_misread_is_refused(check, text, flags, cause):
    status, out = check(text, f"{ROAD} --atol 0.001 {flags}")
    assert (status, cause in out) == (2, True), out


def test_rows_after_several_numbers_of_attempts_are_not_pooled(check):
    job = "--model tasep --segment 2 --entry 1 --beta 1 --positions none --attempts 2 --atol 0.001"
    rows = "site,density / 1,0,0.3333 / 2,0,0.4444"
    status, out = check(f"step,{rows}", job)
    assert (status, "name it t" in out) == (2, True)
    assert check(f"t,{rows}", job)[0] == 0


def test_beside_a_formula_an_error_is_no_standard_error(check):
    job = "--p 0.7 --positions 0,1 --t 1"
    assert check("x1,x2,probability,error / 0,1,0.27511,0.01", job)[0] == 1
    assert check("x1,x2,probability,err / 0,1,0.22511,-1e-17", job)[0] == 0
    assert check("x1,x2,probability,stderr / 0,1,0.23511,0.01", job)[0] == 0


def test_states_may_be_sets():
    law = pa.solve(MODEL, State((0, 1)), 1)
    assert check_samples(law, [set(state.positions) for state in law.sample(500, seed=0)]).ok


@pytest.mark.parametrize(
    "law", [LAW, pa.marginals(MODEL, packed(3), 1)], ids=["whole", "marginals"]
)
@pytest.mark.parametrize("particles", [(0,), (2,), (0, 1)])
@pytest.mark.usefixtures("verdict_only")
def test_some_of_the_labels(law, particles):
    for mistake in None, "does not sort":
        x, s = arrays(list(simulate(20_000, 1, mistake=mistake).elements()))
        table = {"x": x} | {f"s{k + 1}": s[:, k] for k in particles}
        assert check_samples(law, table).ok == (mistake is None)


def test_a_scalar_count_is_no_weight(tmp_path):
    x, s = arrays(LAW.sample(2000, seed=0))
    path = tmp_path / "out.json"
    path.write_text(json.dumps({"x": x.tolist(), "s": s.tolist(), "count": 2000, "p": 0.7, "t": 1}))
    for source in path, {"x": x, "s": s, "count": 2000, "probability": 0.5}:
        report = check_samples(LAW, source)
        assert (report.ok, report.samples) == (True, 2000)
    with pytest.raises(pa.InputError, match="no row at t = 1, only at 2"):
        check_samples(LAW, {"x": x, "s": s, "t": 2})


def block(t, p=0.7):
    x, _ = arrays(pa.solve(Model(p), State((0, 1)), t).sample(3000, seed=1))
    return "".join(f"{a} {b}\n" for a, b in x)


@pytest.mark.parametrize(
    "form", ["# t={}", "# p = 0.7, time: {}", "% t {}", "t = {}", "# t={} t_max=1", "--- t={} ---"]
)
@pytest.mark.parametrize("header", ["", "x1 x2\n"])
@pytest.mark.usefixtures("verdict_only")
def test_blocks_of_several_times_are_not_pooled(check, form, header):
    text = "".join(f"{form.format(t)}\n{header}{block(t)}" for t in (0.5, 1))
    job = "--p 0.7 --positions 0,1"
    for times in "0.5", "1", "0.5,1":
        status, out = check(text, f"{job} --t {times}")
        assert (status, "3,000 of 6,000 rows" in out) == (0, True)
    assert check(text, f"{job} --t 0.75")[0] == 2
    assert check(text, f"{job} --t 1 --ignore t")[0] == 1


def test_comments_that_are_no_blocks_of_times(check):
    for first, second in [
        ("# t=100 steps\n# elapsed time: 3.5", "# cpu time = 9"),
        ("# rank 0 t=1 time=3.2", "# rank 1 t=1 time=4.2"),
        ("# seed=1 time=0.53", "# seed=2 time=0.61"),
        ("", "# 1000 runs done, time: 0.53"),
        ("# step=1000", "# step=2000"),
    ]:
        text = f"{first}\n{block(1)}{second}\n0 1"
        status, out = check(text, "--p 0.7 --positions 0,1 --t 1")
        assert (status, "3,001 samples" in out) == (0, True), second


def test_rows_of_several_laws_are_not_pooled(check):
    commented = "".join(f"# p={p}\n{block(1, p)}" for p in (0.7, 0.3))
    rows = (f"{p} {line}\n" for p in (0.7, 0.3) for line in block(1, p).splitlines())
    for text in commented, "p x1 x2\n" + "".join(rows):
        status, out = check(text, "--p 0.7 --positions 0,1 --t 1")
        assert (status, "several laws" in out) == (2, True)
        assert check(text, "--p 0.7 --positions 0,1 --t 1 --ignore p")[0] == 1
    assert check("alpha,flux / 1,0.3333 / 0.5,0.3", f"{ROAD} --atol 0.001")[0] == 2


def stored_as(kind, frame, folder):
    """The ways in which a column of a narrow type reaches us."""
    narrow = frame.astype({"probability": kind})
    yield narrow
    yield {State(row[:3], row[3:6]): kind(row[6]) for row in frame.to_numpy().tolist()}
    np.savez(folder / "a.npz", **{name: narrow[name].to_numpy() for name in narrow})
    yield folder / "a.npz"
    if kind is np.float32:  # as text, it is known by its digits
        yield narrow.astype({"probability": float})
        for form in None, "%.18e", "%.9g":
            yield io.StringIO(narrow.to_csv(index=False, float_format=form))


@pytest.mark.parametrize(("kind", "error"), [(np.float32, 1e-6), (np.float16, 1e-2)])
@pytest.mark.parametrize("rows", [3, 20, 300])
@pytest.mark.usefixtures("verdict_only")
def test_a_value_is_as_precise_as_its_type(kind, error, rows, tmp_path):
    frame = LAW.to_pandas().nlargest(rows, "probability").reset_index(drop=True)
    for source in stored_as(kind, frame, tmp_path):
        assert check_probabilities(LAW, source).ok
    wrong = frame.assign(probability=frame.probability * (1 + error))
    assert not check_probabilities(LAW, next(stored_as(kind, wrong, tmp_path))).ok


def test_doubles_are_not_taken_for_float32():
    law = pa.stationary(MODEL, Ring(4), (1,))
    almost = pa.solve(MODEL, State((0,)), 18, lattice=Ring(4))  # 1/4 is off by 1e-8
    quarters = {State((x,)): 0.25 for x in range(4)}
    assert [check_probabilities(other, quarters).ok for other in (law, almost)] == [True, False]


def test_a_flux_of_nothing_never_passes_by_default(check):
    assert check("flux / 0", f"{ROAD} --atol 0.01")[0] == 1
    assert check("site density / 0 nan", f"{ROAD} --atol 0.5")[0] == 1
