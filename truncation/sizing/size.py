"""How many tuples a job keeps: counted on the positions alone, or extrapolated from looser tols."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.runs.chain import RunChain, fixed_bytes
from pushasep.expm.runs.horner import QUOTA, Horner
from pushasep.expm.runs.tree import listed_bytes
from pushasep.generator.models.model import in_units
from pushasep.generator.space import tuples_of
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples, union
from pushasep.truncation.job import Job
from pushasep.truncation.sizing._rough_size import FORMULA_HOLDS, RoughSize, size_by_formula

# The factors by which `size_at_most` enlarges each kind of forecast.
_FORMULA_MARGIN = 2
_EXTRAPOLATION_MARGIN = 1.3
_NEAR = 15
_COPIES_IN_A_UNION = 4
_RUNG = 1.3  # the ratio of −log(tol) from one looser job to the next


class Size(NamedTuple):
    """The most that the tree of a job holds."""

    tuples: int
    """In a result."""
    widest: tuple[int, int]
    """In each of Horner's two vectors; the last step writes the first."""
    runs: int
    nodes: int
    work: int
    """Of a count, which takes about a nanosecond for each."""
    counted: bool = False
    bonds: frozenset[int] = frozenset()
    """Where particles meet, if it was counted."""

    @classmethod
    def typical(cls, job: Job, tuples: int) -> Size:
        """For a number of tuples that is known only roughly."""
        n, steps = job.particles, int(job.rate * job.horizon) + 2 * job.particles
        runs = min(
            tuples, max(tuples // 4096, round(math.exp(min(math.log(tuples), 600) * (1 - 1 / n))))
        )
        runs = min(max(runs, tuples * min(n, 9) // 26), tuples)
        return cls(
            tuples,
            (tuples, tuples),
            runs,
            3 * runs // 2,
            (2 * tuples + 21 * runs * min(n, 12)) * steps // 3,
        )

    @classmethod
    def of_window(cls, job: Job, sites: int) -> Size:
        """For all the tuples on so many sites."""
        n = job.particles
        whole = cls.typical(job, max(math.comb(sites, n), 1))
        runs = math.comb(max(sites - 1, 0), n - 1)
        return whole._replace(runs=runs, nodes=math.comb(sites, n - 1), counted=True)

    def times(self, factor: float) -> Size:
        def scaled(count: int) -> int:
            return int(count * Fraction(factor))

        widest = scaled(self.widest[0]), scaled(self.widest[1])
        runs, nodes = (int(count * Fraction(factor**0.92)) for count in (self.runs, self.nodes))
        return Size(scaled(self.tuples), widest, runs, nodes, scaled(self.work), False, self.bonds)


def all_pauses(job: Job, chain: RunChain, stage: Stage, quota: int) -> Iterator[Horner]:
    """Take the chain through the whole job, with a pause after each `quota` of work."""
    for interval in job.intervals:
        truncation = job.truncation(*interval)
        tick = stage(len(truncation.series) * len(job.intervals))
        yield from chain.pauses(truncation, tick, quota)


def count_size(
    job: Job,
    memory: Ledger,
    stage: Stage = no_progress,
    effort: float = math.inf,
    until: Collection[int] | None = None,
) -> Size | None:
    """None if the count takes more work than `effort`. It stops early once particles have met at
    all the bonds `until`."""
    tuples = tuples_of(job.space)
    final, most, work = len(tuples), [0, 0, len(tuples.firsts), 0], 0
    bonds = set(tuples.touching() if job.horizon else ())
    quota = 10**5 if until is not None else int(min(QUOTA, effort / 8 + 1))
    with memory.for_a_while():
        for horner in all_pauses(job, RunChain(job, job.most_steps, memory), stage, quota):
            state, bonds = horner.status, bonds | horner.touching()
            if work + state["work"] > effort:
                return None
            if until is not None and bonds.issuperset(until):
                break
            if not state["steps_left"]:
                final, work = int(state["tuples"]), work + int(state["work"])
                names = "widest_last", "widest_other", "most_runs", "most_nodes"
                most = [
                    max(so_far, int(state[name])) for so_far, name in zip(most, names, strict=True)
                ]
    return Size(final, (most[0], most[1]), most[2], most[3], work, True, frozenset(bonds))


def size_within(job: Job, effort: float, limit: int, most_effort: float = 0) -> Size | None:
    """Counted if that takes less than `effort`. Otherwise looser tols are counted, for a quarter of
    that work up to `most_effort`. If they come near, the size is extrapolated. If not, it is mostly
    the formula's. None if nothing is known."""
    rungs: list[tuple[float, Size]] = []
    size = _climb(job.at_once(), effort, limit, most_effort, rungs)
    if not rungs or (size and (size.counted or size.tuples < _NEAR * rungs[-1][1].tuples)):
        return size
    last, formula = rungs[-1][1], Size.typical(job, rough_size(job).tuples)
    if job.particles <= FORMULA_HOLDS:
        return formula if formula.tuples > last.tuples else last.times(2)
    if size is None:
        return None
    return max(formula, last.times((size.tuples / last.tuples) ** 0.8))  # so far out, it overshoots


def size_at_most(job: Job, effort: float, limit: int) -> Size | None:
    """A size that the job is not expected to pass; None if nothing known can be trusted so far."""
    rungs: list[tuple[float, Size]] = []
    size = _climb(job.at_once(), effort, limit, 0, rungs)
    if size is not None and size.counted:
        return size
    if job.particles > FORMULA_HOLDS:  # extrapolation fails there too
        return None
    is_near = size is not None and size.tuples < _NEAR * rungs[-1][1].tuples
    # The formula falls far short where each particle makes few jumps, and at loose tols.
    jumps_each = job.rate * job.horizon / job.particles
    if not is_near and jumps_each >= 0.5 and job.tol <= 1e-6:
        return Size.typical(job, rough_size(job).tuples).times(_FORMULA_MARGIN)
    return None if size is None else size.times(_EXTRAPOLATION_MARGIN)


def _climb(
    job: Job, effort: float, limit: int, most_effort: float, rungs: list[tuple[float, Size]]
) -> Size | None:
    """Count at ever finer tols, listing each −log(tol) with its size in `rungs`."""
    depth, spent = -math.log(job.tol), 0
    expected: Size | None = None
    for below in range(int(math.log(max(depth / 1.5, 1), _RUNG)), 0, -1):
        if expected and expected.work < min(0.7 * (effort - spent), 200 * rungs[-1][1].work):
            break
        allowed = max(effort, min(most_effort, expected.work / 4 if expected else 0)) - spent
        looser = depth / _RUNG**below
        following = _extrapolate(job, rungs, looser)
        if (following.work if following else 0) >= allowed:
            return expected
        size = count_within(replace(job, tol=math.exp(-looser)), 1.5 * allowed, limit)
        if size is None:
            return expected
        rungs.append((looser, size))
        spent, expected = spent + size.work, _extrapolate(job, rungs, depth)
    if expected and expected.work > effort:
        return expected
    return count_within(job, 2 * effort, limit) or expected


def count_within(job: Job, effort: float, limit: int) -> Size | None:
    """The counted size; None if the count passes `effort`, or the memory `limit`.

    Its memory is also limited in proportion to the effort, since a single step can be vast.
    """
    room = fixed_bytes(job) + int(effort / 2) + 2**22
    try:
        return count_size(job, Ledger(max(1, min(limit, room))), effort=effort)
    except TooLargeError:
        return None


def _extrapolate(job: Job, rungs: list[tuple[float, Size]], depth: float) -> Size | None:
    """The size grows like a power of depth + shift, for depth = −log(tol). The shift is fitted."""
    if len(rungs) < 3:
        return None
    (first, before), (last, size) = rungs[-3], rungs[-1]
    shift = 1 + 6 / (1 + float(job.rate * job.horizon) / (4 * job.particles))
    power = math.log(max(size.tuples / before.tuples, 1), (last + shift) / (first + shift))
    return size.times(math.exp(min(power * math.log((depth + shift) / (last + shift)), 600)))


def rough_size(job: Job) -> RoughSize:
    """The size by formula for the job's likeliest start."""
    model, t = in_units(job.model, job.horizon)
    tuples, words = size_by_formula(model, likeliest_start(job), float(t), job.tol)
    return RoughSize(max(tuples, job.space.shape[0]), max(words, job.space.shape[1]))


def likeliest_start(job: Job) -> State:
    return job.space.state(int(job.masses.argmax()) * job.space.shape[1])


def kept_tuples(job: Job, memory: Ledger, stage: Stage) -> Tuples:
    """All that some step keeps. A path leaves them with a chance of at most what the job loses."""
    parts = [tuples_of(job.space)]
    with memory.for_a_while():
        chain = RunChain(job, job.most_steps, memory)
        held = 0
        for horner in all_pauses(job, chain, stage, 1):
            tree = horner.newest()
            runs = tree.runs + sum(len(part.firsts) for part in parts)
            memory.release(held)
            held = memory.claim(_COPIES_IN_A_UNION * listed_bytes(job.particles, runs))
            if tree.runs:
                parts.append(chain.tuples(tree))
            if runs > 3 * len(parts[0].firsts) + 10_000:
                parts = [union(parts)]
        return union(parts)
