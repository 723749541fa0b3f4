"""`solve` against SciPy and QuSpin on an assembled matrix."""

import os
import time
from bisect import bisect_left
from pathlib import Path

import numpy as np
from harness import MODEL, afresh, python, race, report
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import expm_multiply

import pushasep as pa

TOL = 1e-12


def tightest_window(model: pa.Model, start: pa.State, t: float) -> tuple[int, int]:
    """Shrink a safe window, each edge by bisection, while the escaped mass stays within TOL."""
    low, high = pa.truncation.choose_window(model, start, t, TOL)

    def escaped(window: tuple[int, int]) -> pa.ErrorBudget:
        return pa.solve(model, start, t, 1e-20, window=window).error

    low = -bisect_left(range(-low), True, key=lambda x: escaped((-x, high)).escaped_left <= TOL / 2)
    return low, bisect_left(
        range(high), True, start.positions[-1], key=lambda x: escaped((low, x)).escaped <= TOL
    )


def against_quspin(
    species: str,
    t: float,
    floor: float,
    model: pa.Model = MODEL,
    window: tuple[int, int] | None = None,
    method: str = "uniformization",
) -> None:
    from quspin.tools.evolution import expm_multiply_parallel

    start = pa.State(range(len(species)), map(int, species))
    window = window or tightest_window(model, pa.State(start.positions), t)
    generator = pa.generator.build(model, start.species, window)
    matrix, vector = generator.matrix * t, np.zeros(len(generator.space))
    vector[generator.space.index(start)] = 1
    parallel = expm_multiply_parallel(csr_matrix(matrix))
    law = pa.solve(model, start, t, method=method)
    end, value = law.likeliest(1)[0]
    if abs(parallel.dot(vector)[generator.space.index(end)] - value) > 2 * TOL:
        raise ArithmeticError("the peers solve another problem")
    solve = afresh(lambda t: pa.solve(model, start, t, method=method), t)
    large = len(vector) > 10**7
    # OpenMP's idle threads spin for a while after QuSpin, and would take a core from what follows.
    calls = lambda: parallel.dot(vector), lambda: time.sleep(0.05), solve, solve, solve
    quspin, _, *runs = race(*calls, rounds=2 if large else 6)
    ours = min(runs)
    measured = f"{ours * 1e3:.3g} ms; {quspin / ours:.1f}× QuSpin"
    if large:
        measured += (
            f", {race(lambda: expm_multiply(matrix, vector), rounds=1)[0] / ours:.0f}× SciPy"
        )
    name = "" if model == MODEL else f"{model}, "
    if method == "bethe":
        name = f"the formula, {name}"
    report(
        f"{name}{species}, t = {t}: {law.probabilities.size:,} states, against {len(vector):,}",
        measured,
        f"{floor}×" if floor else "",
        quspin / ours >= floor,
    )


CASES = [
    ("123", 1, 1),
    ("123", 10, 8),
    ("12", 200, 12),
    ("1111", 10, 12),
    ("111111", 1, 5),
    ("12222", 2, 10),
    ("12345", 1, 80),
]


def on_other_processors() -> None:
    code = """
from harness import *
for species, t in ("123", 1), ("12", 200), ("12345", 1):
    start = pa.State(range(len(species)), map(int, species))
    print(f"{race(afresh(lambda t: pa.solve(MODEL, start, t), t), rounds=20)[0] * 1e3:.3g}")
"""
    for name in ("", "haswell", "generic"):
        target = {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} if name else {}
        times = python(code, os.environ | target | {"PYTHONPATH": str(Path(__file__).parent)})
        report(
            f"123, t = 1; 12, t = 200; 12345, t = 1; compiled for {name or 'this processor'}",
            ", ".join(times.split()) + " ms",
        )


def run() -> None:
    for case in CASES:
        against_quspin(*case)
    for model in (MODEL.mirrored(), pa.Model.asep(0.7)):
        against_quspin("21" if model.is_mirrored else "12", 200, 0, model)
        against_quspin("1111", 10, 0, model)
    on_other_processors()
