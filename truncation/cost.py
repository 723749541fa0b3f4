"""What a job takes in memory, and what to tell a user when that is too much."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.errors import TooLargeError
from pushasep._core.ranks import MOST_GATHERED
from pushasep._core.text import roughly, show_bytes
from pushasep.generator.q.window import generator_bytes, operator_bytes
from pushasep.generator.reach import count_words
from pushasep.generator.space import Space
from pushasep.truncation._rough_size import FORMULA_HOLDS, OVERSHOOT
from pushasep.truncation._word_selection import few_words_matter
from pushasep.truncation.job import SMALLEST_TOL, Job
from pushasep.truncation.runs._word_kernels import vector_size
from pushasep.truncation.runs.tree import tree_bytes
from pushasep.truncation.size import Size, likeliest_start, rough_size, size_within

_MOST_WORK = 10**13
_FEW_SEEDS = 8
_SLICE = Fraction(1, 8)  # about the most of a law that has its first particle on one site
_EFFORT_OF_ADVICE = 2e7


@dataclass(frozen=True)
class Estimate:
    """The size of a solve. `bytes` is its peak memory, beyond what the process already holds.

    With `comm`, that is for each rank.

    Attributes
    ----------
    tuples : int
    words : int
    bytes : int
    counted : bool
        False if a count would take long, and the figures are extrapolated or come from a formula.
    """

    tuples: int
    words: int
    bytes: int
    counted: bool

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


def evolution_bytes(job: Job, size: Size, words: int) -> int:
    """The peak of a solve, on each of its ranks."""
    n, tuples, (last, other) = job.particles, size.tuples, size.widest
    need = 48 * int(job.rate * job.horizon)
    if job.method.assembles:
        return need + generator_bytes(n, tuples, words) + tuples * words * (76 * n + 80)
    widest = max(last, other, 1)
    tree, listed = tree_bytes(size.nodes, widest, size.runs), 8 * (n + 1) * size.runs
    vector = 8 * vector_size(widest, size.runs, words) if words > 1 else 0
    ranks, held = (
        job.ranks.size if job.ranks else 1,
        last + other + widest * (len(job.intervals) > 1),
    )
    fetched = int(vector * min(_SLICE * min(ranks - 1, 2), Fraction(3, ranks)))
    evolving = (tree + vector // ranks) * held // widest + fetched
    result = 8 * words * tuples + (vector if job.window and last < tuples else 0)
    ending = tree + listed + (result // ranks if words > 1 else result)
    return need + operator_bytes(n, words) + max(evolving, ending)


def word_count(job: Job, bonds: Collection[int]) -> int:
    """Exact for a start with one word, and a lower bound otherwise."""
    words = job.space.words
    seeds = words[:: len(words) // _FEW_SEEDS + 1].tolist()
    return max(len(words), *(count_words(job.model, tuple(word), bonds) for word in seeds))


def may_drop_words(job: Job, count: int) -> bool:
    return (
        not (job.window or job.method.assembles)
        and job.tol > 2 * SMALLEST_TOL
        and (job.cuts is None or len(job.space) <= MOST_GATHERED)
        and few_words_matter(job, count)
    )


def expected_words(job: Job, tuples: int, reachable: int) -> int:
    """About how many a large job keeps. Where few matter, they were measured at 4 to 7 a tuple."""
    few = job.rate * job.horizon < 1 and may_drop_words(job, reachable)
    return min(reachable, 8 * tuples) if few else reachable


def estimate_of(job: Job, size: Size, words: int) -> Estimate:
    return Estimate(size.tuples, words, evolution_bytes(job, size, words), size.counted)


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


def refusal(job: Job, estimate: Estimate | str, limit: int) -> TooLargeError:
    remedies = list(_remedies(job, limit)) or ["a smaller job, or a larger max_memory"]
    return TooLargeError(
        f"this job needs {estimate}, and the limit is {show_bytes(limit)}. "
        f"What would fit: {'; '.join(remedies)}."
    )


def _remedies(job: Job, limit: int) -> Iterator[str]:
    if job.space.shape[0] > 1 or job.end:
        return
    lead, horizon = likeliest_start(job), float(job.horizon)

    def fits(**changes: Any) -> bool:
        other = replace(job, **changes)
        tuples, words = rough_size(other)

        def within(size: Size, words: int) -> bool:
            return evolution_bytes(other, size, expected_words(other, size.tuples, words)) <= limit

        if not within(Size.typical(other, tuples // OVERSHOOT + 1), words):
            return False
        size = size_within(other, _EFFORT_OF_ADVICE, limit)
        if size is None:  # too many particles to count even loosely, where the formula falls short
            return other.particles <= FORMULA_HOLDS and within(Size.typical(other, tuples), words)
        if size.counted:
            return within(size, word_count(other, size.bonds))
        return within(size.times(1.15), words)

    def first_that_fits(options: Sequence[Any], change: Callable[[Any], dict[str, Any]]) -> Any:
        found = bisect_left(options, True, key=lambda option: fits(**change(option)))
        return options[found] if found < len(options) else None

    def fewer(count: int) -> dict[str, Any]:
        space = Space([lead.positions[:count]], [lead.species[:count]])
        return {"space": space, "values": np.ones((1, 1))}

    tols = [10.0**-digits for digits in (200, 100, 50, 30, 20, 16, 12, 10, 8, 6, 4, 2)]
    if tol := first_that_fits([tol for tol in tols if tol > job.tol], lambda tol: {"tol": tol}):
        yield f"tol = {tol:g}"
    decade = math.floor(math.log10(max(horizon, 1e-300)))
    times = (
        f"{digit}e{power}" for power in range(decade, decade - 13, -1) for digit in (7, 5, 3, 2, 1)
    )
    shorter = [t for t in map(Fraction, times) if t < horizon]
    if t := first_that_fits(shorter, lambda t: {"times": [t]}):
        yield f"t = {float(t):g}"
    if count := first_that_fits(range(job.particles - 1, 0, -1), fewer):
        yield f"the first {count} of the {job.particles} particles"
    if job.method.assembles:
        yield "perhaps method='uniformization', which takes far less"
