"""`pushasep check` on a large system."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from harness import MODEL, race, report

import pushasep as pa
from pushasep.cli import main

N, T, SAMPLES = 100, 8, 10**5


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


def run() -> None:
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
