"""Exact marginals, from cold, against a simulation of 10⁵ runs."""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from harness import GIB, MODEL, packed, peak_of, race, report
from simulation import simulate

import pushasep as pa


def every_particle(n: int, t: float) -> list[pa.Variable]:
    law = pa.marginals(MODEL, pa.State(range(n)), t)
    return [law.position(i) for i in range(n)]


def against_a_simulation(
    name: str, word: list[int], ours: Callable[[], object], floor: float
) -> None:
    simulate(np.array(word), 0.7, 1.0, 1)
    theirs, *runs = race(lambda: simulate(np.array(word), 0.7, 50.0, 10**5), ours, ours, rounds=1)
    ratio = theirs / min(runs)
    report(name, f"{min(runs):.2f} s; {ratio:.1f}× as fast", f"{floor}×", ratio >= floor)


def densities(executor: ProcessPoolExecutor | None = None) -> list[pa.Marginal]:
    law = pa.marginals(MODEL, packed(50), 20, executor=executor)
    return [law.density(species) for species in range(1, 51)]


def several_at_once() -> None:
    """Time the questions that take determinants of their own, each from cold."""
    questions: dict[str, Callable[[pa.Marginals], object]] = {
        "covariance(50, 51)": lambda law: law.covariance(50, 51),
        "covariance(0, -1)": lambda law: law.covariance(0, -1),
        "covariance(40, 50)": lambda law: law.covariance(40, 50),
        "occupation of two neighbours": lambda law: law.occupation({100: 1, 101: 0}),
        "occupation of two sites, ten apart": lambda law: law.occupation({100: 1, 110: 1}),
    }
    for name, ask in questions.items():
        cold = partial(pa.marginals, MODEL, pa.State(range(100)), 50)
        (seconds,) = race(lambda ask=ask, cold=cold: ask(cold()), rounds=1)
        report(f"{name}, N = 100, t = 50", f"{seconds:.1f} s")


def run() -> None:
    against_a_simulation(
        "every particle's law, N = 100, t = 50", [1] * 100, lambda: every_particle(100, 50), 10
    )
    word = [1] + [2] * 99
    second = pa.State(range(100), word)
    against_a_simulation(
        "the second-class particle among 100, t = 50",
        word,
        lambda: pa.marginals(MODEL, second, 50).species_position(1),
        5,
    )
    seconds, peak, *_ = peak_of("pa.marginals(MODEL, pa.State(range(300)), 100).density()")
    base, longer = race(
        lambda: every_particle(100, 100), lambda: every_particle(100, 400), rounds=1
    )
    report(
        "every particle's law, N = 300, t = 100",
        f"{seconds:.0f} s; peak {peak / GIB:.2f} GiB; from N = 100, t = 100 the time grows like "
        f"N^{math.log(seconds / base, 3):.1f} and t^{math.log(longer / base, 4):.1f}",
        "2 GiB",
        peak <= 2 * GIB,
    )
    with ProcessPoolExecutor(2) as executor:
        alone, spread = race(densities, lambda: densities(executor), rounds=2)
    report("the densities of 50 species, t = 20", f"{alone:.1f} s; {spread:.1f} s on two processes")
    several_at_once()
