"""The bytes that a solve takes, given its size and its number of words."""

from __future__ import annotations

from fractions import Fraction

from pushasep.expm.runs.chain import fixed_bytes
from pushasep.expm.runs.sites import Sites
from pushasep.expm.runs.tree import listed_bytes, tree_bytes
from pushasep.expm.runs.workspace import LEAST_GROWING_BYTES, task_bytes, vector_size
from pushasep.generator.q.window import generator_bytes, operator_bytes
from pushasep.generator.space import tuples_of
from pushasep.truncation import timing
from pushasep.truncation.estimate import Estimate
from pushasep.truncation.job import Job
from pushasep.truncation.sizing.size import Size

_FLOAT = 8  # One probability takes so many bytes.
_WINDOW_LISTINGS = 2  # Listing a whole window peaks at this many times the finished list.
_SLICE = Fraction(1, 8)  # About this much of a law, at most, has its first particle on one site.
_SPARE_ROOM = Fraction(5, 4)  # Growing arrays take up to this many times what they hold.
_TYPICAL_TASKS = 1024  # A step is seldom divided into more tasks than this.
_TASK_TABLES = 3  # While the table of tasks is doubled, the old one is held too.


def estimate_of(job: Job, size: Size, words: int, *, counted: bool) -> Estimate:
    """Return the public form of a size, with its peak memory and its work."""
    return Estimate(
        size.tuples,
        words,
        evolution_bytes(job, size, words),
        counted,
        timing.on_tree(job, size, words),
    )


def evolution_bytes(job: Job, size: Size, words: int) -> int:
    """Return the peak memory of a solve, on each of its ranks."""
    if job.method.assembles:
        return fixed_bytes(job) + _matrix_bytes(job.particles, size.tuples, words)
    return fixed_bytes(job) + operator_bytes(job.particles, words) + _law_bytes(job, size, words)


def with_room_to_grow(job: Job, size: Size, words: int) -> int:
    """Return a limit under which a job of this size is not refused on its way.

    Trees and vectors are made before their sizes are known, so they take more than they hold.
    """
    fixed = fixed_bytes(job)
    growing = evolution_bytes(job, size, words) - fixed
    tasks = _TASK_TABLES * task_bytes(job.particles, min(size.runs, _TYPICAL_TASKS))
    return fixed + int(growing * _SPARE_ROOM) + tasks + LEAST_GROWING_BYTES


def _matrix_bytes(particles: int, tuples: int, words: int) -> int:
    """Return the peak of a method that assembles Q, whose row has up to 2N + 1 entries."""
    per_state = 76 * particles + 80
    return generator_bytes(particles, tuples, words) + tuples * words * per_state


def _law_bytes(job: Job, size: Size, words: int) -> int:
    """Return the peak of the trees, the vectors and the result, on each rank."""
    ranks = job.ranks.size
    widest = max(*size.widest, 1)
    tree = tree_bytes(size.nodes, widest, size.runs)
    listed = listed_bytes(job.particles, size.runs)
    if words > 1:
        vector = _FLOAT * vector_size(widest, size.runs, words)
        values = _FLOAT * words * size.tuples // ranks
    else:  # The masses in the tree are the law, and each rank holds all of them.
        vector = 0
        values = _FLOAT * words * size.tuples
    has_earlier_law = len(job.intervals) > 1

    # The steps hold Horner's two trees and vectors, and a third of each in a later interval.
    held_tuples = sum(size.widest)
    if has_earlier_law:
        held_tuples += widest
    stepping = (tree + vector // ranks) * held_tuples // widest
    stepping += int(vector * _fetched_share(ranks))

    # The result is listed from the last tree. It is copied to fill a window, or to close a gap.
    ending = tree + listed + values
    if job.window is not None:
        ending += values + _WINDOW_LISTINGS * listed
    elif Sites(tuples_of(job.space), job.most_steps).has_gaps:
        ending += values + 2 * listed

    # In a trajectory the other two trees stay, and the caller holds the law before.
    if has_earlier_law:
        earlier_law = listed
        if words == 1 or job.window is not None:  # Otherwise its values are the third vector.
            earlier_law += values
        stepping += earlier_law
        ending += 2 * tree + earlier_law
    return max(stepping, ending)


def _fetched_share(ranks: int) -> Fraction:
    """Return the share of a vector that a rank copies from the others during a step.

    That is a slice from each neighbour, but no more at a time than the rank's own share.
    """
    neighbours = min(ranks - 1, 2)
    return min(_SLICE * neighbours, Fraction(1, ranks))
