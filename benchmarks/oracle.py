"""`pushasep check` on a large system, and on each form of file."""

import contextlib
import io
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas
from harness import MODEL, packed, race, report
from scipy.io import savemat

import pushasep as pa
from pushasep.cli import main

N = 100
T = 8
SAMPLES = 10**5
ROWS = 500_000


def marginals() -> pa.Marginals:
    law = pa.marginals(MODEL, pa.State(range(N)), T)
    law.density()
    return law


def check(path: Path) -> None:
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            main(["check", str(path), "--p", "0.7", "--positions", f"0..{N - 1}", "--t", str(T)])
    except SystemExit as stop:
        if stop.code:
            raise ArithmeticError("the check did not pass") from None


def large_system() -> None:
    """One uniform number gives a whole row, which has the right marginals and is in order."""
    law, uniform = marginals(), np.random.default_rng(0).random(SAMPLES)
    positions = (law.position(i) for i in range(N))
    rows = np.array(
        [x.values[np.cumsum(x.probabilities).searchsorted(uniform)] for x in positions]
    ).T
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ends.txt"
        for name, form in ("whole numbers", "%d"), ("`savetxt`'s floats", "%.18e"):
            np.savetxt(path, rows, form)
            ours, exact, loading = race(
                lambda: check(path), marginals, lambda: np.loadtxt(path), rounds=2
            )
            ratio = ours / (exact + loading)
            measured = f"{ours:.1f} s; {ratio:.1f}× the marginals plus `numpy.loadtxt`"
            report(f"N = 100, t = 8, 10⁵ samples as {name}", measured, "2×", ratio <= 2)


def forms() -> None:
    """The same samples in each form. Each is raced against the plain CSV file."""
    law = pa.solve(MODEL, packed(3), 1)
    rows = np.array([(*s.positions, *s.species) for s in law.sample(ROWS, seed=0)])
    frame = pandas.DataFrame(rows, columns=["x1", "x2", "x3", "s1", "s2", "s3"])
    write_csv = partial(frame.to_csv, index=False)
    writers = {
        "a.npy": lambda path: np.save(path, rows),
        "a.npz": lambda path: np.savez_compressed(path, **frame),
        "a.mat": lambda path: savemat(path, {"rows": rows}, do_compression=True),
        "a.csv.gz": write_csv,
        "a.csv.xz": write_csv,
        "a.csv.bz2": write_csv,
        "values.json": partial(frame.to_json, orient="values"),
        "records.json": partial(frame.to_json, orient="records"),
        "columns.json": partial(frame.to_json, orient="columns"),
        "a.xlsx": partial(frame.to_excel, index=False),
    }
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "a.csv"
        write_csv(plain)
        for name, write in writers.items():
            path = Path(folder) / name
            write(path)
            ours, csv = race(
                partial(pa.oracle.assert_samples, law, path),
                partial(pa.oracle.assert_samples, law, plain),
                rounds=2 if name == "a.xlsx" else 5,
            )
            stem, _, suffix = name.partition(".")
            form = f".{suffix}" if stem == "a" else f"JSON, orient `{stem}`"
            measured = f"{ours:.2f} s; {ours / csv:.1f}× CSV"
            report(f"500,000 samples of 123 as {form}", measured, "1×", ours <= csv)


def run() -> None:
    large_system()
    forms()
