"""Windows, rings and segments against QuSpin: fixed jobs, random jobs, and memory.

The environment variable SEED chooses other random jobs.
"""

import itertools
import math
import os
import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from harness import GIB, MODEL, afresh, peak_of, race, report
from peers import tightest_window
from scipy.sparse import csr_matrix

import pushasep as pa

ASEP = pa.Model.asep(0.7)
TASEP = pa.Model.tasep()


class Job(NamedTuple):
    model: pa.Model
    word: str
    """The labels of a packed start. An open segment starts empty."""
    t: float
    where: tuple[int, int] | pa.Ring | pa.Segment | None

    @property
    def start(self) -> pa.State:
        return pa.State.from_sites([int(label, 36) for label in self.word] or [0])

    @property
    def place(self) -> dict[str, Any]:
        return {"window" if isinstance(self.where, tuple) else "lattice": self.where}

    def __str__(self) -> str:
        return f"`{self.model}`, {self.word or 'empty'}, on {self.where or 'Z'}, t = {self.t:.3g}"


FIXED = [
    (Job(MODEL, "1" * 6, 4, (-8, 22)), 4),
    (Job(ASEP, "1" * 10, 8, (-5, 16)), 4),
    (Job(MODEL, "1" * 11, 5, (-5, 16)), 4),
    (Job(ASEP, "12345678", 5, (-1, 8)), 3),
    (Job(TASEP, "", 10, pa.Segment(20, "1/2", "1/3")), 8),
    (Job(ASEP, "", 10, pa.Segment(20, "1/2", "1/3", "1/5", "1/7")), 6),
    (Job(MODEL, "1" * 11, 5, pa.Ring(22)), 4),
    (Job(MODEL, "1111122222", 5, pa.Ring(15)), 3),
    (Job(MODEL, "12345678", 2, pa.Ring(10)), 3),
    (Job(ASEP, "123456789", 10, pa.Segment(9)), 3),
]


def against_quspin(job: Job, least_seconds: float = 0) -> tuple[float, float] | None:
    """Our seconds and QuSpin's, or None if QuSpin takes under `least_seconds`."""
    from quspin.tools.evolution import expm_multiply_parallel

    place = job.place
    if job.where is None:
        place = {"window": tightest_window(job.model, pa.State(job.start.positions), job.t)}
    generator = pa.generator.build(job.model, job.start.species or (1,), **place)
    vector = np.eye(1, len(generator.space), generator.space.index(job.start))[0]
    parallel = expm_multiply_parallel(csr_matrix(generator.matrix * job.t))
    began = time.perf_counter()
    theirs = parallel.dot(vector)
    if time.perf_counter() - began < least_seconds:
        return None
    end = generator.space.state(int(theirs.argmax()))
    ours = pa.solve(job.model, job.start, job.t, **job.place).probability(end)
    if abs(ours - theirs.max()) > 1e-11:
        raise ArithmeticError("the peers solve another problem")

    # OpenMP's idle threads spin for a while after QuSpin, and would take a core from what follows.
    solve = afresh(lambda t: pa.solve(job.model, job.start, t, **job.place), job.t)
    quspin, _, *runs = race(lambda: parallel.dot(vector), lambda: time.sleep(0.05), solve, solve)
    return None if quspin < least_seconds else (min(runs), quspin)


def random_model(rng: np.random.Generator, species: int, on_z: bool) -> pa.Model:
    """Any rule that has a fast path for its moves, at a random p and perhaps mirrored."""
    p = round(rng.uniform(0.1, 0.9), 2)
    swaps = {pair: rng.integers(3) / 2 for pair in itertools.permutations(range(species), 2)}
    table = np.zeros((species,) * 4)
    for a, b in itertools.product(range(species), repeat=2):
        table[b, a, a, b] += swaps.get((a, b), 0)
        table[a, b, a, b] += 1 - swaps.get((a, b), 0)
    models = [pa.Model(p), pa.Model(p), pa.Model.asep(p), pa.Model.tasep(), pa.Model.frog()]
    if species == 1:
        models.append(pa.Model.two_sided(p, round(rng.uniform(0.1, 0.9), 1)))
    elif species <= 3:
        models.append(pa.Model.from_exchange(p, table))
        if not on_z:
            rates = {label + 1: int(rng.integers(1, 5)) / 4 for label in range(species)}
            models.append(pa.Model(right=rates, left=1 - p))
    model = models[rng.integers(len(models))]
    return model.mirrored() if rng.random() < 0.25 else model


def random_jobs(rng: np.random.Generator) -> Iterator[Job]:
    """Jobs on Z, a window, a ring, a closed segment and an open one in turn, of a moderate size."""
    for kind in itertools.cycle(["Z", "window", "ring", "closed", "open"]):
        while True:
            n = int(rng.integers(2, 13))
            species = 1 if kind == "open" else int(rng.choice([1, 1, 2, 3, n]))
            labels = rng.permutation([1 + i * min(species, n) // n for i in range(n)])
            word = "".join(np.base_repr(label, 36) for label in labels)
            model = random_model(rng, min(species, n), kind == "Z")
            t = math.exp(rng.uniform(math.log(0.5), math.log(200)))
            sites = n + int(math.exp(rng.uniform(-0.5, 6)))
            site_rates = rng.integers(1, 4, sites).tolist() if rng.random() < 0.25 else None
            where: Any = None
            if kind == "Z":
                low, high = pa.truncation.choose_window(model, pa.State(range(n)), t, 1e-12)
                sites = high - low + 1
            elif kind == "window":
                low = -int(rng.integers(sites - n + 1))
                where = low, low + sites - 1
            elif kind == "open":
                word = ""
                where = pa.Segment(sites, *rng.integers([1, 1, 0, 0], 4) / 3, site_rates=site_rates)
            else:
                where = (pa.Ring if kind == "ring" else pa.Segment)(sites, site_rates=site_rates)
            orders = math.factorial(n) // math.prod(map(math.factorial, np.bincount(labels)))
            states = 2**sites if kind == "open" else math.comb(sites, n) * orders
            if 1000 < states < 2e6 and 3e6 < states * (n * t + 10) < 1e8:
                yield Job(model, word, t, where)
                break


def at_random(seed: int, count: int = 30) -> None:
    timed = ((job, against_quspin(job, 0.05)) for job in random_jobs(np.random.default_rng(seed)))
    ratios = ((seconds[1] / seconds[0], job) for job, seconds in timed if seconds)
    found = sorted(itertools.islice(ratios, count), key=lambda pair: pair[0])
    worst, job = found[0]
    median = statistics.median(ratio for ratio, _ in found)
    measured = f"median {median:.1f}× QuSpin; worst {worst:.1f}×, for {job}"
    report(f"{count} random jobs, seed {seed}", measured, "2×", worst >= 2)


def memory() -> None:
    for job, states in [
        ("pa.Model.tasep(), pa.State.from_sites([0]), 1, lattice=pa.Segment(28, 0.5, 0.5)", 2**28),
        ("MODEL, pa.State(range(13)), 1, lattice=pa.Ring(26)", math.comb(26, 13)),
        ("MODEL, packed(9), 1, lattice=pa.Ring(10)", math.factorial(10)),
        ("MODEL, packed(10), 1, lattice=pa.Segment(10)", math.factorial(10)),
        ("MODEL, pa.State(range(3)), 1, lattice=pa.Ring(300)", math.comb(300, 3)),
        ("MODEL, pa.State(range(2)), 1, lattice=pa.Ring(3000)", math.comb(3000, 2)),
    ]:
        seconds, peak, growth, estimate = peak_of(f"pa.solve({job})", f"pa.estimate({job}).bytes")
        error = int(estimate) / growth - 1
        measured = (
            f"{states:,} states; {seconds:.1f} s; peak {peak / GIB:.2f} GiB; "
            f"{growth / states:.0f} bytes a state; `estimate` {error:+.0%}"
        )
        met = growth <= 40 * states and abs(error) <= 0.25
        report(f"`solve({job})`".replace("pa.", ""), measured, "40 bytes, ±25%", met)


def run() -> None:
    for job, floor in FIXED:
        ours, quspin = against_quspin(job)
        measured = f"{ours:.2f} s; {quspin / ours:.1f}× QuSpin"
        report(str(job), measured, f"{floor}×", quspin >= floor * ours)
    at_random(int(os.environ.get("SEED", "1")))
    memory()
