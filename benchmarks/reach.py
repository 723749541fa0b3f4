"""Memory: the peaks, `estimate` against them, and the largest jobs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import GIB, MODEL, packed, peak_of, report

import pushasep as pa

FIRST_RELEASE = "9b7cc2d"
_TWENTY_STATES = """sum(
    low <= pa.bethe.probability(MODEL, packed(7), state, 1) <= high
    for state in [*dict(result.likeliest(5)), *result.sample(15, seed=0)]
    for low, high in [result.interval(state)]
)"""


def measure(name: str, start: pa.State, options: dict, most: float = 0, after: str = "0") -> str:
    options = {"t": 1} | options
    estimate = pa.estimate(MODEL, start, **options)
    seconds, peak, growth, rest = peak_of(f"pa.solve(MODEL, pa.{start}, **{options})", after)
    error = estimate.bytes / growth - 1
    report(
        f"{name}: {'' if estimate.counted else 'about '}{estimate.states:,} states",
        f"{seconds:.1f} s; peak {peak / GIB:.2f} GiB; `estimate` {error:+.0%}",
        f"{most} GiB, ±25%" if most else "±25%",
        abs(error) <= 0.25 and (not most or peak <= most * GIB),
    )
    return rest


def against_the_first_release() -> None:
    call = "pa.solve(MODEL, pa.State(range(9)), 1).position(-1).mean()"
    seconds, peak, *_ = peak_of(call)
    with tempfile.TemporaryDirectory() as folder:
        source = f"git+{Path(__file__).resolve().parent.parent.as_uri()}@{FIRST_RELEASE}"
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
        subprocess.run([*install, folder, source], check=True, capture_output=True)
        before = peak_of(call, environment=os.environ | {"PYTHONPATH": folder})[0]
    report(
        "one species, N = 9, then `position(-1).mean()`",
        f"{seconds:.1f} s; {before / seconds:.1f}× the first release; peak {peak / GIB:.2f} GiB",
        "8×, 1 GiB",
        before >= 8 * seconds and peak <= GIB,
    )


def run() -> None:
    measure("N = 6", packed(6), {}, 3)
    measure("N = 6 on the window −5…14", packed(6), {"window": (-5, 14), "tol": 1e-16})
    measure("N = 5, `expm_multiply`", packed(5), {"method": "expm_multiply"})
    agree = measure("N = 7, tol 1e-8", packed(7), {"tol": 1e-8}, 16, _TWENTY_STATES)
    report(
        "N = 7, against the contour formula",
        f"{agree} of 20 states in their intervals",
        "20",
        agree == "20",
    )
    measure("two species, N = 8", pa.State(range(8), [1] * 4 + [2] * 4), {}, 16)
    measure("one species, N = 11", pa.State(range(11)), {}, 12)
    measure("N = 10, t = 0.01, tol 1e-8", packed(10), {"t": 0.01, "tol": 1e-8}, 1)
    measure("N = 11, t = 0.002, tol 1e-8", packed(11), {"t": 0.002, "tol": 1e-8}, 1)
    against_the_first_release()
