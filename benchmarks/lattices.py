"""Rings and segments."""

import math
import time
from fractions import Fraction

import numpy as np
from harness import GIB, MODEL, afresh, peak_of, race, report
from scipy.sparse import csr_array, csr_matrix
from scipy.sparse.linalg import expm_multiply

import pushasep as pa

TASEP, ROAD = pa.Model.tasep(), pa.Segment(20, "1/2", "1/3")


def partition_function(n: int) -> Fraction:
    """Derrida, Evans, Hakim and Pasquier's, for the rates of ROAD."""
    return sum(
        Fraction(k * math.factorial(2 * n - 1 - k), math.factorial(n) * math.factorial(n - k))
        * sum(2**j * 3 ** (k - j) for j in range(k + 1))
        for k in range(1, n + 1)
    )


def by_storm(matrix: csr_array) -> tuple[float, np.ndarray]:
    """Storm's seconds and stationary law, with its default settings."""
    import stormpy

    jumps, builder = matrix.T.tocoo(), stormpy.SparseMatrixBuilder()
    order = np.lexsort((jumps.col, jumps.row))
    order = order[jumps.data[order] > 0]
    for entry in zip(*(a[order].tolist() for a in (jumps.row, jumps.col, jumps.data)), strict=True):
        builder.add_next_value(*entry)
    labels = stormpy.StateLabeling(matrix.shape[0])
    labels.add_label("init")
    labels.add_label_to_state("init", 0)
    parts = stormpy.SparseModelComponents(builder.build(), labels, rate_transitions=True)
    chain, began = stormpy.SparseCtmc(parts), time.perf_counter()
    result = stormpy.compute_steady_state_distribution(stormpy.Environment(), chain)
    return time.perf_counter() - began, np.array(result.get_values())


def stationary(matrix: csr_array) -> None:
    pa.stationary(TASEP, pa.Segment(13, 1, 1))
    began, law = time.perf_counter(), pa.stationary(TASEP, ROAD)
    ours, truth = time.perf_counter() - began, partition_function(19) / partition_function(20)
    held = law.flux().low <= truth <= law.flux().high
    seconds, theirs = by_storm(matrix)
    report(
        "open TASEP, L = 20, α = 1/2, β = 1/3: stationary",
        f"{ours:.1f} s; bound {law.error.bound:.1e}, which {'holds' if held else 'misses'} the "
        f"current. Storm: {seconds:.1f} s; ℓ¹ error "
        f"{np.abs(theirs - law.probabilities.ravel()).sum():.1e}",
        "1e-9",
        held and law.error.bound <= 1e-9,
    )


def evolution(matrix: csr_array) -> None:
    from quspin.tools.evolution import expm_multiply_parallel

    empty, vector = pa.State.from_sites([0] * ROAD.L), np.eye(1, matrix.shape[0])[0]
    scaled = 10 * matrix
    parallel = expm_multiply_parallel(csr_matrix(scaled))
    ours, scipy, quspin = race(
        afresh(lambda t: pa.solve(TASEP, empty, t, lattice=ROAD), 10),
        lambda: expm_multiply(scaled, vector),
        lambda: parallel.dot(vector),
        rounds=2,
    )
    measured = f"{ours:.2f} s; {scipy / ours:.1f}× SciPy, {quspin / ours:.1f}× QuSpin"
    report("the same, from empty to t = 10", measured, "3× SciPy", scipy >= 3 * ours)


def run() -> None:
    matrix = pa.generator.build(TASEP, (1,), lattice=ROAD).matrix
    stationary(matrix)
    evolution(matrix)
    job = "(MODEL, packed(9), 1, lattice=pa.Ring(10))"
    seconds, peak, growth, estimate = peak_of(f"pa.solve{job}", f"pa.estimate{job}.bytes")
    measured = (
        f"{seconds:.1f} s; peak {peak / GIB:.2f} GiB; `estimate` {int(estimate) / growth - 1:+.0%}"
    )
    report("ring, L = 10, nine species", measured, "3 GiB", peak <= 3 * GIB)
    dense = pa.generator.build(MODEL, [1] * 7, lattice=pa.Ring(14)).matrix.toarray()
    ours, numpy = race(
        lambda: pa.bethe.roots(MODEL, pa.Ring(14), 7), lambda: np.linalg.eigvals(dense), rounds=1
    )
    measured = f"{ours:.2f} s; {numpy / ours:.0f}× `numpy.linalg.eigvals`"
    report("all Bethe roots, L = 14, N = 7", measured, "1×", ours < numpy)
