"""Stationary laws and spectra."""

import math
import time
from fractions import Fraction

import numpy as np
from harness import GIB, MODEL, peak_of, race, report
from scipy.sparse import csr_array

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


def against_storm() -> None:
    matrix = pa.generator.build(TASEP, (1,), lattice=ROAD).matrix
    pa.stationary(TASEP, pa.Segment(13, 1, 1))
    law = pa.stationary(TASEP, ROAD)
    held = law.flux().low <= partition_function(19) / partition_function(20) <= law.flux().high
    seconds, theirs = by_storm(matrix)
    ours, loose = race(
        lambda: pa.stationary(TASEP, ROAD), lambda: pa.stationary(TASEP, ROAD, tol=0.05), rounds=2
    )
    seconds = min(seconds, by_storm(matrix)[0])
    report(
        "open TASEP, L = 20, α = 1/2, β = 1/3",
        f"{ours:.1f} s; bound {law.error.bound:.1e}, which {'holds' if held else 'misses'} the "
        f"current. Storm: {seconds:.1f} s; ℓ¹ error "
        f"{np.abs(theirs - law.probabilities.ravel()).sum():.1e}",
        "1e-9, and faster than Storm",
        held and law.error.bound <= 1e-9 and ours < seconds,
    )
    bound = pa.stationary(TASEP, ROAD, tol=0.05).error.bound
    met = loose < ours and bound <= 0.05
    report("the same with `tol` = 0.05", f"{loose:.1f} s; bound {bound:.1e}", "quicker", met)


def slow_chains() -> None:
    against = pa.Model.asep(right=0.1, left=1)
    for model, lattice, floor in [
        (against, pa.Segment(14, 1, 1), 20),
        (against, pa.Segment(18, 1, 1), None),
        (pa.Model.asep(0.5), pa.Segment(12, 1e-8, 1e-8), 10),
        (pa.Model.asep(0.5), pa.Segment(16, 1e-8, 1e-8), None),
    ]:
        began = time.perf_counter()
        bound = pa.stationary(model, lattice).error.bound
        seconds = time.perf_counter() - began
        measured = f"{seconds:.1f} s; bound {bound:.1e}"
        target = f"{floor} s" if floor else ""
        report(f"`{model}` on `{lattice}`", measured, target, seconds < (floor or math.inf))

    road = "pa.Segment(26, '1/2', '1/3', site_rates=[1 + i % 3 / 2 for i in range(26)])"
    seconds, peak, _, bound = peak_of(
        f"pa.stationary(pa.Model.tasep(), {road})", "result.error.bound"
    )
    measured = f"{seconds / 60:.0f} min; peak {peak / GIB:.1f} GiB; bound {float(bound):.1e}"
    report("open TASEP with site rates, L = 26", measured, "12 GiB", peak <= 12 * GIB)


def gap() -> None:
    began = time.perf_counter()
    found = pa.spectrum(MODEL, pa.Ring(1600), [1], count=2)[1].real
    error = abs(found / (2 * math.sin(math.pi / 1600) ** 2) + 1)
    measured = f"{time.perf_counter() - began:.1f} s; relative error {error:.0e}"
    report("the gap of one particle on `Ring(1600)`", measured, "1e-10", error <= 1e-10)


def in_fractions() -> None:
    for length in (11, 12):
        began = time.perf_counter()
        pa.stationary(pa.Model.tasep(), pa.Segment(length, 1, 1), exact=True)
        report(f"open TASEP in Fractions, L = {length}", f"{time.perf_counter() - began:.0f} s")


def run() -> None:
    against_storm()
    slow_chains()
    in_fractions()
    gap()
    dense = pa.generator.build(MODEL, [1] * 7, lattice=pa.Ring(14)).matrix.toarray()
    ours, numpy = race(
        lambda: pa.bethe.roots(MODEL, pa.Ring(14), 7), lambda: np.linalg.eigvals(dense), rounds=1
    )
    measured = f"{ours:.2f} s; {numpy / ours:.0f}× `numpy.linalg.eigvals`"
    report("all Bethe roots, L = 14, N = 7", measured, "1×", ours < numpy)
