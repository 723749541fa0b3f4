"""Choose the words and the chain of a job, or refuse it before anything large is allocated."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, cast

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage, no_progress
from pushasep._core.text import show_bytes
from pushasep.expm.budget import ErrorBudget, followed_by
from pushasep.expm.method import evolve
from pushasep.generator.q.window import generator_bytes, operator_bytes, refuse_window
from pushasep.generator.reach import reachable_words, words_between
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.space import Space, sorted_space, tuples_of, window_size
from pushasep.generator.state import Word
from pushasep.generator.tuples import Tuples
from pushasep.truncation._matrix_chain import MatrixChain
from pushasep.truncation._rough_size import LONGEST_TIME_TO_SIZE, OVERSHOOT
from pushasep.truncation._word_selection import ChosenWords, choose_words
from pushasep.truncation.cost import (
    Estimate,
    check_work,
    estimate_of,
    evolution_bytes,
    expected_words,
    may_drop_words,
    refusal,
    word_count,
)
from pushasep.truncation.finite import LatticeChain
from pushasep.truncation.job import Job, check_steps
from pushasep.truncation.runs._word_kernels import vector_size
from pushasep.truncation.runs.chain import RunChain
from pushasep.truncation.size import Size, count_size, kept_tuples, rough_size, size_within

_MANY_WORDS = 16  # from which a count of the tuples costs little beside the solve
_ALL_WORDS_UP_TO = 2**30  # bytes
_EFFORT_TO_PLAN, _EFFORT_TO_ESTIMATE = 3e8, 8e8


class Plan(NamedTuple):
    job: Job
    chain: RunChain | MatrixChain | LatticeChain
    chosen: ChosenWords | None = None

    def laws(self, stage: Stage) -> Iterator[tuple[Fraction, Space, Floats, ErrorBudget]]:
        """The law at each of the job's times."""
        job, error, now = self.job, self.job.error, Fraction(0)
        for t in job.times:
            if t > now:
                error = evolve(
                    job.method, self.chain, error, t - now, job.truncation(now, t), stage
                )
                now = t
            total = error if self.chosen is None else followed_by(error, self.chosen.error(t))
            yield t, *self.chain.law(), total


class _Words(NamedTuple):
    """How many words a job keeps, and which, if they have been listed."""

    number: int
    listed: Integers | None = None
    chosen: ChosenWords | None = None


def plan(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Raises `TooLargeError` if the job needs more than the ledger's limit."""
    if job.sector is not None:
        chain = LatticeChain(job, job.sector)
        check_steps(chain.rate, job.horizon)
        return Plan(replace(job, fastest=chain.rate), chain)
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
    memory.refusal = lambda need: _refusal(job, memory.limit, need)
    if job.method.assembles:
        space = kept_space(job, memory, stage)
        return Plan(job, MatrixChain(job, space))
    words, widest = _Words(count), []
    if (count >= _MANY_WORDS or (tight and count > 1)) and job.horizon:
        size = cast(Size, count_size(job, memory, stage))
        bonds = bonds if job.window else size.bonds
        job, size, words = _choose_words(job, size, bonds, memory, stage)
        if not memory.fits(evolution_bytes(job, size, words.number)):
            raise refusal(job, estimate_of(job, size, words.number), memory.limit)
        bonds = bonds if job.window else size.bonds
        widest = [vector_size(tuples, size.runs, words.number) for tuples in size.widest]
    elif len(bonds) < len(every) and job.space.words.min() < job.space.words.max():
        bonds = cast(Size, count_size(job, memory, stage, until=every)).bonds
    listed = _listed(job, bonds, memory) if words.listed is None else words.listed
    return Plan(job, RunChain(job, memory, listed, bonds, widest), words.chosen)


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

    def cost(tuples: int) -> int:
        return evolution_bytes(job, Size.typical(job, max(tuples, 1)), words)

    if not memory.fits(cost(tuples)) or tuples > MOST_ROWS:
        refuse_window(window, job.particles, words, cost, memory.limit)
    check_work(job, tuples)


def _check_roughly(job: Job, memory: Ledger) -> tuple[int, bool]:
    """Refuse what is clearly too large. Returns about the words, and whether it may still be."""
    tuples, count = rough_size(job)
    words = 1 if job.end or may_drop_words(job, count) else count
    size = Size.typical(job, tuples)
    if not memory.fits(evolution_bytes(job, Size.typical(job, tuples // OVERSHOOT + 1), words)):
        raise refusal(job, estimate_of(job, size, count), memory.limit)
    check_work(job, tuples)
    need = evolution_bytes(job, size, words)
    if memory.fits(2 * OVERSHOOT * need):
        return count, False
    size = size_within(job, min(_EFFORT_TO_PLAN, size.work / 20), memory.limit) or size
    if not memory.fits(evolution_bytes(job, size.times(0.7), words)):
        raise refusal(job, estimate_of(job, size, count), memory.limit)
    return count, True


def _refusal(job: Job, limit: int, need: int) -> TooLargeError:
    """For a job that has outgrown the limit on its way, and needs at least `need` bytes."""
    size = size_within(job, _EFFORT_TO_PLAN, limit)
    estimate = size and estimate_of(job, size, rough_size(job).words)
    known = (
        estimate
        if estimate and estimate.bytes > limit
        else f"over {show_bytes(need)} for its states"
    )
    return refusal(job, known, limit)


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
    in_all = evolution_bytes(replace(job, ranks=None), size, count)  # ranks must change no bit
    if (in_all <= _ALL_WORDS_UP_TO and memory.fits(need)) or not may_drop_words(job, count):
        return job, size, _Words(count)
    halved = replace(job, tol=min(job.tol, 0.5) / 2)
    tuples = kept_tuples(halved, memory, stage)
    spare = memory.limit - generator_bytes(job.particles, len(tuples), 1)
    most = min(size.tuples * count // 30, spare // (100 * job.particles), 5 * 10**6)
    chosen = choose_words(halved, tuples, most) if most > 0 else None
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
            raise memory.refusal(operator_bytes(job.particles, len(words)))
    return words


def estimate_size(job: Job) -> Estimate:
    """The size of `job`, found on the positions alone."""
    if job.rate * job.horizon > job.particles * LONGEST_TIME_TO_SIZE:
        check_steps(job.rate, job.horizon)
    if job.window is not None:
        whole = Size.typical(job, window_size(job.window, job.particles))._replace(counted=True)
        return estimate_of(job, whole, word_count(job, range(job.particles - 1)))
    tuples, count = rough_size(job)
    memory, rough = Ledger(), Size.typical(job, tuples)
    effort = _EFFORT_TO_ESTIMATE * min(
        count, 8
    )  # with many words, a count is little beside the job
    hopeless = rough.work > 1e6 * effort or job.rate * job.horizon > 1e5
    most = 12 * _EFFORT_TO_ESTIMATE
    if evolution_bytes(job, rough, expected_words(job, tuples, count)) > 1000 * memory.limit:
        effort = most = _EFFORT_TO_PLAN
    size = None if hopeless else size_within(job, effort, memory.limit, most)
    if size is None or not size.counted:
        rough = size or rough
        return estimate_of(job, rough, expected_words(job, rough.tuples, count))
    if job.method.assembles:
        kept = kept_tuples(job.at_once(), memory, no_progress)
        return estimate_of(job, size._replace(tuples=len(kept)), word_count(job, size.bonds))
    job, size, words = _choose_words(job, size, size.bonds, memory, no_progress)
    return estimate_of(job, size, words.number)
