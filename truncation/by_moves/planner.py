"""Choose the words and the chain of a job, or refuse it before anything large is allocated."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage
from pushasep.expm.assembled.on_tuples import TupleChain
from pushasep.expm.runs.chain import RunChain
from pushasep.expm.runs.workspace import vector_size
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.tuples import Tuples
from pushasep.truncation.by_moves import refusal
from pushasep.truncation.by_moves.admission import Verdict, is_small, is_too_slow, judge
from pushasep.truncation.by_moves.memory_model import estimate_of, evolution_bytes
from pushasep.truncation.by_moves.words import choose_words, list_words
from pushasep.truncation.job import Job, check_steps
from pushasep.truncation.plan import Plan
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.count import (
    bonds_at_start,
    count_size,
    find_bonds,
    kept_tuples,
    word_count,
)
from pushasep.truncation.sizing.forecast import Forecast
from pushasep.truncation.sizing.size import Size, all_bonds, meeting_bonds


def plan(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Plan the job, or raise `TooLargeError` if it needs more than the ledger's limit."""
    try:
        return _plan(job, memory, stage)
    except OutgrownError as error:
        need = error.need
    # Outside the handler, the traceback does not hold the arrays that filled the memory.
    raise refusal.outgrown(job, memory, need)


def _plan(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Take the decisions of a solve, in the order in which docs/sizing.md gives them."""
    check_steps(job.rate, job.horizon)

    # Refuse what is clearly too large, and decide whether the words make a full count worthwhile.
    widest: list[int] = []
    if job.window is not None:
        size, words = _admit_window(job, job.window, memory)
        is_worth_counting = words >= thresholds.MANY_WORDS
        widest = _vector_sizes(size, words)  # No vector is made larger than the window.
    elif is_small(job):
        is_worth_counting = False
    else:
        verdict, forecast = _admit(job, memory)
        is_tight = verdict is Verdict.NEAR_LIMIT and forecast.words > 1
        is_worth_counting = is_tight or forecast.words >= thresholds.MANY_WORDS

    # A method that assembles Q needs all its states beforehand.
    if job.method.assembles:
        return Plan(job, TupleChain(job, kept_space(job, memory, stage)))

    # A full count tells which words are needed, and whether they fit.
    if is_worth_counting and job.horizon:
        return _plan_by_count(job, memory, stage)

    # Any other job starts with all its words, and the ledger stops it if it reaches the limit.
    bonds = _bonds_without_count(job, memory, stage)
    chain = RunChain(job, job.most_steps, memory, list_words(job, bonds, memory), bonds, widest)
    return Plan(job, chain, refusal=partial(refusal.outgrown, job, memory))


def _admit(job: Job, memory: Ledger) -> tuple[Verdict, Forecast]:
    """Raise the refusal of a job without a window, unless its verdict admits it."""
    verdict, forecast = judge(job, memory)
    if verdict is Verdict.TOO_LARGE:
        raise refusal.too_large(job, refusal.quoted(job, forecast), memory.limit)
    if verdict is Verdict.TOO_SLOW:
        raise refusal.too_slow(job, forecast.size.tuples)
    return verdict, forecast


def _admit_window(job: Job, window: tuple[int, int], memory: Ledger) -> tuple[Size, int]:
    """Return the size of a job on a window and its number of words, or raise its refusal."""
    first, last = window
    size = Size.of_window(job, last - first + 1)
    words = word_count(job, all_bonds(job))
    if not memory.fits(evolution_bytes(job, size, words)) or size.tuples > MOST_ROWS:
        refusal.refuse_wide_window(job, window, words, memory.limit)
    if is_too_slow(job, size.tuples):
        raise refusal.too_slow(job, size.tuples)
    return size, words


def _plan_by_count(job: Job, memory: Ledger, stage: Stage) -> Plan:
    """Count the job in full, choose its words, and give its vectors their final sizes at once."""
    choice = choose_words(job, count_size(job, memory, stage), memory, stage)
    job = choice.job
    _check_fits(job, choice.size, choice.word_count, memory)

    bonds = meeting_bonds(job, choice.size)
    words = list_words(job, bonds, memory) if choice.listed is None else choice.listed
    widest = _vector_sizes(choice.size, choice.word_count)
    chain = RunChain(job, job.most_steps, memory, words, bonds, widest)
    left_out = None if choice.found is None else choice.found.error
    return Plan(job, chain, left_out, partial(refusal.outgrown, job, memory))


def _bonds_without_count(job: Job, memory: Ledger, stage: Stage) -> Collection[int]:
    """Return the bonds at which labels may swap, and evolve the positions only if in doubt."""
    if job.window is not None:
        return all_bonds(job)
    bonds = bonds_at_start(job)
    if len(bonds) == len(all_bonds(job)):
        return bonds
    has_one_label = job.space.words.min() == job.space.words.max()
    return bonds if has_one_label else find_bonds(job, memory, stage)


def _vector_sizes(size: Size, words: int) -> list[int]:
    """Return the lengths of Horner's two vectors."""
    return [vector_size(tuples, size.runs, words) for tuples in size.widest]


def _check_fits(job: Job, size: Size, words: int, memory: Ledger) -> None:
    """Refuse a job whose counted size does not fit."""
    estimate = estimate_of(job, size, words, counted=True)
    if not memory.fits(estimate.bytes):
        raise refusal.too_large(job, estimate, memory.limit)


def kept_space(job: Job, memory: Ledger, stage: Stage) -> Space:
    """List the states of the window, or all the states that the job ever keeps."""
    bonds: Collection[int]
    if job.window is not None:
        tuples = Tuples.of_window(job.window, job.particles)
        bonds = all_bonds(job)
    else:
        tuples = kept_tuples(job.at_once(), memory, stage)
        bonds = tuples.touching() if job.horizon else ()
    _check_fits(job, Size.typical(job, len(tuples)), word_count(job, bonds), memory)
    return sorted_space(tuples, list_words(job, bonds, memory))
