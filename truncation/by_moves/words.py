"""Decide which words a job keeps: all that it can reach, or only those that matter."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from pushasep._core.arrays import Integers
from pushasep._core.memory import Ledger, OutgrownError
from pushasep._core.progress import Stage
from pushasep._core.ranks import ALONE
from pushasep.expm.series import poisson_series
from pushasep.generator.q.window import generator_bytes, operator_bytes
from pushasep.generator.reach import reachable_words, words_between
from pushasep.generator.state import Word
from pushasep.truncation.by_moves.memory_model import evolution_bytes
from pushasep.truncation.by_moves.word_search import FoundWords, search_words
from pushasep.truncation.job import SMALLEST_TOL, Job
from pushasep.truncation.sizing import thresholds
from pushasep.truncation.sizing.count import count_size, kept_tuples, word_count
from pushasep.truncation.sizing.size import Size, meeting_bonds

_BYTES_PER_STATE = 16  # Each of Horner's two vectors holds a float.
_FEW_TO_LIST = 2**17  # So many words are listed without asking the system for the memory limit.


class Choice(NamedTuple):
    """The words that a job keeps, and the job and its size once they have been chosen."""

    job: Job
    """If words are left out, this job has only the half of `tol` that goes to the tuples."""
    size: Size
    word_count: int
    listed: Integers | None = None
    """The words themselves, if choosing them has listed them."""
    found: FoundWords | None = None
    """The result of the search, if words are left out."""


def choose_words(job: Job, size: Size, memory: Ledger, stage: Stage) -> Choice:
    """Keep all the words of a counted job, unless they make it large and few of them matter."""
    bonds = meeting_bonds(job, size)

    # For the probability of one state, only the words that can still become its word are needed.
    if job.end is not None:
        per_word = _BYTES_PER_STATE * size.tuples + operator_bytes(job.particles, 2)
        most = min(memory.limit // per_word, thresholds.MOST_WORDS_BETWEEN)
        between = words_between(job.model, _first_word(job), job.end, bonds, most)
        if len(between) <= most:
            return Choice(job, size, len(between), between)

    everything = Choice(job, size, word_count(job, bonds))
    if _is_modest(everything, memory) or not may_drop_words(job, everything.word_count):
        return everything

    # The words that are left out take half of tol, and the tuples are counted with the other half.
    halved = replace(job, tol=min(job.tol, 0.5) / 2)
    tuples = kept_tuples(halved, memory, stage)
    all_states = size.tuples * everything.word_count
    most_states = min(all_states // thresholds.SEARCH_DIVISOR, thresholds.MOST_SEARCHED_STATES)
    most_bytes = memory.limit - generator_bytes(job.particles, len(tuples), 1)
    found = search_words(halved, tuples, most_states, most_bytes)
    if found is None:
        return everything
    return Choice(halved, count_size(halved, memory, stage), len(found.words), found.words, found)


def _is_modest(choice: Choice, memory: Ledger) -> bool:
    """Say whether the job fits with these words, and is too small to be worth a search.

    The second question is asked of a single process, so that ranks change no bit of the result.
    """
    alone = replace(choice.job, ranks=ALONE)
    if evolution_bytes(alone, choice.size, choice.word_count) > thresholds.ALL_WORDS_UP_TO:
        return False
    return memory.fits(evolution_bytes(choice.job, choice.size, choice.word_count))


def may_drop_words(job: Job, reachable: int) -> bool:
    """Say whether a search may leave out some of so many words, and is likely to find few."""
    if job.window or job.method.assembles:
        return False
    if job.tol <= 2 * SMALLEST_TOL:  # Half of it could not be met.
        return False
    if not job.can_gather_start:  # The search needs the whole start.
        return False

    # Few words matter if the job's jumps are too few to spread over them all.
    jumps = job.rate * job.horizon
    most_terms = thresholds.TERMS_PER_BIT * math.log2(reachable)
    return jumps < most_terms and len(poisson_series(jumps, job.budget(job.horizon))) <= most_terms


def expected_words(job: Job, tuples: int, reachable: int) -> int:
    """Guess how many of the `reachable` words a large job keeps, without a search."""
    if job.rate * job.horizon < 1 and may_drop_words(job, reachable):
        return min(reachable, thresholds.WORDS_PER_TUPLE * tuples)
    return reachable


def list_words(job: Job, bonds: Collection[int], memory: Ledger) -> Integers:
    """List all the words that swaps at `bonds` reach, or those of them that lead to `job.end`."""
    if job.end is not None:
        return words_between(job.model, _first_word(job), job.end, bonds, math.inf)
    words = reachable_words(job.model, job.space.words, bonds, _FEW_TO_LIST)
    if len(words) <= _FEW_TO_LIST:
        return words

    # A start with many words can reach more than were counted, so the listing needs a limit.
    most = 2 * (memory.limit // operator_bytes(job.particles, 2))
    words = reachable_words(job.model, words, bonds, most)
    if len(words) > most:
        raise OutgrownError(operator_bytes(job.particles, len(words)))
    return words


def _first_word(job: Job) -> Word:
    return tuple(job.space.words[0].tolist())
