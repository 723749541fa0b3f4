"""What a job takes in memory and in work."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.ranks import MOST_GATHERED
from pushasep._core.text import roughly
from pushasep.expm.runs.chain import fixed_bytes
from pushasep.expm.runs.sites import Sites
from pushasep.expm.runs.tree import listed_bytes, tree_bytes
from pushasep.expm.runs.workspace import task_bytes, vector_size
from pushasep.generator.q.window import generator_bytes, operator_bytes
from pushasep.generator.reach import count_words
from pushasep.generator.space import tuples_of
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import SMALLEST_TOL, Job
from pushasep.truncation.sizing._rough_size import OVERSHOOT
from pushasep.truncation.sizing._word_selection import few_words_matter
from pushasep.truncation.sizing.size import Size, rough_size, size_within

_MOST_WORK = 10**13
EFFORT_TO_PLAN = 3e8
"""The most work, in about nanoseconds, that counts may take before a solve or a refusal."""
_LEAST_EFFORT = 2e7
_FEW_SEEDS = 8
_TYPICAL_TASKS = 1024
_SMALLEST_ARRAYS = 2**19  # no tree or vector is made smaller than a quarter of this
_WINDOW_LISTINGS = 2  # the peak of listing a whole window, in units of the result
_SLICE = Fraction(1, 8)  # about the most of a law that has its first particle on one site


def evolution_bytes(job: Job, size: Size, words: int) -> int:
    """The peak of a solve, on each of its ranks."""
    n = job.particles
    if job.method.assembles:
        matrix = generator_bytes(n, size.tuples, words) + size.tuples * words * (76 * n + 80)
        return fixed_bytes(job) + matrix
    ranks = job.ranks.size
    last, other = size.widest
    widest = max(last, other, 1)
    tree = tree_bytes(size.nodes, widest, size.runs)
    vector = 8 * vector_size(widest, size.runs, words) if words > 1 else 0
    listed = listed_bytes(n, size.runs)
    values = 8 * words * size.tuples // (ranks if words > 1 else 1)

    # While the steps run: Horner's two trees and vectors, and a third for a later interval.
    has_earlier_law = len(job.intervals) > 1
    held = last + other + widest * has_earlier_law
    fetched = int(vector * min(_SLICE * min(ranks - 1, 2), Fraction(3, ranks)))
    evolving = (tree + vector // ranks) * held // widest + fetched

    # While the result is listed. It is copied once more to fill a window, or to close a gap.
    ending = tree + listed + values
    if job.window is not None:
        ending += values + _WINDOW_LISTINGS * listed
    elif Sites(tuples_of(job.space), job.most_steps).has_gaps:
        ending += values + 2 * listed
    if has_earlier_law:  # the other two trees stay, and the caller holds the law before
        earlier = listed + values * (words == 1 or job.window is not None)
        evolving += earlier
        ending += 2 * tree + earlier
    return fixed_bytes(job) + operator_bytes(n, words) + max(evolving, ending)


def with_room_to_grow(job: Job, size: Size, words: int) -> int:
    """A limit under which a job of this size is not refused on its way.

    Trees and vectors are made before their sizes are known, so they take more than they hold.
    """
    fixed = fixed_bytes(job)
    growing = evolution_bytes(job, size, words) - fixed
    tasks = 3 * task_bytes(job.particles, min(size.runs, _TYPICAL_TASKS))  # while it is doubled
    return fixed + growing * 5 // 4 + tasks + _SMALLEST_ARRAYS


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


def least_bytes(job: Job, tuples_by_formula: int, words: int) -> int:
    """The peak of the job, if the formula has overshot its tuples as far as it ever does."""
    return evolution_bytes(job, Size.typical(job, tuples_by_formula // OVERSHOOT + 1), words)


class FirstLook(NamedTuple):
    """What can be said of a job on the open line in far less time than a solve takes."""

    size: Size
    words: int
    """About how many words the start can reach."""
    is_refused: bool
    """Whether the job is clearly too large, or too slow."""
    is_near_limit: bool
    """Whether the job is near its memory limit, or beyond it."""


def first_look(job: Job, memory: Ledger) -> FirstLook:
    tuples, reachable = rough_size(job)
    words = 1 if job.end or may_drop_words(job, reachable) else reachable
    size = Size.typical(job, tuples)
    if not memory.fits(least_bytes(job, tuples, words)):
        return FirstLook(size, reachable, is_refused=True, is_near_limit=True)
    if is_too_slow(job, tuples):
        return FirstLook(size, reachable, is_refused=True, is_near_limit=False)
    if memory.fits(2 * OVERSHOOT * evolution_bytes(job, size, words)):
        return FirstLook(size, reachable, is_refused=False, is_near_limit=False)
    effort = min(EFFORT_TO_PLAN, max(size.work / 20, _LEAST_EFFORT))
    size = size_within(job, effort, memory.limit) or size
    is_refused = not memory.fits(evolution_bytes(job, size.times(0.7), words))
    return FirstLook(size, reachable, is_refused, is_near_limit=True)


def is_too_slow(job: Job, tuples: int) -> bool:
    return tuples * job.rate * job.horizon > _MOST_WORK


def check_work(job: Job, tuples: int) -> None:
    """Refuse a job that might fit in memory, but would run for days."""
    if is_too_slow(job, tuples):
        work = tuples * job.rate * job.horizon
        growth = 1 if job.window else 1 + job.particles / 2  # of the work, as a power of t
        fits = float(job.horizon) * float(_MOST_WORK / work) ** (1 / growth) / 2
        raise TooLargeError(
            f"this job takes roughly {roughly(tuples)} position tuples through "
            f"{roughly(job.rate * job.horizon)} steps, and the limit on their product is "
            f"{_MOST_WORK:.0e}, which is days of work. About t = {fits:.1g} would fit."
        )
