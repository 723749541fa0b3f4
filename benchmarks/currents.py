"""Stationary profiles against a compiled simulation, and the generating function against SciPy."""

import math
import time

import numba
import numpy as np
from harness import GIB, MODEL, peak_of, race, report
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import eigs

import pushasep as pa
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.q.listed import Watched
from pushasep.generator.q.on_lattice import LatticeJumps

ASEP = pa.Model.asep(0.7)
ENDS = {"maximal current": (1 / 2, 2 / 3, 1 / 5, 1 / 7), "low density": (0.1, 2 / 3, 0.05, 1 / 7)}


@numba.njit
def simulate(sites: np.ndarray, totals: np.ndarray, ends: tuple, sweeps: int, seed: int) -> None:
    """Update random bonds, and add the sites to `totals` after every tenth sweep."""
    alpha, beta, gamma, delta = ends
    state = np.uint64(seed * 2654435761 + 88172645463325252)
    length = len(sites)
    for sweep in range(sweeps):
        for _ in range(length + 1):
            state ^= state << np.uint64(13)
            state ^= state >> np.uint64(7)
            state ^= state << np.uint64(17)
            bond = np.int64((state >> np.uint64(32)) * np.uint64(length + 1) >> np.uint64(32))
            chance = np.int64(state & np.uint64(2**32 - 1)) / 2**32
            if bond == 0:
                sites[0] ^= chance < (gamma if sites[0] else alpha)
            elif bond == length:
                sites[-1] ^= chance < (beta if sites[-1] else delta)
            else:
                swaps = (sites[bond - 1] ^ sites[bond]) & (chance < 0.3 + 0.4 * sites[bond - 1])
                sites[bond - 1] ^= swaps
                sites[bond] ^= swaps
        if sweep % 10 == 0:
            totals += sites


def against_simulation(name: str, most_seconds: float = 30) -> None:
    """The simulation starts from the true profile, and is stopped as soon as it is near enough."""
    road = pa.Segment(1000, *ENDS[name])
    (ours,) = race(lambda: pa.stationary_marginals(ASEP, road).density())
    profile = pa.stationary_marginals(ASEP, road).density()
    sites = (np.random.default_rng(0).random(1000) < profile.probabilities).astype(np.int64)
    totals = np.zeros(1000)
    simulate(sites, np.zeros(1000), ENDS[name], 1, 0)
    began = time.perf_counter()
    seconds = 0
    rounds = 0
    error = 1.0
    while error > 1e-3 and seconds < most_seconds:
        rounds += 1
        simulate(sites, totals, ENDS[name], 10**5, rounds)
        error = np.abs(totals / (rounds * 10**4) - profile.probabilities).max()
        seconds = time.perf_counter() - began
    width = (profile.high - profile.low).max()
    measured = f"{ours:.1f} s, within {width:.0e}. Simulation: {seconds:.0f} s, off by {error:.1e}"
    met = width <= 1e-12 and ours < seconds
    report(f"open ASEP, L = 1,000, {name}", measured, "1e-12, before it has 1e-3", met)


def growth() -> None:
    for length in (1000, 3000, 10_000):
        road = f"pa.Segment({length}, '1/2', '2/3', '1/5', '1/7')"
        seconds, peak, _, _ = peak_of(
            f"pa.stationary_marginals(pa.Model.asep(0.7), {road}).density()"
        )
        measured = (
            f"{seconds:.1f} s, or {1e6 * seconds / length**2:.1f} µs × L²; {peak / GIB:.1f} GiB"
        )
        report(f"the whole profile at L = {length:,}", measured)


def against_scipy() -> None:
    ring = pa.Ring(20)
    tilts = np.linspace(-2, 2, 20)
    sector = Sector.of(MODEL, ring, [1] * 10)
    jumps = LatticeJumps(MODEL, sector).counted(np.arange(sector.size), Watched(0, 0))
    leaving = diags_array(np.bincount(jumps.sources, jumps.rates))
    theirs = []
    scipy = 0.0
    for s in tilts:
        rates = jumps.rates * np.exp(s * jumps.crossings)
        matrix = (csr_array((rates, (jumps.targets, jumps.sources))) - leaving).tocsr()
        began = time.perf_counter()
        theirs.append(eigs(matrix, 1, which="LR", tol=1e-9, v0=np.ones(sector.size))[0][0].real)
        scipy += time.perf_counter() - began

    pa.currents.generating_function(MODEL, pa.Ring(16), 1, [1] * 8)  # which loads the kernels
    began = time.perf_counter()
    ours = pa.currents.generating_function(MODEL, ring, tilts, [1] * 10)
    seconds = time.perf_counter() - began
    if not np.allclose(np.array(ours, float), theirs, rtol=0, atol=1e-7):
        raise ArithmeticError("the peers solve another problem")
    width = max(each.high - each.low for each in ours)
    measured = f"{seconds:.1f} s, within {width:.0e}; {scipy / seconds:.1f}× SciPy's `eigs`"
    case = "generating function at 20 values of s, ring of 20 with 10 particles"
    report(case, measured, "1e-9, and 1×", width <= 1e-9 and seconds < scipy)


def cumulants() -> None:
    call = "pa.currents.cumulants(MODEL, pa.Ring(18), [1] * 9, order=4)"
    seconds, peak, _, _ = peak_of(call)
    case = f"four cumulants, ring of 18 with 9 particles: {math.comb(18, 9):,} states"
    report(case, f"{seconds:.0f} s; peak {peak / GIB:.1f} GiB")


def run() -> None:
    for name in ENDS:
        against_simulation(name)
    growth()
    against_scipy()
    cumulants()
