"""One law on several processes, which mpiexec starts on this machine."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import DATA, MODEL, packed

import pushasep as pa

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(sys.platform != "linux", reason="the test extra brings MPI on Linux")
SCRIPT = Path(__file__).parent / "on_ranks.py"


def on_ranks(count, *arguments):
    """mpi4py's runner aborts all the ranks if an assertion fails on one."""
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    environment = os.environ | {"MPIEXEC_TIMEOUT": "120"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=150)


@needs_mpi
@pytest.mark.parametrize(
    ("count", "scenarios"),
    [(2, "bits,errors,words,communicators"), (3, "bits,rounds,errors,conditioning,observables")],
)
def test_ranks_agree_with_one_process(count, scenarios, tmp_path):
    done = on_ranks(count, "-m", "mpi4py", SCRIPT, scenarios, tmp_path)
    assert done.returncode == 0, done.stderr


@needs_mpi
def test_a_killed_rank_ends_the_job_and_leaves_the_last_save(tmp_path):
    assert on_ranks(2, SCRIPT, "killed", tmp_path).returncode != 0
    law = pa.load(tmp_path / "law.parts")
    assert np.array_equal(law.probabilities, pa.solve(MODEL, packed(3), 1).probabilities)


@needs_mpi
def test_the_command_prints_once_and_resumes_on_other_ranks(tmp_path):
    solve, out = (
        ["-m", "pushasep", "solve", "--mpi", "--p", "0.7", "--t", "0.5"],
        tmp_path / "a.parts",
    )
    first = on_ranks(2, *solve, "--positions", "0,1,2", "--species", "123", "--out", out)
    second = on_ranks(3, *solve, "--resume", out, "--out", out, "--plot", tmp_path / "a.png")
    assert (first.stdout.count("error bound"), second.returncode, second.stderr) == (1, 0, "")
    assert re.search(r"\nMPI: 2 ranks, with \d+ threads? each\n$", first.stdout)
    twice = pa.solve(MODEL, pa.solve(MODEL, packed(3), 0.5), 0.5)
    assert np.array_equal(pa.load(out).probabilities, twice.probabilities)
    refused = on_ranks(2, *solve, "--positions", "0,0")
    assert (refused.returncode, refused.stderr.count("error:")) == (2, 1)


@needs_mpi
def test_ranks_that_are_bound_to_one_core_say_so():
    if os.cpu_count() < 2:
        pytest.skip("no core could be idle")
    one_core = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    code = f"{one_core}; from pushasep.cli import main; main()"
    solve = ["-c", code, "solve", "--mpi", "--p", "1", "--t", "0.1", "--positions", "0"]
    assert "1 thread each. The launcher keeps them off" in on_ranks(2, *solve).stderr
    usage = json.loads(on_ranks(1, *solve, "--json").stdout)["mpi"]
    assert (usage["ranks"], usage["most_threads"]) == (1, 1)


def test_the_kept_sample_opens():
    law = pa.load(DATA / "law-v1.parts")
    assert law.interval(packed(2))[0] <= pa.bethe.probability(MODEL, packed(2), packed(2), 0.1)
    assert pa.bethe.probability(MODEL, packed(2), packed(2), 0.1) <= law.interval(packed(2))[1]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: (path / "law.json").unlink(), "no save"),
        (lambda path: next(path.glob("*/0.f8")).write_bytes(b"\0" * 8), "wrong size"),
        (
            lambda path: (f := next(path.glob("*/0.f8"))).write_bytes(bytes(f.stat().st_size)),
            "add up",
        ),
        (lambda path: next(path.glob("*/states.npz")).write_bytes(b"PK"), "damaged"),
    ],
)
def test_damaged_parts_are_refused(damage, cause, tmp_path):
    pa.solve(MODEL, packed(2), 1).save(tmp_path / "law.parts")
    damage(tmp_path / "law.parts")
    with pytest.raises(pa.InputError, match=cause):
        pa.load(tmp_path / "law.parts")
