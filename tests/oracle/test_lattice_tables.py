"""What programs on rings and segments write is judged as it was written: rightly, both ways."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
from scipy.io import savemat

import pushasep as pa
from pushasep import Model, Ring, Segment
from pushasep.oracle import check_densities, check_probabilities, check_samples

ROAD = "--stationary --model tasep --segment 4 --entry 1/2 --beta 1/3"
LAW = pa.stationary(Model.tasep(), Segment(4, "1/2", "1/3"))
WRONG = pa.stationary(Model.tasep(), Segment(4, "1/2", "2/5"))

pytestmark = pytest.mark.usefixtures("verdict_only")


def joined(cells, between=" "):
    return between.join(map(str, cells))


def lines(rows, header=""):
    return header + "\n".join(rows) + "\n"


def positions(row):
    return tuple(np.flatnonzero(row).tolist())


PROFILES = {
    "column": lambda rho: lines(map(str, rho)),
    "row": lambda rho: joined(rho),
    "row with commas": lambda rho: joined(rho, ", ") + ",",
    "list": str,
    "NumPy's array": lambda rho: str(np.array(rho)),
    "its repr": lambda rho: repr(np.array(rho)),
    "list of scalars": lambda rho: str(list(np.array(rho))),
    "under a title": lambda rho: lines(map(str, rho), "Density profile for L = 4\n"),
    "under a comment": lambda rho: lines(
        (f"{k} {r}" for k, r in enumerate(rho)), "# density profile\n"
    ),
    "named column": lambda rho: lines(map(str, rho), "density\n"),
    "series": lambda rho: pandas.Series(rho).to_csv(),
    "named series": lambda rho: pandas.Series(rho, range(1, 5), name="rho")[::-1].to_csv(),
    "frame of a column": lambda rho: pandas.DataFrame(rho).to_csv(index=False),
    "frame of a row": lambda rho: pandas.DataFrame([rho]).to_csv(index=False),
    "i and rho": lambda rho: lines((f"{k}\t\t{r}" for k, r in enumerate(rho, 1)), "i\trho\n"),
}


@pytest.mark.parametrize("write", PROFILES.values(), ids=PROFILES)
def test_profiles(check, write):
    for law, status in (LAW, 0), (WRONG, 1):
        text = write(law.density().probabilities.tolist())
        assert check(text, f"{ROAD} --atol 1e-6")[0] == status
        assert check_densities(LAW, io.StringIO(text), atol=1e-6).ok == (law is LAW)


def test_a_bare_profile_needs_its_sites(check):
    status, out = check("0.5 / 0.6 / 0.6", f"{ROAD} --atol 0.1")
    assert (status, "it has 3 values" in out) == (2, True)
    law = pa.solve(Model(0.7), pa.State((0, 1)), 1)
    values = [law.density()[x].value for x in range(-2, 5)]
    assert [check_densities(law, values, atol=1e-9, first_site=x).ok for x in (-2, 0)] == [
        True,
        False,
    ]
    with pytest.raises(pa.InputError, match="--first-site"):
        check_densities(law, values, atol=1e-9)


PROBABILITIES = {
    "sites and tabs": ("", lambda k, row, p: f"{joined(row)}\t\t\t{p}"),
    "only tabs": ("", lambda k, row, p: joined([*row, p], "\t\t")),
    "strings and tabs": ("", lambda k, row, p: joined(row, "") + "\t" * (1 + k % 3) + str(p)),
    "state": ("state\t\tprobability\n", lambda k, row, p: f"{joined(row, '')}\t\t\t{p}"),
    "quoted": ("config,prob\n", lambda k, row, p: f'"{joined(row, "")}",{p}'),
    "tuples": ("", lambda k, row, p: f"{positions(row)} {p}"),
    "tuples with a header": ("state probability\n", lambda k, row, p: f"{positions(row)} {p}"),
    "quoted tuples": ("state,probability\n", lambda k, row, p: f'"{positions(row)}",{p}'),
    "occupations": ("", lambda k, row, p: f"{tuple(row)}: {p}"),
    "scalars": ("", lambda k, row, p: f"{list(np.flatnonzero(row))} {np.float64(p)!r}"),
    "numbered": ("", lambda k, row, p: f"{k}\t\t{p}"),
    "numbered states": ("state,probability\n", lambda k, row, p: f"{k + 1},{p}"),
    "bare": ("", lambda k, row, p: str(p)),
}


@pytest.mark.parametrize(("header", "write"), PROBABILITIES.values(), ids=PROBABILITIES)
@pytest.mark.parametrize("order", [1, -1])
def test_all_the_probabilities(check, header, write, order):
    rows = LAW.configurations[:, ::order].tolist()
    for law, status in (LAW, 0), (WRONG, 1):
        values = [law.probability(pa.State.from_sites(row)) for row in rows]
        text = lines(map(write, range(16), rows, values), header)
        found, out = check(text, f"{ROAD} --json")
        assert (found, json.loads(out)["checked"]) == (status, 16)


def test_all_the_probabilities_in_one_row_or_for_a_ring(check):
    assert check(joined(LAW.probabilities.ravel(), "\t\t"), ROAD)[0] == 0
    values = ["1/6" if f"{k:b}".count("1") == 2 else 0 for k in range(16)]
    ring = "--stationary --p 0.7 --ring 4 --species"
    assert [check(joined(values, "\n"), f"{ring} {s}")[0] for s in ("1,1", "1,1,1")] == [0, 1]


RING = pa.solve(Model(0.7), pa.State((0, 1, 2)), 1, lattice=Ring(6))
SAMPLES = {
    "strings": lambda row: joined(row, ""),
    "sites": joined,
    "lists of sites": lambda row: str(row.tolist()),
    "truth values": lambda row: str(row.astype(bool).tolist()),
    "positions": lambda row: str(positions(row)),
    "scalars": lambda row: str(list(np.flatnonzero(row))),
}


@pytest.mark.parametrize("write", SAMPLES.values(), ids=SAMPLES)
@pytest.mark.parametrize("law", [LAW, RING], ids=["open", "ring"])
def test_samples(law, write):
    random = np.random.default_rng(0)
    rows = law.configurations[
        random.choice(law.probabilities.size, 3000, p=law.probabilities.ravel())
    ]
    for given, ok in (rows, True), (rows[:, ::-1], False):
        cells = list(map(write, given))
        named = pandas.DataFrame({"run": range(3000), "state": cells})
        for source in io.StringIO(lines(cells)), io.StringIO(named.to_csv()), named, cells:
            report = check_samples(law, source)
            assert (report.ok, report.samples) == (ok, 3000)


def test_strings_that_have_lost_their_zeros_are_refused():
    with pytest.raises(pa.InputError, match="leading zeros"):
        check_samples(LAW, {"state": [1100, 110, 1]})


def frames(law):
    """A frame of each kind, with what its check needs."""
    rho = law.density().probabilities
    strings = [joined(row, "") for row in law.configurations]
    rows = np.repeat(law.configurations, np.rint(5000 * law.probabilities.ravel()).astype(int), 0)
    return {
        "profile": (pandas.DataFrame({"site": range(1, 5), "density": rho}), "--atol 1e-9"),
        "series": (pandas.Series(rho, name="density"), "--atol 1e-9"),
        "states": (pandas.DataFrame({"state": strings, "prob": law.probabilities.ravel()}), ""),
        "by state": (pandas.Series(law.probabilities.ravel(), strings), ""),
        "ours": (law.to_pandas(), ""),
        "unnamed": (pandas.DataFrame(rows), ""),
    }


@pytest.mark.parametrize("kind", frames(LAW))
@pytest.mark.parametrize(
    "orient", ["split", "records", "index", "columns", "values", "table", "lines"]
)
def test_each_orient_of_pandas(check, kind, orient):
    for law, status in (LAW, 0), (WRONG, 1):
        data, flags = frames(law)[kind]
        if orient in ("columns", "values") or (
            kind == "by state" and orient in ("records", "lines")
        ):
            data = data.reset_index() if kind == "by state" else pandas.DataFrame(data)
            data = data.set_axis(["state", "prob"], axis=1) if kind == "by state" else data
        options = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
        found, out = check(data.to_json(**options), f"{ROAD} {flags}", "theirs.json")
        assert found == status, out


def test_pandas_rounds_small_probabilities_to_zero(tmp_path):
    law = pa.solve(Model(0.7), pa.State((0, 1)), 1, tol=1e-25)
    law.to_pandas().to_json(tmp_path / "a.json")
    assert check_probabilities(law, tmp_path / "a.json").ok


def test_an_array_within_json(check):
    runs = [{"rho": law.density().probabilities.tolist(), "seed": 1} for law in (LAW, WRONG)]
    text = json.dumps({"L": 4, "results": {"runs": runs, "0.5": {"x": runs[0]["rho"]}}})
    flags = f"{ROAD} --atol 1e-9"
    status, out = check(text, flags, "a.json")
    assert (status, "results.runs" in out, "--select" in out) == (2, True, True)
    paths = {
        "results.runs.0.rho": 0,
        "results/runs[1]/rho": 1,
        "results.runs.0": 0,
        "results.0.5.x": 0,
    }
    for path, expected in (paths | {"results.runs.2": 2, "L": 2}).items():
        assert check(text, f"{flags} --select {path}", "a.json")[0] == expected
    assert check(json.dumps({"a": {"L": 4, "b": {"rho": runs[0]["rho"]}}}), flags, "a.json")[0] == 0


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_one_matrix_beside_scalars(name, tmp_path):
    def saved(**arrays):
        arrays |= {"p": 0.7, "count": 500, "rule": "push"}
        savemat(tmp_path / name, arrays) if name == "a.mat" else np.savez(tmp_path / name, **arrays)
        return tmp_path / name

    ends = np.array([state.positions for state in RING.sample(500, seed=0)], float)
    report = check_samples(RING, saved(ends=ends, t=1.0))
    assert (report.ok, report.samples) == (True, 500)
    with pytest.raises(pa.InputError, match="no row at t = 1"):
        check_samples(RING, saved(ends=ends, t=2.0))
    rho = RING.density().probabilities
    for label in "rho", "result":
        assert check_densities(RING, saved(**{label: rho}), atol=1e-9).ok
    with pytest.raises(pa.InputError, match="--select"):
        check_samples(RING, saved(ends=ends, rho=rho))
    assert check_samples(RING, saved(ends=ends, rho=rho), select="ends").ok


@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize("header", [["site", "density", "note"], []])
def test_a_sheet_with_an_empty_first_row_and_no_size(tmp_path, margin, header):
    book = openpyxl.Workbook()
    for row in [[], header, *([k, rho] for k, rho in enumerate(LAW.density().probabilities))]:
        book.active.append([None] * margin + row if row else [])
    book.create_sheet("empty")
    book.save(tmp_path / "sized.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "sized.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for part in old.namelist():
            new.writestr(part, re.sub(rb"<dimension [^>]*>", b"", old.read(part)))
    for law, ok in (LAW, True), (WRONG, False):
        report = check_densities(law, tmp_path / "a.xlsx", atol=1e-9)
        assert (report.ok, report.checked) == (ok, 4)


@pytest.mark.parametrize(("packer", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_compressed_files(check, packer, suffix):
    frame, flags = frames(LAW)["profile"]
    for name, text in ("a.csv", frame.to_csv()), ("a.json", frame.to_json()):
        data = packer.compress(text.encode())
        assert check(data, f"{ROAD} {flags}", f"{name}.{suffix}")[0] == 0
        status, out = check(data[:-9], f"{ROAD} {flags}", f"{name}.{suffix}")
        assert (status, "cut short" in out) == (2, True)


@pytest.mark.parametrize("suffix", ["npz", "json", "csv"])
def test_our_own_laws_on_an_open_segment(suffix, tmp_path):
    for law in LAW, WRONG:
        law.save(tmp_path / f"law.{suffix}")
        report = check_probabilities(LAW, tmp_path / f"law.{suffix}")
        assert (report.ok, report.checked) == (law is LAW, 16)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("a b / 1 0.5", "--columns site,density"),
        ("0 0.57 0.01 / 1 0.6 0.01", "--columns site,density,err"),
        ("0110 57 / 0111 13", "--columns state,count"),
        ("0 1 1 0 57 / 0 1 1 1 13", "--columns count"),
        ("x1 x2 / 0 1", "the number of particles varies"),
        ("011 / 110", "--first-site"),
        ("only words", "no rows of numbers"),
    ],
)
def test_messages_suit_a_lattice(check, text, remedy):
    status, out = check(text, ROAD)
    assert (status, remedy in out) == (2, True), out
