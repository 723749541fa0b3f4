import csv
import itertools
import json
import math
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest
from cases import DATA, MODEL, packed
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

import pushasep as pa
from pushasep import Model, studies
from pushasep._core import workers
from pushasep._core.threads import thread_count
from pushasep.studies import _sweep

GRID = ([0.2, 0.7], [packed(2), packed(3)], [0.5, 1])


def numbers(study):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in study]


@pytest.mark.parametrize("model", [MODEL, Model.asep(0.7)])
@pytest.mark.parametrize("over", ["window", "tol", "series", "nodes"])
def test_errors_lie_under_their_bounds_and_decay_as_theory_says(model, over):
    study = studies.converge(model, packed(2), 1, over)
    assert study.ok
    for row in study:
        assert row["true_error"] <= row["prior_bound"] + row["floor"]
        assert min(row["states"], row["seconds"], row["bytes"]) > 0
    (fit,) = study.fits
    assert 0.9 * fit.theory <= fit.rate <= (2.5 if over == "nodes" else 1.1) * fit.theory


def test_a_study_can_fail(monkeypatch):
    right = pa.bethe.probabilities
    monkeypatch.setattr(
        "pushasep._validation.formula.probabilities", lambda _, *rest: right(Model(0.701), *rest)
    )
    assert not studies.converge(MODEL, packed(2), 1, "tol", [1e-8]).ok


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_rows_need_no_glue(tmp_path, kind):
    study = studies.sweep(*GRID, out=tmp_path / f"rows.{kind}")
    table = getattr(pandas, f"read_{kind}")(tmp_path / f"rows.{kind}")
    assert table.shape == pandas.DataFrame(study.rows).shape == (8, 16)
    assert studies.Study.load(tmp_path / f"rows.{kind}") == study


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_format_version_1_still_opens(kind):
    study = studies.Study.load(DATA / f"study-v1.{kind}")
    assert [row["value"] for row in study] == [2, 4]
    assert study.ok


def test_a_killed_sweep_resumes(tmp_path, monkeypatch):
    calls, right = [], _sweep.compute_row

    def compute_row(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return right(*arguments)

    monkeypatch.setattr(_sweep, "compute_row", compute_row)
    with pytest.raises(KeyboardInterrupt):
        studies.sweep(*GRID, out=tmp_path / "rows.csv")
    assert len(studies.Study.load(tmp_path / "rows.csv")) == 3
    assert len(studies.sweep(*GRID, out=tmp_path / "rows.csv")) == 8
    assert len(calls) == 4 + 5
    studies.sweep([0.1], [packed(1)], [1], out=tmp_path / "rows.csv")
    assert len(studies.Study.load(tmp_path / "rows.csv")) == 9


def test_another_file_is_not_overwritten(tmp_path):
    (tmp_path / "rows.csv").write_text("a,b\n")
    with pytest.raises(pa.InputError, match="cannot be read as a study"):
        studies.sweep(*GRID, out=tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text() == "a,b\n"


@pytest.mark.parametrize(
    "make",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ],
)
def test_executors_agree_and_a_failure_loses_nothing_else(make, law):
    grid = (*GRID[:2], [1, 1e12])
    with make() as executor:
        study = studies.sweep(*grid, executor=executor)
        arguments = (MODEL, packed(3), law.positions, law.words, 1)
        split = studies.bethe_probabilities(*arguments, executor=executor, chunk=500)
    assert numbers(study) == numbers(studies.sweep(*grid))
    assert [row["t"] for row in study.failures] == [1e12] * 4
    assert "TooLargeError" in str(study)
    assert np.allclose(split.values, pa.bethe.probabilities(*arguments).values, rtol=0, atol=1e-18)


def test_workers_keep_to_one_thread():
    def threads():
        return {thread_count(), *(pool["num_threads"] for pool in threadpool_info())}

    before = threads()
    with ThreadPoolExecutor(4) as executor:
        seen = [result for _, result in workers.results(executor, threads, [()] * 8)]
    assert seen == [{1}] * 8
    assert threads() == before


def test_a_dask_cluster_with_a_worker_killed(tmp_path):
    out, grid = tmp_path / "rows.csv", (np.linspace(0, 1, 21), [packed(3)], [0.5, 1, 2])
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim, rows_then = next(iter(client.run(os.getpid).values())), []

        def kill():
            deadline = time.monotonic() + 120
            while not out.exists() and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(victim, signal.SIGKILL)
            rows_then.append(len(studies.Study.load(out)))

        killer = threading.Thread(target=kill)
        killer.start()
        study = studies.sweep(*grid, executor=cluster.scheduler_address, out=out)
        killer.join()
        split = studies.bethe_probabilities(
            MODEL, packed(2), [(0, 1), (1, 2)], [(2, 1)], 1, executor=client, chunk=1
        )
    assert 0 < rows_then[0] < len(study) == 63
    assert study.ok
    assert numbers(study) == numbers(studies.sweep(*grid))
    assert split.values[0, 0] == pytest.approx(0.05819089297109031, rel=1e-14, abs=0)


def test_a_task_keeps_within_its_workers_memory():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": "700MiB"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        address = cluster.scheduler_address
        for limit in (None, "20 GiB"):
            (row,) = studies.sweep([0.7], [packed(6)], [1], executor=address, max_memory=limit)
            assert row["failure"].startswith("TooLargeError")


def test_files_are_strict_json_and_hold_no_formulas(tmp_path):
    (row,) = studies.sweep([0.7], [pa.State((-2, 0, 1))], [0.1])
    study = studies.Study([row | {"bound": math.inf}, row | {"failure": "=1+1"}])
    for kind in ("csv", "json"):
        study.save(tmp_path / f"rows.{kind}")
        assert studies.Study.load(tmp_path / f"rows.{kind}") == study
    json.loads((tmp_path / "rows.json").read_text(), parse_constant=pytest.fail)
    cells = [
        c for line in csv.reader((tmp_path / "rows.csv").read_text().splitlines()) for c in line
    ]
    assert "'-2 0 1" in cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_sweep_outlives_a_locked_file(tmp_path, monkeypatch, recwarn, refusals):
    out, replace, attempts = tmp_path / "rows.csv", Path.replace, itertools.count()

    def locked(draft, target):
        if target == out and next(attempts) < refusals:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    study = studies.sweep(*GRID, out=out)
    (saved,) = tmp_path.iterdir()
    assert studies.Study.load(saved) == study
    assert (saved == out) == (refusals == 3)
    assert saved == out or str(saved) in str(recwarn.pop(UserWarning).message)


def test_a_file_of_a_newer_format_is_refused(tmp_path):
    text = (DATA / "study-v1.json").read_text()
    (tmp_path / "rows.json").write_text(text.replace('"version": 1', '"version": 99'))
    with pytest.raises(pa.InputError, match="newer"):
        studies.Study.load(tmp_path / "rows.json")


def test_format_version_2_still_opens():
    (row,) = studies.Study.load(DATA / "study-v2.csv")
    assert (row["model"], row["p"], row["t"]) == ("two-sided mu=0.8 rate=2", 0.7, 0.25)
