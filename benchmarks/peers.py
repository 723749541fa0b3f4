"""`solve` against SciPy and QuSpin on an assembled matrix."""

import numpy as np
from harness import MODEL, packed, race, report
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import expm_multiply

import pushasep as pa

TOL = 1e-12


def tightest_window(n: int, t: float) -> tuple[int, int]:
    """Shrink a safe window for as long as the escaped mass stays within TOL."""
    start = pa.State(range(n))
    window = pa.truncation.choose_window(MODEL, start, t, TOL)
    while True:
        low, high = window
        escaped, smaller = min(
            (pa.solve(MODEL, start, t, 1e-20, window=w).error.escaped, w)
            for w in ((low + 1, high), (low, high - 1))
        )
        if escaped > TOL:
            return window
        window = smaller


def against_peers(n: int, t: float, scipy_target: float, quspin_target: float = 0) -> None:
    from quspin.tools.evolution import expm_multiply_parallel

    start, window = packed(n), tightest_window(n, t)
    generator = pa.generator.build(MODEL, start.species, window)
    matrix, vector = generator.matrix * t, np.zeros(len(generator.space))
    vector[generator.space.index(start)] = 1
    parallel = expm_multiply_parallel(csr_matrix(matrix))
    law = pa.solve(MODEL, start, t)
    end, value = law.likeliest(1)[0]
    if abs(parallel.dot(vector)[generator.space.index(end)] - value) > 2 * TOL:
        raise ArithmeticError("the peers solve another problem")
    calls = [
        lambda: expm_multiply(matrix, vector),
        lambda: parallel.dot(vector),
        *[lambda: pa.solve(MODEL, start, t)] * 3,
    ]
    scipy, quspin, *runs = race(*calls, rounds=2)
    ours = min(runs)
    report(
        f"N = {n}, t = {t}: {law.probabilities.size:,} states, against {len(vector):,}",
        f"{ours:.3f} s; {scipy / ours:.0f}× SciPy, {quspin / ours:.0f}× QuSpin",
        f"{scipy_target}× SciPy" + (f", {quspin_target}× QuSpin" if quspin_target else ""),
        scipy / ours >= scipy_target and quspin / ours >= quspin_target,
    )
    if n == 5:
        scipy, *runs = race(
            calls[0], *[lambda: pa.solve(MODEL, start, t, window=window)] * 2, rounds=2
        )
        ours = min(runs)
        report(
            f"N = 5, t = 1, `solve` too on the window {window}",
            f"{ours:.2f} s; {scipy / ours:.1f}× SciPy",
            "8×",
            scipy / ours >= 8,
        )


def run() -> None:
    against_peers(5, 1, 30, 15)
    against_peers(4, 4, 20)
    against_peers(3, 10, 3)
