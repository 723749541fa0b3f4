import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pandas
import pytest
import typer
from cases import SWAPS, pair_matrix
from simulator import simulate

import pushasep as pa

JOB = "--p 0.7 --positions 0,1,2 --species 1,2,3 --t 1"


def test_solve(run, tmp_path):
    status, out, err = run(f"solve {JOB} --out law.npz --plot law.png")
    assert (status, err) == (0, "")
    assert "0.0614210200203254" in out
    assert "escaped" in out
    assert pa.load("law.npz").t == 1
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


def test_solve_as_json(run):
    record = json.loads(
        run("solve --p 1/3 --positions -2,0,1 --species 2,1,2 --t 5/2 --json --top 40")[1]
    )
    (entry,) = (
        e for e in record["likeliest"] if (e["positions"], e["species"]) == ([-3, -1, 0], [2, 2, 1])
    )
    assert entry["interval"][0] <= 0.01538119291663270 <= entry["interval"][1]


@pytest.mark.parametrize(
    "options",
    [
        "--plot v.pdf",
        "--mirror --quadrature",
        "--model asep",
        "--digits 20",
        "--window -3,6 --method uniformization",
    ],
)
def test_validate(run, options):
    status, out, _ = run(f"validate {JOB} --json {options}")
    record = json.loads(out)
    assert (status, record["ok"]) == (0, True)
    assert record["distance"] <= record["bound"]


def test_validate_alone_checks_the_installation(run):
    assert run("validate") == run(f"validate {JOB}")


def test_a_users_b(run, tmp_path):
    np.savetxt("ascending.txt", pair_matrix(SWAPS["ascending"]), header="my rule")
    (tmp_path / "swap.json").write_text(json.dumps(pair_matrix(SWAPS["swap"]).tolist()))
    assert run(f"validate {JOB} --model ascending.txt --mirror")[0] == 0
    status, out, _ = run(f"validate {JOB} --model swap.json --json")
    assert status == 1
    assert "Baxter" in json.loads(out)["reason"]
    (tmp_path / "bad.csv").write_text("1,0\n0,oops\n")
    assert "bad.csv, line 2" in run(f"solve {JOB} --model bad.csv")[2]


def test_converge(run):
    line = "converge --p 0.3,0.7 --positions 0,1 --positions 0,3 --species 1,2 --t 1 --tol 1e-4"
    status, out, _ = run(f"{line} --out rows.csv --plot rows.svg --json")
    assert status == 0
    assert len(json.loads(out)["rows"]) == len(pa.studies.Study.load("rows.csv")) == 12
    assert "decay rate" in run(f"converge {JOB}")[1]


def test_check(run, tmp_path):
    rows = [",".join(map(str, [*s.positions, *s.species, c])) for s, c in simulate(9000, 0).items()]
    (tmp_path / "counts.csv").write_text("\n".join(["x1,x2,x3,s1,s2,s3,count", *rows]))
    assert run(f"check counts.csv {JOB}")[0] == 0
    status, out, _ = run(f"check counts.csv {JOB.replace('0.7', '0.3')} --json")
    assert (status, json.loads(out)["mixups"]) == (1, ["p and q exchanged"])
    (tmp_path / "nan.csv").write_text("x1 x2 x3 species probability\n0 1 2 123 NaN\n")
    assert run(f"check nan.csv {JOB} --json")[0] == 1


def test_check_reads_standard_input():
    data = gzip.compress(b"x1;x2;x3;species;probability\r\n1;2;4;231;0,0203013\r\n")
    done = subprocess.run(
        [sys.executable, "-m", "pushasep", "check", "-", *JOB.split()],
        input=data,
        capture_output=True,
    )
    assert (done.returncode, done.stdout[:4], done.stderr) == (0, b"Read", b"")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve --p 2 --positions 0 --t 1", "p = 2"),
        ("solve --p 0.5 --positions 0,a --t 1", "'a' is not a number"),
        ("solve --p 0.5 --positions 0,,1 --t 1", "'' is not a number"),
        ("solve --p 0.5 --positions 0 --t 1e12", "would fit"),
        ("solve --p 0.5 --positions 0", "--t"),
        ("validate --positions 0,1 --t 1", "--p is missing"),
        (f"solve {JOB} --out nowhere/law.csv", "does not exist"),
        (f"solve {JOB} --plot law.txt", "unknown extension"),
        (f"validate {JOB} --model toad", "use push, asep"),
        (f"validate {JOB} --model asep --digits 30", "quadrature"),
        (f"solve {JOB} --right 1 --left 2", "not both"),
        (f"solve {JOB} --model frog", "leave out --p"),
        (f"solve {JOB} --mu 0.5", "go together"),
        (f"solve {JOB} --model two-sided --mu 0.5", "leaves the case of several open"),
        ("solve --right 1 --positions 0 --t 1", "left is missing"),
        (f"converge {JOB} --over size", "over = 'size'"),
        (f"check missing.csv {JOB}", "missing.csv: No such file"),
    ],
)
def test_bad_input_is_status_2(run, line, cause):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert cause in err
    assert "Traceback" not in err


@pytest.mark.parametrize("top", [3, 9000])
def test_a_closed_pipe_is_not_a_disagreement_and_loses_no_picture(top, tmp_path):
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "pushasep", "solve", *JOB.split(), "--top", str(top)]
    pictures = [tmp_path / "density.png"] if top > 3 else []  # Only a long output fails at once.
    command += [f"--plot={picture}" for picture in pictures]
    done = subprocess.run(command, stdout=write, stderr=subprocess.PIPE)
    os.close(write)
    assert (done.returncode, done.stderr) == (141, b"")
    assert list(tmp_path.iterdir()) == pictures


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (pa.InputError, 2),
        (pa.TooLargeError, 2),
        (FileNotFoundError, 2),
        (KeyboardInterrupt, 130),
        (ValueError, 3),
        (TypeError, 3),
        (EOFError, 3),
        (ZeroDivisionError, 3),
        (typer.Abort, 3),
    ],
)
def test_no_accident_gives_status_1(run, monkeypatch, error, status):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("pushasep._solving.in_time.prepare", fail)
    assert run(f"solve {JOB}")[0] == status


@pytest.mark.parametrize(
    "text", ["[" * 20_000, "[" * 20_000 + "]" * 20_000, f"[[{'9' * 5000}]]"], ids=range(3)
)
def test_a_model_file_without_end_is_bad_input(run, tmp_path, text):
    (tmp_path / "b.json").write_text(text)
    status, _, err = run(f"solve {JOB} --model b.json")
    assert (status, "b.json" in err) == (2, True)


@pytest.mark.parametrize("command", ["stationary", "solve --positions 0 --t 1"])
def test_parts_are_refused_before_a_lattice_is_solved(run, monkeypatch, command):
    monkeypatch.setattr("pushasep._solving.in_time.prepare", None)  # No solve can begin.
    monkeypatch.setattr(pa, command.split()[0], None)
    status, _, err = run(f"{command} --p 0.7 --segment 3 --alpha 1 --out law.parts")
    assert (status, "is for laws on Z" in err) == (2, True)


@pytest.mark.parametrize(("error", "status"), [(pa.TooLargeError, 2), (ValueError, 3)])
def test_a_failed_row_has_the_status_of_its_error(run, monkeypatch, error, status):
    def fail(*_):
        raise error("no")

    monkeypatch.setattr("pushasep.studies._sweep.compute_row", fail)
    assert run(f"converge {JOB} --over tol --values 1e-3")[0] == status


def test_an_end_far_beyond_floats_is_compared(run):
    status, out, _ = run(f"probability --p 0.7 --positions 0,1 --t 1 --to-positions 0,{10**18}")
    assert (status, out.split()[-1]) == (0, "AGREE")


def test_fractions_of_any_length_are_printed(run):
    status, out, _ = run("stationary --p 0.7 --segment 7 --alpha 1e-100 --beta 1 --exact")
    assert (status, max(map(len, out.split())) > 4300) == (0, True)


def test_columns_are_settled_by_flags(run, tmp_path):
    (tmp_path / "table.csv").write_text("x1,P(x)\n0,0.9\n1,0.05\n2,0.05\n")
    line = "check table.csv --p 1 --positions 0 --t 1"
    status, _, err = run(line)
    assert status == 2
    assert "P(x) may be a weight" in err
    status, out, _ = run(f"{line} --probabilities P(x) --json")
    assert (status, json.loads(out)["reading"]) == (
        1,
        "Read x1 as positions; P(x) as probabilities.",
    )
    assert run(f"{line} --ignore P(x)")[1].startswith(
        "Read x1 as positions; each row as one sample. Ignored P(x).\n"
    )
    assert "not a whole number" in run(f"{line} --counts P(x)")[2]


@pytest.mark.parametrize("options", ["--digits 30", "--model asep", "--mirror"])
def test_probability(run, monkeypatch, options):
    line = f"probability {JOB} --to-positions 1,2,4 --to-species 2,3,1 {options}"
    status, out, _ = run(line)
    assert (status, out.split()[-1]) == (0, "AGREE")
    assert ("0.0203012966650422686043084990322" in out) == ("digits" in options)
    wrong = [pa.Bounded(0.5, 0.5, 0.5)]
    monkeypatch.setattr("pushasep.cli._checking_commands.probability_in_time", lambda *_: wrong)
    assert run(f"{line} --json")[0] == 1


def test_marginals(run, tmp_path):
    job = "--p 0.7 --positions 0..29 --species 1..30 --t 10"
    asked = "--marginal density:10 --marginal position:0 --marginal current:40:10"
    status, out, _ = run(f"marginals {job} {asked} --out m.csv --plot m.png")
    assert status == 0
    assert "40  0.00627424188687" in out
    table = pandas.read_csv(tmp_path / "m.csv", comment="#").set_index(["marginal", "value"])
    assert table["probability"]["position:0", "mean"] == pytest.approx(4, rel=0, abs=1e-12)
    found = [
        json.loads(run(f"{name} {JOB} --json --marginal species:all")[1])
        for name in ("solve", "marginals")
    ]
    means = [record["marginals"]["species:2"]["mean"]["value"] for record in found]
    assert means[0] == pytest.approx(means[1], rel=0, abs=1e-10)
    assert "is unknown" in run(f"marginals {JOB} --marginal position")[2]


@pytest.mark.parametrize(
    ("options", "printed"),
    [
        ("--model tasep", "Model.tasep()"),
        ("--model frog --right 2", "Model.frog(right=2)"),
        ("--model pushasep --right 2 --left 0.5", "Model.push_asep(right=2, left=0.5)"),
        ("--model asep --right 1 --left 1/3", "Model.asep(right=1, left='1/3')"),
        ("--model two-sided --p 0.7 --mu 0.8", "Model.two_sided(p=0.7, mu=0.8)"),
    ],
)
@pytest.mark.parametrize("name", ["solve", "validate", "marginals", "converge --tol 1e-3"])
def test_rates_and_names_on_every_command(run, name, options, printed):
    status, out, _ = run(f"{name} --positions 0,1 --t 0.5 {options}")
    assert status == 0
    assert out.startswith(printed) or "converge" in name


def test_the_commands_on_a_lattice(run):
    status, out, _ = run("stationary --model tasep --segment 4 --alpha 1/2 --beta 1/3 --exact")
    assert (status, "113/526" in out) == (0, True)
    job = "--p 0.7 --positions 0,1 --t 0.5 --ring 4"
    assert "0.186443597489" in run(f"solve {job}")[1]
    assert run(f"validate {job}")[0] == run(f"converge {job} --over tol")[0] == 0
    status, _, err = run(f"solve {job} --alpha 1")
    assert (status, "--segment" in err) == (2, True)


def test_each_time_in_a_file_is_judged_against_its_own_law(run, tmp_path):
    job, start = "--p 0.7 --positions 0,1 --t 1,2 --alpha 0.001", pa.State((0, 1))
    for second, status in (2, 0), (3, 1):
        rows = [
            (written, *state.positions)
            for written, t in ((1, 1), (2, second))
            for state in pa.solve(pa.Model(0.7), start, t).sample(2000, seed=t)
        ]
        np.savetxt(tmp_path / "times.txt", rows, "%d", header="t x1 x2")
        found, out, _ = run(f"check times.txt {job} --json")
        verdicts = json.loads(out)["times"]
        assert (found, verdicts["1"]["ok"], verdicts["2"]["alpha"]) == (status, True, 0.0005)
    assert run(f"check times.txt {job} --ignore t")[0] == 2


def test_check_takes_marginals_for_a_large_system(run, tmp_path):
    start = range(30), [1] * 30
    states = simulate(500, 1, t=4.0, start=start).elements()
    np.savetxt(tmp_path / "ends.txt", [state.positions for state in states])
    for p, expected in (0.7, 0), (0.8, 1):
        status, out, _ = run(f"check ends.txt --p {p} --positions 0..29 --t 4")
        assert (status, "marginals were used" in out, "cannot see" in out) == (expected, True, True)


def test_check_a_stationary_profile(run, tmp_path):
    (tmp_path / "rho.txt").write_text("# site density\n0 0.571\n1 0.602\n2 0.626\n3 0.644\n")
    job = "check rho.txt --model tasep --segment 4 --beta 1/3 --stationary"
    assert run(f"{job} --entry 1/2 --atol 0.002")[0] == 0
    assert run(f"{job} --entry 1/3 --atol 0.002")[0] == 1
    assert run(f"{job} --entry 1/2 --samples 1000 --alpha 0.01")[0] == 0
    assert "--samples" in run(f"{job} --entry 1/2")[2]
    assert "--entry" in run(f"{job} --alpha 1/2 --atol 0.002")[2]


def test_several_times(run, tmp_path):
    job = "--p 0.7 --positions 0,1"
    status, out, _ = run(f"solve {job} --t 1 --t 2,3 --json --out at{{t}}.npz --window none,5")
    assert (status, [record["t"] for record in json.loads(out)]) == (0, ["1", "2", "3"])
    assert pa.load(tmp_path / "at2.npz").t == 2
    assert run(f"validate {job} --t 1,2")[1].count("AGREE") == 2
    assert run(f"marginals {job} --t 1,2")[0] == 0
    assert "{t}" in run(f"solve {job} --t 1,2 --out one.npz")[2]
