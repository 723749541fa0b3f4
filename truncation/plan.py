"""Choose the state space of a job, or refuse it before anything large is allocated."""

from __future__ import annotations

from typing import NamedTuple

from pushasep._core.memory import memory_limit
from pushasep._core.progress import Stage, no_progress
from pushasep.generator.q.window import refuse_window
from pushasep.generator.reach import count_words, reachable_words, touching
from pushasep.generator.space import Space, sorted_space, window_positions, window_size
from pushasep.truncation._rough_size import LONGEST_TIME_TO_SIZE, OVERSHOOT, RoughSize
from pushasep.truncation._selection import Outgrown, Selection, select
from pushasep.truncation.cost import Estimate, check_work, evolution_bytes, refusal, rough_size
from pushasep.truncation.job import Job, check_steps

_LONGEST_COUNT = 4 * 10**9  # tuples × steps that `estimate_size` spends on a count: some minutes
_QUICK_SEARCH = 2_000_000  # tuples
_FEW_SEEDS = 8


class Plan(NamedTuple):
    space: Space
    rows: int
    """The most tuples that a vector is expected to hold."""


def _word_count(job: Job, bonds: list[int]) -> int:
    """Exact for a start with one word, and a lower bound otherwise."""
    seeds = job.words[:: len(job.words) // _FEW_SEEDS + 1].tolist()
    return max(len(job.words), *(count_words(job.model, tuple(word), bonds) for word in seeds))


def _window_bonds(job: Job) -> list[int]:
    return list(range(job.particles - 1))


def _selected_bonds(job: Job, selection: Selection) -> list[int]:
    return touching(selection.positions) if job.horizon else []


def _uncounted(job: Job, rough: RoughSize, least_tuples: int = 0) -> Estimate:
    tuples = max(rough.tuples, least_tuples)
    return Estimate(tuples, rough.words, evolution_bytes(job, tuples, rough.words), counted=False)


def _counted(job: Job, selection: Selection, words: int) -> Estimate:
    tuples = len(selection.positions)
    rows = sum(selection.widest) if job.prunes else None
    need = max(selection.search_bytes, evolution_bytes(job, tuples, words, rows))
    return Estimate(selection.final if job.prunes else tuples, words, need, counted=True)


def _search(job: Job, rough: RoughSize, limit: int, stage: Stage) -> Selection:
    """Select the tuples. Raises `Outgrown` once they pass the limit with the formula's words."""
    expected, words = rough
    # A search that would itself take long is started only if the rough size nearly fits.
    least = expected // OVERSHOOT if expected < _QUICK_SEARCH else expected * 9 // 10
    if evolution_bytes(job, least, words) > limit:
        raise Outgrown(0)
    check_work(job, expected)
    truncation = job.search_truncation()
    fixed = evolution_bytes(job, 0, words)
    per_tuple = evolution_bytes(job, 1, words, rows=1) - fixed

    def fits(tuples: int, search_bytes: int) -> bool:
        return max(search_bytes, fixed + tuples * per_tuple) <= limit

    return select(
        job.model, job.positions, job.masses, truncation, fits, stage(len(truncation.series))
    )


def plan(job: Job, limit: int, stage: Stage) -> Plan:
    """The space for `job`. Raises `TooLargeError` if the job needs more than `limit` bytes."""
    check_steps(job.rate, job.horizon)
    if job.window is not None:
        count = _word_count(job, _window_bonds(job))
        refuse_window(
            job.window, job.particles, count, lambda m: evolution_bytes(job, m, count), limit
        )
        check_work(job, window_size(job.window, job.particles))
        words = reachable_words(job.model, job.words, _window_bonds(job))
        positions = window_positions(job.window, job.particles)
        return Plan(sorted_space(positions, words), len(positions))
    rough = rough_size(job)
    try:
        selection = _search(job, rough, limit, stage)
    except Outgrown as outgrown:
        raise refusal(job, _uncounted(job, rough, outgrown.tuples), limit) from None
    bonds = _selected_bonds(job, selection)
    estimate = _counted(job, selection, _word_count(job, bonds))
    if estimate.bytes <= limit:
        words = reachable_words(job.model, job.words, bonds)
        estimate = _counted(job, selection, len(words))
    if estimate.bytes > limit:
        raise refusal(job, estimate, limit)
    return Plan(sorted_space(selection.positions, words), max(selection.widest))


def estimate_size(job: Job) -> Estimate:
    """The size of `job`, found on the positions alone."""
    if job.horizon > LONGEST_TIME_TO_SIZE:
        check_steps(job.rate, job.horizon)
    if job.window is not None:
        tuples, words = window_size(job.window, job.particles), _word_count(job, _window_bonds(job))
        return Estimate(tuples, words, evolution_bytes(job, tuples, words), counted=True)
    rough = rough_size(job)
    if rough.tuples * (job.rate * job.horizon + 10 * job.particles) > _LONGEST_COUNT:
        return _uncounted(job, rough)
    try:
        selection = _search(job, rough._replace(words=1), memory_limit(), no_progress)
    except Outgrown as outgrown:
        return _uncounted(job, rough, outgrown.tuples)
    return _counted(job, selection, _word_count(job, _selected_bonds(job, selection)))
