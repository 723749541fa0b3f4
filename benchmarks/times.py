"""Many times, long times, the forecast of a job's time, and the first run."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
from harness import GIB, MODEL, afresh, packed, peak_of, race, report
from peers import against_quspin

import pushasep as pa

ROOT = Path(__file__).parent.parent
EMPTY = pa.State.from_sites([])
EARLIER_RELEASE = "70d7a8a"


def word(labels: str) -> pa.State:
    return pa.State(range(len(labels)), map(int, labels))


def many_times(
    case: str, model: pa.Model, start: pa.State, t: float, floor: float, lattice=None
) -> None:
    """500 times against one solve at the last of them, for several kinds of observable."""
    kinds = {"the densities": ["density:all"]}
    if lattice is None:
        kinds["every position and the word"] = ["position:all", "species:all", "word"]
        if len(set(start.species)) == 1:
            kinds["every position and the word"].remove("species:all")
    else:
        kinds["a flux"] = ["flux"]
    kinds["an event"] = {"event": lambda x, s: (x == 0).any(axis=0)}

    def curves(observables: object, t: float) -> pa.Curves:
        return pa.curves(model, start, np.linspace(0, t, 500), observables, lattice=lattice)

    solve = afresh(partial(pa.solve, model, start, lattice=lattice), t)
    one, *many = race(
        solve, *(afresh(partial(curves, each), t) for each in kinds.values()), rounds=5
    )
    ratios = [seconds / one for seconds in many]
    listed = ", ".join(
        f"{ratio:.1f}× for {kind}" for ratio, kind in zip(ratios, kinds, strict=True)
    )
    target = f"{floor}×" if floor else ""
    met = not floor or max(ratios) <= floor
    report(f"500 times, {case}, t = {t}", f"one solve takes {one:.2g} s; {listed}", target, met)


def all_many_times() -> None:
    for t in 1, 4, 20:
        many_times("1234", MODEL, packed(4), t, 4)
    for labels, t in ("12345", 1), ("1111", 10), ("123", 10), ("12", 200):
        many_times(labels, MODEL, word(labels), t, 0)
    many_times("ring of 22 with 11 particles", MODEL, word("1" * 11), 5, 3, pa.Ring(22))
    many_times("ring of 12, four species", MODEL, packed(4), 20, 3, pa.Ring(12))
    many_times("ring of 10, eight species", MODEL, packed(8), 2, 3, pa.Ring(10))
    many_times("ring of 150, three species", MODEL, packed(3), 3, 3, pa.Ring(150))
    many_times("open TASEP, L = 20", pa.Model.tasep(), EMPTY, 10, 3, pa.Segment(20, "1/2", "1/3"))


def long_times() -> None:
    by_formula = afresh(lambda t: pa.solve(MODEL, packed(3), t, method="bethe"), 300)
    by_formula()
    master, *formula = race(partial(pa.solve, MODEL, packed(3), 300), *[by_formula] * 3, rounds=1)
    ratio = master / min(formula)
    measured = f"{min(formula):.2g} s; {ratio:.0f}× our master equation"
    report("the formula, 123, t = 300", measured, "20×", ratio >= 20)
    against_quspin("12", 200, 25, method="bethe")
    against_quspin("1111", 10, 25, method="bethe")
    against_quspin("1111", 10, 0, MODEL.mirrored(), method="bethe")
    call = "pa.solve(MODEL, packed(3), 1000, method='bethe')"
    seconds, peak, _, bound = peak_of(call, "result.error.bound")
    measured = f"{seconds:.1f} s; peak {peak / GIB:.1f} GiB; bound {float(bound):.1e}"
    report("the formula, 123, t = 1,000", measured, "8 GiB", peak <= 8 * GIB)


ASEP = pa.Model.asep(0.7)
Q_HAHN = pa.Model.q_hahn(0.7, "1/3", "1/5")
FORECAST_JOBS = [
    (MODEL, packed(5), 4, {}),
    (MODEL.mirrored(), word("321"), 150, {"tol": 1e-9}),
    (ASEP, word("1" * 30), 3, {}),
    (MODEL, word("11122233"), 0.3, {"tol": 1e-8}),
    (pa.Model.two_sided(0.6, 0.5), word("1" * 7), 3, {}),
    (MODEL, packed(4), 20, {"window": (-15, 35)}),
    (ASEP, word("1" * 6 + "2" * 2), 10, {"window": (-6, 13)}),
    (ASEP, packed(3), 30, {"method": "expm_multiply"}),
    (Q_HAHN, packed(3), 5, {}),
    (pa.Model(right={1: 1, 2: 2}, left={1: 0.5, 2: 0.2}), word("1212"), 1, {}),
    (pa.Model.long_range_swap(0.7, 0.8), packed(5), 5, {}),
    (MODEL, word("1" * 12), 10, {"lattice": pa.Ring(24)}),
    (ASEP, word("11122233"), 40, {"lattice": pa.Segment(15)}),
    (ASEP, EMPTY, 30, {"lattice": pa.Segment(22, 0.5, 0.3, 0.2, 0.1)}),
    (Q_HAHN, word("11122"), 5, {"lattice": pa.Ring(14)}),
    (MODEL, packed(4), 120, {"method": "bethe"}),
    (MODEL.mirrored(), word("11111"), 40, {"method": "bethe"}),
]


def forecasts() -> None:
    """Jobs of a few seconds on every engine, each forecast and then timed."""
    ratios = []
    slowest = 0.0
    for model, start, t, options in FORECAST_JOBS:
        pa.solve(model, start, t / 1000, **options)  # This compiles what the job needs.
        began = time.perf_counter()
        forecast = pa.estimate(model, start, t, **options).seconds
        slowest = max(slowest, time.perf_counter() - began)
        (seconds,) = race(partial(pa.solve, model, start, t, **options), rounds=1)
        print(f"{model}, t = {t}, {options}: {forecast:.1f} s, took {seconds:.1f}", file=sys.stderr)
        ratios.append(forecast / seconds)
    report(
        f"`Estimate.seconds` of {len(ratios)} jobs, on every engine",
        f"{min(ratios):.2f} to {max(ratios):.2f} of the time taken; `estimate` takes up to "
        f"{slowest:.1f} s",
        "a factor of 3",
        min(ratios) >= 1 / 3 and max(ratios) <= 3,
    )
    (seconds,) = race(partial(pa.estimate, MODEL, word("1" * 11), 1), rounds=1)
    report("`estimate` for one species, N = 11", f"{seconds:.1f} s")


def installed(revision: str, folder: Path) -> Path:
    """Install a revision of this repository into a folder of its own, and return that."""
    archive = subprocess.run(
        ["git", "archive", revision], cwd=ROOT, capture_output=True, check=True
    )
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--target", folder / "site", folder / "source"], check=True)
    return folder / "site"


def first_run(site: Path, command: str) -> None:
    """Run a command of the package in `site`, with no kernel compiled."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(site)}
        line = [sys.executable, "-m", "pushasep", *command.split()]
        subprocess.run(line, cwd=cache, env=environment, capture_output=True, check=True)


def first_runs() -> None:
    """The last commit against an earlier release, both installed as a user would have them."""
    job = "--p 0.7 --positions 0,1,2 --species 1,2,3 --t 1"
    with tempfile.TemporaryDirectory() as folder:
        sites = [installed(name, Path(folder) / name) for name in ("HEAD", EARLIER_RELEASE)]
        for command in "solve", "validate":
            now, then = race(*(partial(first_run, site, f"{command} {job}") for site in sites))
            measured = f"{now:.1f} s; {now / then:.2f} of the time at {EARLIER_RELEASE}"
            report(f"the first run of `pushasep {command}`", measured, "0.7", now <= 0.7 * then)


def run() -> None:
    all_many_times()
    long_times()
    forecasts()
    first_runs()
