"""What a job takes in memory, and what to tell a user when that is too much."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from pushasep._core.memory import TooLargeError
from pushasep._core.text import roughly, show_bytes
from pushasep.generator.q.window import generator_bytes
from pushasep.generator.state import State
from pushasep.truncation._rough_size import OVERSHOOT, RoughSize, size_by_formula
from pushasep.truncation.job import Job

_MOST_WORK = 10**13


@dataclass(frozen=True)
class Estimate:
    """The size of a solve. `bytes` is its peak memory, beyond what the process already holds."""

    tuples: int
    words: int
    bytes: int
    counted: bool
    """False if the job is too large even to count, and the figures are from a rough formula."""

    @property
    def states(self) -> int:
        """The number of probabilities in the result."""
        return self.tuples * self.words

    def __str__(self) -> str:
        return (
            f"{'' if self.counted else 'roughly '}{roughly(self.states)} states "
            f"({roughly(self.tuples)} position tuples x {roughly(self.words)} words), "
            f"{show_bytes(self.bytes)}"
        )


def evolution_bytes(job: Job, tuples: int, words: int, rows: int | None = None) -> int:
    """The peak while evolving. `rows` is the sum of the lengths of Horner's two vectors."""
    n, assembled = job.particles, job.method.assembles
    need = generator_bytes(n, tuples, words, edges=assembled or words > 1) + tuples * (8 * n + 48)
    need += 48 * int(job.rate * job.horizon)
    if assembled:
        return need + tuples * words * (76 * n + 80)
    rows = 2 * tuples if rows is None else rows
    rows += rows // 2 if job.intervals > 1 else 0
    return need + 8 * words * rows * (words > 1)


def rough_size(job: Job) -> RoughSize:
    """The size by formula for the job's likeliest start."""
    tuples, words = size_by_formula(job.model, _lead(job), float(job.horizon), job.tol)
    return RoughSize(max(tuples, len(job.positions)), max(words, len(job.words)))


def _lead(job: Job) -> State:
    return State(job.positions[job.masses.argmax()].tolist(), job.words[0].tolist())


def check_work(job: Job, tuples: int) -> None:
    """Refuse a job that might fit in memory, but would run for days."""
    work = tuples * job.rate * job.horizon
    if work > _MOST_WORK:
        growth = 1 if job.window else 1 + job.particles / 2  # of the work, as a power of t
        fits = float(job.horizon) * float(_MOST_WORK / work) ** (1 / growth) / 2
        raise TooLargeError(
            f"this job takes roughly {roughly(tuples)} position tuples through "
            f"{roughly(job.rate * job.horizon)} steps, and the limit on their product is "
            f"{_MOST_WORK:.0e}, which is days of work. About t = {fits:.1g} would fit."
        )


def refusal(job: Job, estimate: Estimate, limit: int) -> TooLargeError:
    remedies = list(_remedies(job, limit)) or ["a smaller job, or a larger max_memory"]
    return TooLargeError(
        f"this job needs {estimate}, and the limit is {show_bytes(limit)}. "
        f"What would fit: {'; '.join(remedies)}."
    )


def _remedies(job: Job, limit: int) -> Iterator[str]:
    lead, horizon = _lead(job), float(job.horizon)

    def fits(start: State = lead, t: float = horizon, tol: float = job.tol) -> bool:
        tuples, words = size_by_formula(job.model, start, t, tol)
        return evolution_bytes(job, tuples * OVERSHOOT // 2, words) <= limit

    if len(job.positions) > 1:
        return
    briefest = min(horizon * 1e-3, 1.0)
    if fits(t=briefest):
        looser = (10.0**-digits for digits in (200, 100, 50, 30, 20, 16, 12, 10, 8, 6, 4, 2))
        if tol := next((tol for tol in looser if tol > job.tol and fits(tol=tol)), None):
            yield f"tol = {tol:g}"
        shorter = (float(f"{horizon * 0.7**k:.1g}") for k in range(1, 50))
        yield f"t = {next((t for t in shorter if t < horizon and fits(t=t)), briefest):g}"
    fewer = 0
    while fewer + 1 < job.particles and fits(
        State(lead.positions[: fewer + 1], lead.species[: fewer + 1])
    ):
        fewer += 1
    if fewer:
        yield f"the first {fewer} of the {job.particles} particles"
    if job.method.assembles:
        yield "perhaps method='uniformization', which takes far less"
