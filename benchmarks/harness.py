"""Timing, peak memory and the table that the benchmarks print."""

import itertools
import subprocess
import sys
import time
from collections.abc import Callable

import pushasep as pa

MODEL = pa.Model(0.7)
GIB = 2**30


def packed(n: int) -> pa.State:
    return pa.State(range(n), range(1, n + 1))


def race(*calls: Callable[[], object], rounds: int = 3) -> list[float]:
    """The best time of each call. They take turns, so that all meet the same machine."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds):
        for call, taken in zip(calls, times, strict=True):
            began = time.perf_counter()
            call()
            taken.append(time.perf_counter() - began)
    return [min(taken) for taken in times]


def afresh(call: Callable[[float], object], t: float) -> Callable[[], object]:
    """`call` at a time that is a hair longer each time, so that nothing of the last one serves."""
    calls = itertools.count(1)
    return lambda: call(t * (1 + 1e-7 * next(calls)))


def report(case: str, measured: str, target: str = "", met: bool = True) -> None:
    print(f"| {case} | {measured} | {target}{'' if met else ' **MISSED**'} |", flush=True)


def python(code: str, environment: dict[str, str] | None = None) -> str:
    """The output of `code` in a fresh process."""
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def peak_of(
    call: str, after: str = "0", environment: dict[str, str] | None = None
) -> tuple[float, int, int, str]:
    """For `result = call` in a fresh, warmed-up process: its seconds, the process's peak memory,
    the growth of that peak, and the value of `after`. Linux only."""
    output = python(
        f"""
import re, time
import pushasep as pa
MODEL, packed = pa.Model(0.7), lambda n: pa.State(range(n), range(1, n + 1))
def peak():
    with open("/proc/self/status") as status:
        return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
pa.validate(MODEL, packed(3), 0.1, method="uniformization")
pa.solve(MODEL, packed(3), 0.1, method="expm_multiply").position(0).mean()
pa.solve(MODEL, packed(4), 0.1, lattice=pa.Ring(8))
before, began = peak(), time.perf_counter()
result = {call}
print(time.perf_counter() - began, peak(), peak() - before, {after})
""",
        environment,
    )
    seconds, peak, growth, rest = output.split(maxsplit=3)
    return float(seconds), int(peak), int(growth), rest.strip()
