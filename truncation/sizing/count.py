"""Count what a job keeps, by evolving its positions without their words.

The positions alone are a Markov chain, and they decide which tuples are dropped. So a count keeps
exactly the tuples that the solve will keep, and holds one number for each of them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.runs.chain import RunChain, fixed_bytes
from pushasep.expm.runs.horner import EVERY_STEP, QUOTA, Horner
from pushasep.expm.runs.tree import listed_bytes
from pushasep.generator.reach import count_words
from pushasep.generator.space import tuples_of
from pushasep.generator.tuples import Tuples, union
from pushasep.truncation.job import Job
from pushasep.truncation.sizing.size import Size, all_bonds

_LOOKS_AT_WORK = 8  # A count looks about this often at whether it has used up its work.
_QUOTA_FOR_BONDS = 10**5  # Particles mostly meet early, so the search for bonds looks often.
_BYTES_PER_WORK = 0.5  # A count may take this much memory for each unit of work that it is allowed.
_LEAST_ROOM = 2**22  # A count may take this many bytes, however little work it is allowed.
_COPIES_IN_A_UNION = 4  # Merging lists of tuples peaks at this many times their bytes.
_FEW_SEEDS = 8  # Of a start's words, at most so many are followed to count those that it reaches.


class _OutOfWorkError(Exception):
    """A count has taken more work than it was allowed."""


def count_size(
    job: Job, memory: Ledger, stage: Stage = no_progress, most_work: float = math.inf
) -> Size:
    """Count the job in full. Raises `OutgrownError` if the count itself does not fit."""
    start = tuples_of(job.space)
    bonds = set(bonds_at_start(job))
    size = Size(
        tuples=len(start), widest=(0, 0), runs=len(start.firsts), nodes=0, work=0, updates=0
    )
    quota = int(min(QUOTA, most_work / _LOOKS_AT_WORK + 1))
    with memory.for_a_while():
        chain = RunChain(job, job.most_steps, memory)
        for horner in all_pauses(job, chain, stage, quota):
            bonds = bonds | horner.touching()
            if size.work + horner.status["work"] > most_work:
                raise _OutOfWorkError
            if not horner.status["steps_left"]:
                size = _with_interval(size, horner)
    if job.is_forward:  # Its last steps drop nearly everything.
        size = size._replace(tuples=max(*size.widest, 1))
    return size._replace(bonds=frozenset(bonds))


def _with_interval(size: Size, horner: Horner) -> Size:
    """Extend the `size` of the earlier intervals of time by the one that `horner` has finished."""
    status = horner.status
    last = max(size.widest[0], int(status["widest_last"]))
    other = max(size.widest[1], int(status["widest_other"]))
    return Size(
        tuples=int(status["tuples"]),
        widest=(last, other),
        runs=max(size.runs, int(status["most_runs"])),
        nodes=max(size.nodes, int(status["most_nodes"])),
        work=size.work + int(status["work"]),
        updates=size.updates + int(status["updates"]),
    )


def count_within(job: Job, most_work: float, limit: int) -> Size | None:
    """Count the job, or return None if that takes over `most_work`, or over `limit` bytes.

    The memory is also limited in proportion to the work, since a single step can be vast.
    """
    room = fixed_bytes(job) + int(most_work * _BYTES_PER_WORK) + _LEAST_ROOM
    memory = Ledger(max(1, min(limit, room)))
    try:
        return count_size(job, memory, most_work=most_work)
    except (TooLargeError, _OutOfWorkError):
        return None


def bonds_at_start(job: Job) -> Collection[int]:
    """Return the bonds at which the start has neighbours, or none if no time passes."""
    return tuples_of(job.space).touching() if job.horizon else ()


def find_bonds(job: Job, memory: Ledger, stage: Stage) -> frozenset[int]:
    """Return the bonds at which particles meet. The count stops once they have met at all bonds."""
    bonds = set(bonds_at_start(job))
    with memory.for_a_while():
        chain = RunChain(job, job.most_steps, memory)
        for horner in all_pauses(job, chain, stage, _QUOTA_FOR_BONDS):
            bonds = bonds | horner.touching()
            if bonds.issuperset(all_bonds(job)):
                break
    return frozenset(bonds)


def kept_tuples(job: Job, memory: Ledger, stage: Stage) -> Tuples:
    """List every tuple that some step keeps.

    A path leaves these tuples with a chance of at most what the job loses.
    """
    parts = [tuples_of(job.space)]
    with memory.for_a_while():
        chain = RunChain(job, job.most_steps, memory)
        claimed = 0
        for horner in all_pauses(job, chain, stage, EVERY_STEP):
            tree = horner.newest()
            runs = tree.runs + sum(len(part.firsts) for part in parts)
            memory.release(claimed)
            claimed = memory.claim(_COPIES_IN_A_UNION * listed_bytes(job.particles, runs))
            if tree.runs:
                parts.append(chain.tuples(tree))

            # The steps overlap, so merge them whenever they dwarf the union of the earlier ones.
            if runs > 3 * len(parts[0].firsts) + 10_000:
                parts = [union(parts)]
        return union(parts)


def all_pauses(job: Job, chain: RunChain, stage: Stage, quota: int) -> Iterator[Horner]:
    """Take the chain through the whole job, with a pause after each `quota` of work."""
    for begin, end in job.intervals:
        truncation = job.truncation(begin, end)
        tick = stage(len(truncation.series) * len(job.intervals))
        yield from chain.pauses(truncation, tick, quota)


def word_count(job: Job, bonds: Collection[int]) -> int:
    """Count the words that the start reaches by swaps at `bonds`, without listing them.

    If the start has several words, only a few of them are followed, which gives a lower bound.
    """
    words = job.space.words
    seeds = words[:: len(words) // _FEW_SEEDS + 1].tolist()
    reached = max(count_words(job.model, tuple(seed), bonds) for seed in seeds)
    return max(len(words), reached)
