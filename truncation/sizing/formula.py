"""The rough size of a job, from a formula that takes about a millisecond.

A cluster of n particles that spreads over D sites has C(n + D, n) tuples. D is the range of a free
walk, less what exclusion takes from it and plus what pushes add. Clusters that are far apart
multiply their tuples. A *rarity* d stands for the chance exp(−d), below which a state is dropped.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from pushasep.generator.models.model import Model, in_units, moves
from pushasep.generator.reach import count_words
from pushasep.generator.state import State
from pushasep.truncation.job import Job

_MOST_LABELS = 64  # The words of only so many particles are counted, which gives a lower bound.

# These constants are fitted to counted jobs.
_CROWDING = 0.19  # Each further particle of a cluster narrows its blocked spread by this, at t = 1.
_CROWDING_DECAY = -0.25  # The crowding fades like this power of t.
_SHARED_JUMPS_WEIGHT = 0.7  # This much of the further reach that shared pushes give is counted.
_CLUSTERS_DISCOUNT = 0.6  # k clusters are seldom all far out at once: divide by this power of k!.
_WIDTHS_TO_MEET = 4  # Two particles are in one cluster if a walk's width is this times their gap.


class RoughSize(NamedTuple):
    """About how many position tuples a solve keeps, and how many words its start can reach."""

    tuples: int
    words: int


class _Walk(NamedTuple):
    """How far one free particle spreads."""

    width: int
    """The sites from its furthest reach on the left to that on the right."""
    pushed: int
    """The part of the width that it would cover by pushing, if a neighbour were in its way."""
    pushes: float
    """The mean number of its jumps that would push a neighbour."""


def rough_size(job: Job) -> RoughSize:
    """Apply the formula to the job's likeliest start. The result is no smaller than the start."""
    model, t = in_units(job.model, job.horizon)
    rough = size_by_formula(model, likeliest_start(job), float(t), job.tol)
    tuples, words = job.space.shape
    return RoughSize(max(rough.tuples, tuples), max(rough.words, words))


def likeliest_start(job: Job) -> State:
    """Return the state that has the start's heaviest position tuple and its first word."""
    return job.space.state(int(job.masses.argmax()) * job.space.shape[1])


def size_by_formula(model: Model, start: State, t: float, tol: float) -> RoughSize:
    """Return the rough size of a solve, for a model in the units that `in_units` gives."""
    if t == 0:
        return RoughSize(1, 1)
    rarity = max(0.0, -math.log(tol) - 1)
    walk = _free_walk(model, t, rarity)

    # Cut the start into clusters, at the gaps that its particles are unlikely to close.
    gaps = [y - x for x, y in pairwise(start.positions)]
    bonds = {bond for bond, gap in enumerate(gaps) if gap <= 1 + walk.width // _WIDTHS_TO_MEET}
    cuts = [bond + 1 for bond in range(len(gaps)) if bond not in bonds]
    clusters = [end - first for first, end in pairwise([0, *cuts, len(start.positions)])]

    log_tuples = -math.lgamma(len(clusters) + 1) * _CLUSTERS_DISCOUNT
    for particles in clusters:
        log_tuples += _log_choose(particles, _spread(particles, walk, t, rarity))

    # Many clusters have at least half the ways to share out the jumps that they make together.
    jumps = free_reach(len(clusters) * min(t, 1.0), 0, rarity)
    log_tuples = max(log_tuples, _log_choose(len(clusters), jumps) - math.log(2), 0.0)

    tuples = int(Decimal(log_tuples).exp())  # A float could overflow.
    return RoughSize(tuples, count_words(model, start.species[:_MOST_LABELS], bonds))


def _free_walk(model: Model, t: float, rarity: float) -> _Walk:
    right, left = moves(model)
    right_jumps = float(right.rate) * t
    left_jumps = float(left.rate) * t
    right_reach = free_reach(right_jumps, left_jumps, rarity)
    left_reach = free_reach(left_jumps, right_jumps, rarity)
    width = max(0, right_reach + left_reach)

    # Each of these is the chance that a jump at a neighbour moves both particles.
    right_pushes = float(right.shares(2)[1])
    left_pushes = float(left.shares(2)[1])
    pushed = round(right_reach * right_pushes + left_reach * left_pushes)
    return _Walk(
        width=width,
        pushed=min(max(pushed, 0), width),
        pushes=right_jumps * right_pushes + left_jumps * left_pushes,
    )


def _spread(particles: int, walk: _Walk, t: float, rarity: float) -> float:
    """Return D, the number of sites over which a cluster of so many particles spreads."""
    crowding = 1 + _CROWDING * (particles - 1) * t**_CROWDING_DECAY
    spread = walk.pushed + (walk.width - walk.pushed) / crowding
    if not walk.pushes or not walk.pushed:
        return spread

    # A cluster gets further than one walk, since any of its particles can push the rest.
    log_choices = _log_choose(particles - 1, walk.pushed + 1)
    further = free_reach(walk.pushes, 0, rarity + log_choices) - free_reach(walk.pushes, 0, rarity)
    return spread + _SHARED_JUMPS_WEIGHT * further


def free_reach(out: float, back: float, rarity: float) -> int:
    """Return how far Poisson(out) − Poisson(back) goes with a chance over exp(−rarity)."""
    beyond_reach = int(out + back + 10 * math.sqrt(rarity * (out + back)) + 10 * rarity) + 2
    ends = range(-beyond_reach, beyond_reach)
    first_too_far = bisect_left(ends, True, key=lambda end: _rarity_of(out, back, end) > rarity)
    return ends[first_too_far - 1]


def _rarity_of(out: float, back: float, distance: float) -> float:
    """Return −log of Chernoff's bound on P(Poisson(out) − Poisson(back) ≥ distance)."""
    if distance <= out - back:
        return 0.0
    if out == 0 and distance >= 0:
        return math.inf if distance else back
    if distance == 0:
        return (math.sqrt(out) - math.sqrt(back)) ** 2
    root = math.sqrt(distance**2 + 4 * out * back)
    if distance > 0:
        tilt = math.log(distance + root) - math.log(2 * out)
    else:  # This is the same number, in a form that does not cancel.
        tilt = math.log(2 * back) - math.log(root - distance)
    return distance * tilt - root + out + back


def _log_choose(a: float, b: float) -> float:
    """Return log C(a + b, a)."""
    return math.lgamma(a + b + 1) - math.lgamma(a + 1) - math.lgamma(b + 1)
