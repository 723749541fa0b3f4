"""The master equation: throughput, long times, trajectories, other rules and start-up."""

import math
import os
import subprocess
import sys
import tempfile
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from harness import MODEL, afresh, packed, python, race, report

import pushasep as pa
from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._core.threads import thread_count
from pushasep._solving.prepare import prepare
from pushasep.expm.runs.chain import RunChain
from pushasep.generator.models.model import rule_of, with_rule
from pushasep.generator.models.rule import Rule
from pushasep.truncation.sizing.count import all_pauses


@numba.njit(nogil=True)
def _triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 3.0 * c[i]


def work(model: pa.Model, start: pa.State, t: float) -> tuple[int, int, int]:
    """A solve's kept states, its steps, and the states that all its steps update."""
    job, _ = prepare(model, start, [t], 1e-12, None, "uniformization")
    steps = [
        int(step.status["tuples"])
        for step in all_pauses(job, RunChain(job, job.most_steps, Ledger()), no_progress, 1)
    ]
    words = pa.estimate(model, start, t).words
    return steps[-1] * words, len(steps), sum(steps) * words


def throughput() -> None:
    states, steps, updates = work(MODEL, packed(6), 1)
    length, threads = 2**27, thread_count()
    pieces = [np.array_split(np.ones(length), threads) for _ in range(3)]
    with ThreadPoolExecutor(threads) as pool:
        ours, stream = race(
            lambda: pa.solve(MODEL, packed(6), 1), lambda: list(pool.map(_triad, *pieces)), rounds=4
        )
    triad = stream / length
    ratio = ours / updates / triad
    report(
        f"N = 6, t = 1: {states:,} states, of which {steps} steps update {updates:,}",
        f"{ours:.2f} s; {ratio:.1f}× the triad's {triad * 1e9:.2f} ns per update",
        "2×",
        ratio <= 2,
    )


def long_times() -> None:
    times = (10, 100, 1000)
    sizes = [math.prod(work(MODEL, packed(2), t)[:2]) for t in times]
    seconds = race(*(partial(pa.solve, MODEL, packed(2), t) for t in times), rounds=2)
    ours, theirs = (np.polyfit(np.log(times), np.log(v), 1)[0] for v in (seconds, sizes))
    late = [math.log10(v[2] / v[1]) for v in (seconds, sizes)]
    report(
        "N = 2, t = 10, 100, 1000",
        f"{', '.join(f'{s:.2g}' for s in seconds)} s; t^{ours:.2f}, at the end t^{late[0]:.2f}",
        f"states × steps: t^{theirs:.2f}, at the end t^{late[1]:.2f}",
        ours <= theirs,
    )


def trajectory() -> None:
    many, one = race(
        lambda: deque(pa.trajectory(MODEL, packed(4), np.linspace(0.08, 4, 50)), 0),
        lambda: pa.solve(MODEL, packed(4), 4),
        rounds=7,
    )
    report(
        "N = 4, 50 times up to t = 4",
        f"{many:.2f} s; {many / one:.1f}× one solve",
        "5×",
        many / one <= 5,
    )


def rules() -> None:
    asep = pa.Model.asep(0.7)
    seconds = race(*(partial(pa.solve, m, packed(5), 1) for m in (MODEL, asep)), rounds=15)
    ratio = (
        seconds[1]
        / math.prod(work(asep, packed(5), 1)[:2])
        / (seconds[0] / math.prod(work(MODEL, packed(5), 1)[:2]))
    )
    report(
        "N = 5, the ASEP", f"{ratio:.2f}× the paper's model per state and step", "2×", ratio <= 2
    )


def two_sided() -> None:
    start, models = pa.State(range(6)), (MODEL, pa.Model.two_sided(0.7, 0.5))
    seconds = race(*(afresh(partial(pa.solve, m, start), 1) for m in models), rounds=9)
    ours, theirs = (
        s / math.prod(work(m, start, 1)[:2]) for m, s in zip(models, seconds, strict=True)
    )
    report(
        "one species, N = 6, the two-sided model at μ = 1/2",
        f"{theirs / ours:.2f}× the paper's model per state and step",
        "2×",
        theirs <= 2 * ours,
    )


class _Undeclared(Rule):
    """The paper's jumps with no declaration, so that only the plain engine may serve them."""

    name = "undeclared"

    def jumps(self, cluster, mover, step):
        return rule_of(MODEL).jumps(cluster, mover, step)


def plain_engine() -> None:
    models = with_rule(MODEL, _Undeclared()), MODEL
    for n in (3, 4):
        plain, fast = race(*(afresh(partial(pa.solve, m, packed(n)), 1) for m in models), rounds=3)
        plain_bytes, fast_bytes = (pa.estimate(m, packed(n), 1).bytes for m in models)
        report(
            f"N = {n}, the plain engine",
            f"{plain:.2g} s; {plain / fast:.0f}× the time of the tree of runs, and "
            f"{plain_bytes / fast_bytes:.0f}× its estimated memory",
        )


def start_up() -> None:
    command = [sys.executable, "-m", "pushasep", "solve", "--p", "0.7", "--t", "1"]
    command += ["--positions", "0,1,2", "--species", "1,2,3"]
    with tempfile.TemporaryDirectory() as cache:
        solve = partial(
            subprocess.run,
            command,
            check=True,
            capture_output=True,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        solve()
        ours, imports = race(solve, lambda: python("import numba, scipy.stats"), rounds=7)
    report(
        "`pushasep solve`, N = 3, whole process",
        f"{ours:.2f} s; {ours / imports:.2f}× importing numba and scipy.stats",
        "1.5×",
        ours / imports <= 1.5,
    )


def run() -> None:
    throughput()
    long_times()
    trajectory()
    rules()
    two_sided()
    plain_engine()
    start_up()
