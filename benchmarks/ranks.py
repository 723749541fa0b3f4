"""Six species on MPI ranks, with one thread each."""

import ast
import math
import os
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from harness import GIB, MODEL, packed, report

from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._solving.prepare import prepare
from pushasep.expm.runs.chain import RunChain
from pushasep.truncation.sizing.count import all_pauses

_JOB = """
import re, time
from mpi4py import MPI
import pushasep as pa
from pushasep._core.mpi import MpiRanks as Ranks
comm, received, receive = MPI.COMM_WORLD, [0], Ranks.receive
def counting(self, values, rank):
    received[0] += values.nbytes
    return receive(self, values, rank)
Ranks.receive = counting
def solve(n):
    began = time.perf_counter()
    pa.solve(pa.Model(0.7), pa.State(range(n), range(1, n + 1)), 1, comm=comm)
    return time.perf_counter() - began
solve(4)
received[0] = 0
seconds = min(solve(6) for _ in range({rounds}))
with open("/proc/self/status") as status:
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
figures = comm.allgather((seconds, peak, received[0] / {rounds}))
if comm.rank == 0:
    print([max(column) for column in zip(*figures)])
"""


def measure(ranks: int, rounds: int) -> list[float]:
    """The seconds, the peak memory and the bytes received, each of the worst rank."""
    mpiexec = Path(sys.executable).parent / "mpiexec"
    command = [mpiexec, "-n", str(ranks), sys.executable, "-c", _JOB.format(rounds=rounds)]
    environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return ast.literal_eval(done.stdout)


def projection(counts: tuple[int, ...]) -> None:
    """Eight species at tol 1e-6, divided as ranks would divide them. Only the positions evolve."""
    job, _ = prepare(MODEL, packed(8), [1], 1e-6, None, "uniformization")
    steps = []
    for horner in all_pauses(job, RunChain(job, job.most_steps, Ledger()), no_progress, 1):
        tasks = horner.table.tasks[: horner.status["tasks"]]
        prefixes = horner.table.prefixes[: len(tasks), : horner.status["depth"]].copy()
        steps.append((prefixes, 8.0 * math.factorial(8) * tasks["tuples"]))
    for count in counts:
        peak = most = received = 0.0
        for (old, old_sizes), (new, sizes) in pairwise(steps):
            before, now = (
                ((s.cumsum() - s / 2) * count // s.sum()).astype(int) for s in (old_sizes, sizes)
            )
            depth = min(old.shape[1], new.shape[1])
            near = (np.abs(new[:, None, :depth] - old[:, :depth]) <= 1).all(axis=2)
            fetched = np.array(
                [old_sizes @ (near[now == r].any(axis=0) & (before != r)) for r in range(count)]
            )
            held = np.bincount(before, old_sizes, count) + np.bincount(now, sizes, count) + fetched
            peak, most, received = (
                max(peak, held.max()),
                max(most, fetched.max()),
                received + fetched.max(),
            )
        report(
            f"projected: N = 8, tol 1e-6, a rank of {count}",
            f"holds {peak / GIB:.0f} GiB; receives up to {most / GIB:.0f} GiB in a step, and "
            f"{received / GIB:.0f} GiB in all {len(steps)}",
        )


def run() -> None:
    alone, whole, _ = measure(1, 3)
    for ranks, most in (2, 0.65), (3, 0.55), (4, 0.45):
        seconds, peak, received = measure(ranks, 3 if ranks == 2 else 1)
        if ranks == 2:
            speed = alone / seconds
            report(
                "2 ranks against 1", f"{seconds:.1f} s; {speed:.2f}× as fast", "1.5×", speed >= 1.5
            )
        report(
            f"a rank of {ranks}",
            f"peak {peak / whole:.2f} of one process's; receives {received / GIB:.2f} GiB in all",
            str(most),
            peak <= most * whole,
        )
    projection((1, 8, 64))
