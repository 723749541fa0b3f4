"""Six species on MPI ranks, with one thread each."""

import ast
import math
import os
import subprocess
import sys
from itertools import pairwise, product
from pathlib import Path

from harness import GIB, MODEL, packed, report

from pushasep._core.memory import Ledger
from pushasep._core.progress import no_progress
from pushasep._solving.prepare import prepare
from pushasep.expm.runs.chain import RunChain
from pushasep.expm.runs.division import Read, rounds_of, word_tasks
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
def peak():
    with open("/proc/self/status") as status:
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
solve(4)
received[0] = 0
before = peak()
seconds = min(solve(6) for _ in range({rounds}))
figures = comm.allgather((seconds, peak(), peak() - before, received[0] / {rounds}))
if comm.rank == 0:
    print([max(column) for column in zip(*figures)])
"""


def measure(ranks: int, rounds: int) -> list[float]:
    """The seconds, the peak memory, its growth and the bytes received, each of the worst rank."""
    mpiexec = Path(sys.executable).parent / "mpiexec"
    command = [mpiexec, "-n", str(ranks), sys.executable, "-c", _JOB.format(rounds=rounds)]
    environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return ast.literal_eval(done.stdout)


def projection(n: int, tol: float, counts: tuple[int, ...]) -> dict[int, tuple[int, int]]:
    """For each number of ranks, the bytes that the worst one holds, and that it receives in all.

    Only the positions evolve. Each step's words are divided by the code that divides a real job.
    """
    job, _ = prepare(MODEL, packed(n), [1], tol, None, "uniformization")
    words = math.factorial(n)
    steps = {count: [] for count in counts}
    for horner in all_pauses(job, RunChain(job, job.most_steps, Ledger()), no_progress, 1):
        for count in counts:
            _, pieces = word_tasks(horner.table, horner.status, horner.newest().nodes, words, count)
            steps[count].append(pieces)
    figures = {}
    for count, pieces in steps.items():
        held = 0
        received = [0] * count
        for (old, new), rank in product(pairwise(pieces), range(count)):
            _, rounds = rounds_of(new, [Read(old, after_a_jump=True)], rank)
            own = len(old.entries_of(rank)) + len(new.entries_of(rank))
            held = max(held, own + max((each.fetched for each in rounds), default=0))
            received[rank] += sum(s.end - s.first for each in rounds for s in each.wanted[0])
        figures[count] = 8 * held, 8 * max(received)
    return figures


def run() -> None:
    projected = projection(6, 1e-12, (2, 3, 4))
    alone, whole, _, _ = measure(1, 3)
    for ranks, most in (2, 0.65), (3, 0.55), (4, 0.45):
        seconds, peak, growth, received = measure(ranks, 3 if ranks == 2 else 1)
        if ranks == 2:
            speed = alone / seconds
            report(
                "2 ranks against 1", f"{seconds:.1f} s; {speed:.2f}× as fast", "1.5×", speed >= 1.5
            )
        held, _ = projected[ranks]
        report(
            f"a rank of {ranks}",
            f"peak {peak / whole:.2f} of one process's; grows by {growth / GIB:.2f} GiB, against "
            f"{held / GIB:.2f} projected; receives {received / GIB:.2f} GiB in all",
            f"{most}; ±15%",
            peak <= most * whole and abs(held / growth - 1) <= 0.15,
        )
    for count, (held, received) in projection(8, 1e-6, (1, 8, 64)).items():
        report(
            f"projected: N = 8, tol 1e-6, a rank of {count}",
            f"holds {held / GIB:.3g} GiB; receives {received / GIB:.0f} GiB in all",
            "6 GiB" if count == 64 else "",
            count != 64 or held < 6 * GIB,
        )
