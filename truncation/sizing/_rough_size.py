"""The rough size of a job, by a formula in milliseconds, to refuse those that are far too large."""

from __future__ import annotations

import math
from bisect import bisect_left
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from pushasep.generator.models.model import Model, moves
from pushasep.generator.reach import count_words
from pushasep.generator.state import State

LONGEST_TIME_TO_SIZE = 10**14
_MOST_LABELS = 64
FORMULA_HOLDS = 16
"""With more particles in a row than this, it can fall far short."""
OVERSHOOT = 4
"""The formula is taken to be at most this many times the truth. The tests hold it to that."""


class RoughSize(NamedTuple):
    tuples: int
    words: int


def _log_choose(a: float, b: float) -> float:
    """log C(a + b, a)."""
    return math.lgamma(a + b + 1) - math.lgamma(a + 1) - math.lgamma(b + 1)


def _walk_rate(out: float, back: float, distance: float) -> float:
    """−log of Chernoff's bound on P(Poisson(out) − Poisson(back) ≥ distance)."""
    if distance <= out - back:
        return 0.0
    if out == 0 and distance >= 0:
        return math.inf if distance else back
    if distance == 0:
        return (math.sqrt(out) - math.sqrt(back)) ** 2
    root = math.sqrt(distance**2 + 4 * out * back)
    if distance > 0:
        return distance * (math.log(distance + root) - math.log(2 * out)) - root + out + back
    return distance * (math.log(2 * back) - math.log(root - distance)) - root + out + back


def _reach(out: float, back: float, depth: float) -> int:
    """The furthest that a free walk goes with a chance above exp(−depth)."""
    span = int(out + back + 10 * math.sqrt(depth * (out + back)) + 10 * depth) + 2
    ends = range(-span, span)
    return ends[bisect_left(ends, True, key=lambda end: _walk_rate(out, back, end) > depth) - 1]


def _shared_jumps(particles: int, reach: int, rate: float, depth: float) -> float:
    """How much further a cluster gets than one walk, as any of its particles can push the rest."""
    if not rate or not reach:
        return 0.0
    choices = _log_choose(particles - 1, reach + 1)
    return _reach(rate, 0, depth + choices) - _reach(rate, 0, depth)


def size_by_formula(model: Model, start: State, t: float, tol: float) -> RoughSize:
    """About how many position tuples, and at least how many words, a solve keeps.

    A cluster of n particles that spreads over D sites has C(n + D, n) tuples. D is the range of a
    free walk, less what exclusion takes from it; the constants are fitted to measured searches.
    """
    if t == 0:
        return RoughSize(1, 1)
    right, left = moves(model)
    rates = float(right.rate) * t, float(left.rate) * t
    depth = max(0.0, -math.log(tol) - 1)
    reaches = _reach(*rates, depth), _reach(*rates[::-1], depth)
    width = max(0, sum(reaches))
    shares = [float(move.shares(2)[1]) for move in (right, left)]
    pushed = round(reaches[0] * shares[0] + reaches[1] * shares[1])
    pushed = min(max(pushed, 0), width)
    push_rate = rates[0] * shares[0] + rates[1] * shares[1]

    gaps = [y - x for x, y in pairwise(start.positions)]
    bonds = {bond for bond, gap in enumerate(gaps) if gap <= 1 + width // 4}
    cuts = [0, *(bond + 1 for bond in range(len(gaps)) if bond not in bonds), len(gaps) + 1]
    log_tuples = -math.lgamma(len(cuts)) * 0.6  # clusters are seldom all far out at once
    for first, end in pairwise(cuts):
        n = end - first
        spread = pushed + (width - pushed) / (1 + 0.19 * (n - 1) * t**-0.25)
        spread += 0.7 * _shared_jumps(n, pushed, push_rate, depth)
        log_tuples += _log_choose(n, spread)
    # Many clusters have at least the ways to share out the jumps that they make together.
    clusters = len(cuts) - 1
    jumps = _reach(clusters * min(t, 1.0), 0, depth)
    log_tuples = max(log_tuples, _log_choose(clusters, jumps) - math.log(2), 0.0)
    words = count_words(model, start.species[:_MOST_LABELS], bonds)
    return RoughSize(int(Decimal(log_tuples).exp()), words)
