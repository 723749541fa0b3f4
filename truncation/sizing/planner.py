"""Choose the words and the chain of a job, or refuse it before anything large is allocated."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, cast

from pushasep._core.arrays import Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage, no_progress
from pushasep._core.ranks import ALONE
from pushasep.expm.assembled.on_tuples import TupleChain
from pushasep.expm.runs.chain import RunChain
from pushasep.expm.runs.workspace import vector_size
from pushasep.generator.q.window import generator_bytes, operator_bytes, refuse_window
from pushasep.generator.reach import reachable_words, words_between
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.space import Space, sorted_space, tuples_of, window_size
from pushasep.generator.state import Word
from pushasep.generator.tuples import Tuples
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job, check_steps
from pushasep.truncation.plan import Plan
from pushasep.truncation.sizing._refusal import refusal
from pushasep.truncation.sizing._rough_size import LONGEST_TIME_TO_SIZE
from pushasep.truncation.sizing._word_selection import ChosenWords, choose_words
from pushasep.truncation.sizing.cost import (
    EFFORT_TO_PLAN,
    check_work,
    estimate_of,
    evolution_bytes,
    expected_words,
    first_look,
    may_drop_words,
    with_room_to_grow,
    word_count,
)
from pushasep.truncation.sizing.size import Size, count_size, kept_tuples, rough_size, size_within

_MANY_WORDS = 16  # from which a count of the tuples costs little beside the solve
_ALL_WORDS_UP_TO = 2**30  # bytes
_EFFORT_TO_ESTIMATE = 8e8


class _Words(NamedTuple):
    """How many words a job keeps, and which, if they have been listed."""

    number: int
    listed: Integers | None = None
    chosen: ChosenWords | None = None


def plan(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Raises `TooLargeError` if the job needs more than the ledger's limit."""
    try:
        return _plan_on_z(job, memory, stage)
    except OutgrownError as error:
        need = error.need
    # Outside the handler, the traceback no longer holds the arrays that filled the memory.
    raise _refusal(job, memory.limit, need)


def _plan_on_z(job: Job, memory: Ledger, stage: Stage) -> Plan:
    check_steps(job.rate, job.horizon)
    every = range(job.particles - 1)
    bonds: Collection[int] = tuples_of(job.space).touching() if job.horizon else ()
    if job.window is not None:
        _check_window(job, job.window, memory)
        count, bonds, tight = word_count(job, every), every, False
    elif _is_small(job):
        count, tight = 0, False
    else:
        count, tight = _check_roughly(job, memory)
    if job.method.assembles:
        space = kept_space(job, memory, stage)
        return Plan(job, TupleChain(job, space))
    words, widest = _Words(count), []
    if (count >= _MANY_WORDS or (tight and count > 1)) and job.horizon:
        size = cast(Size, count_size(job, memory, stage))
        bonds = bonds if job.window else size.bonds
        job, size, words = _choose_words(job, size, bonds, memory, stage)
        if not memory.fits(evolution_bytes(job, size, words.number)):
            raise refusal(job, estimate_of(job, size, words.number), memory.limit)
        bonds = bonds if job.window else size.bonds
        widest = [vector_size(tuples, size.runs, words.number) for tuples in size.widest]
    elif job.window is not None:  # so that no vector is made larger than the window
        size = Size.of_window(job, job.window[1] - job.window[0] + 1)
        widest = [vector_size(size.tuples, size.runs, count)] * 2
    elif len(bonds) < len(every) and job.space.words.min() < job.space.words.max():
        bonds = cast(Size, count_size(job, memory, stage, until=every)).bonds
    listed = _listed(job, bonds, memory) if words.listed is None else words.listed
    chain = RunChain(job, job.most_steps, memory, listed, bonds, widest)
    left_out = None if words.chosen is None else words.chosen.error
    return Plan(job, chain, left_out, lambda need: _refusal(job, memory.limit, need))


def kept_space(job: Job, memory: Ledger, stage: Stage) -> Space:
    """The states of the window, or all that the job ever keeps."""
    if job.window is not None:
        tuples, bonds = Tuples.of_window(job.window, job.particles), list(range(job.particles - 1))
    else:
        tuples = kept_tuples(job.at_once(), memory, stage)
        bonds = tuples.touching() if job.horizon else []
    estimate = estimate_of(
        job, Size.typical(job, len(tuples))._replace(counted=True), word_count(job, bonds)
    )
    if not memory.fits(estimate.bytes):
        raise refusal(job, estimate, memory.limit)
    return sorted_space(tuples, _listed(job, bonds, memory))


def _is_small(job: Job) -> bool:
    """Whether it is small beyond doubt, so that sizing it would take longer than solving it."""
    n = job.particles
    return n <= 3 and len(job.space) * (2 * job.most_steps) ** n < 4e6


def _check_window(job: Job, window: tuple[int, int], memory: Ledger) -> None:
    words, tuples = word_count(job, range(job.particles - 1)), window_size(window, job.particles)

    def cost(sites: int) -> int:
        return evolution_bytes(job, Size.of_window(job, sites), words)

    def safe_cost(sites: int) -> int:
        return with_room_to_grow(job, Size.of_window(job, sites), words)

    if not memory.fits(cost(window[1] - window[0] + 1)) or tuples > MOST_ROWS:
        first, last = tuples_of(job.space).span
        refuse_window(window, job.particles, words, cost, memory.limit, safe_cost, last - first + 1)
    check_work(job, tuples)


def _check_roughly(job: Job, memory: Ledger) -> tuple[int, bool]:
    """Refuse what is clearly too large.

    Returns the approximate number of words, and whether the job is near the memory limit.
    """
    look = first_look(job, memory)
    if look.is_refused:
        if not look.is_near_limit:
            check_work(job, look.size.tuples)
        raise refusal(job, _rough_estimate(job, look.size, look.words), memory.limit)
    return look.words, look.is_near_limit


def _rough_estimate(job: Job, size: Size, reachable: int) -> Estimate:
    """The size to quote in a refusal. It is exact only for one word, since `reachable` is rough."""
    words = 1 if job.end else expected_words(job, size.tuples, reachable)
    return estimate_of(job, size._replace(counted=size.counted and reachable == 1), words)


def _refusal(job: Job, limit: int, need: int) -> TooLargeError:
    """For a job that has outgrown the limit on its way, and needs at least `need` bytes."""
    size = size_within(job, EFFORT_TO_PLAN, limit)
    estimate = None if size is None else _rough_estimate(job, size, rough_size(job).words)
    is_borne_out = estimate is not None and estimate.bytes >= need
    return refusal(job, estimate if is_borne_out else None, limit, need)


def _choose_words(
    job: Job, size: Size, bonds: Collection[int], memory: Ledger, stage: Stage
) -> tuple[Job, Size, _Words]:
    """All the words, unless they make the job large and few of them matter. Those that are left
    out then take half of tol, and the tuples are counted again with the other half."""
    count = word_count(job, bonds)
    if job.end is not None:
        most = min(memory.limit // (16 * size.tuples + operator_bytes(job.particles, 2)), 10**6)
        between = words_between(job.model, _word(job), job.end, bonds, most)
        if len(between) <= most:
            return job, size, _Words(len(between), between)
    need = evolution_bytes(job, size, count)
    in_all = evolution_bytes(replace(job, ranks=ALONE), size, count)  # ranks must change no bit
    if (in_all <= _ALL_WORDS_UP_TO and memory.fits(need)) or not may_drop_words(job, count):
        return job, size, _Words(count)
    halved = replace(job, tol=min(job.tol, 0.5) / 2)
    tuples = kept_tuples(halved, memory, stage)
    spare = memory.limit - generator_bytes(job.particles, len(tuples), 1)
    most = min(size.tuples * count // 30, 5 * 10**6)
    chosen = choose_words(halved, tuples, most, spare)
    if chosen is None:
        return job, size, _Words(count)
    size = cast(Size, count_size(halved, memory, stage))
    return halved, size, _Words(len(chosen.words), chosen.words, chosen)


def _word(job: Job) -> Word:
    return tuple(job.space.words[0].tolist())


def _listed(job: Job, bonds: Collection[int], memory: Ledger) -> Integers:
    if job.end is not None:
        return words_between(job.model, _word(job), job.end, bonds, math.inf)
    most = 2**17
    words = reachable_words(job.model, job.space.words, bonds, most)
    if len(words) > most:  # a start with many words can reach more than were counted
        most = memory.limit // operator_bytes(job.particles, 2)
        words = reachable_words(job.model, words, bonds, 2 * most)
        if len(words) > 2 * most:
            raise OutgrownError(operator_bytes(job.particles, len(words)))
    return words


def estimate_size(job: Job) -> Estimate:
    """The size of `job`, found on the positions alone."""
    if job.rate * job.horizon > job.particles * LONGEST_TIME_TO_SIZE:
        check_steps(job.rate, job.horizon)
    if job.window is not None:
        whole = Size.of_window(job, job.window[1] - job.window[0] + 1)
        return estimate_of(job, whole, word_count(job, range(job.particles - 1)))
    tuples, count = rough_size(job)
    memory, rough = Ledger(), Size.typical(job, tuples)
    effort = _EFFORT_TO_ESTIMATE * min(
        count, 8
    )  # with many words, a count is little beside the job
    hopeless = rough.work > 1e6 * effort or job.rate * job.horizon > 1e5
    most = 12 * _EFFORT_TO_ESTIMATE
    if evolution_bytes(job, rough, expected_words(job, tuples, count)) > 1000 * memory.limit:
        effort = most = EFFORT_TO_PLAN
    size = None if hopeless else size_within(job, effort, memory.limit, most)
    if size is None or not size.counted:
        rough = size or rough
        return estimate_of(job, rough, expected_words(job, rough.tuples, count))
    if job.method.assembles:
        kept = kept_tuples(job.at_once(), memory, no_progress)
        return estimate_of(job, size._replace(tuples=len(kept)), word_count(job, size.bonds))
    job, size, words = _choose_words(job, size, size.bonds, memory, no_progress)
    return estimate_of(job, size, words.number)
