"""The master equation in exact integer arithmetic, for more digits than a float has.

Probabilities are integers over 2^bits, and every division rounds down, so each is a lower bound.
The true law has mass 1, so none can be short by more than the mass that is missing in all.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._progress import Progress
from pushasep._solve import prepare
from pushasep.expm._uniformization import horner
from pushasep.generator._memory import TooLargeError, require
from pushasep.generator._model import Model
from pushasep.generator._numbers import roughly
from pushasep.generator._operator import Generator, Rows
from pushasep.generator._state import State
from pushasep.truncation._cost import guess
from pushasep.truncation._job import SMALLEST_TOL
from pushasep.truncation._pilot import NOTHING, Pilot
from pushasep.truncation._plan import plan

_MOST_UPDATES = 4 * 10**8  # states × steps: a few minutes


def master_intervals(
    model: Model,
    start: State,
    t: Fraction,
    states: Sequence[State],
    width: Fraction,
    limit: int,
    progress: bool | None = None,
) -> list[tuple[Fraction, Fraction]]:
    """Intervals about `width` wide that hold the states' probabilities, for a rule that sorts."""
    if width < SMALLEST_TOL:
        raise TooLargeError("the digits reach below 1e-280, the smallest tol: fewer would fit")
    job, _ = prepare(model, start, [t], width, None, "uniformization")
    leg, rough = job.leg(Fraction(0), t), guess(job)
    bits = 64 - math.floor(math.log2(width))
    remedy = "fewer digits, a shorter time or fewer particles would fit"
    count = rough.tuples * rough.words
    if count * len(leg.series) > _MOST_UPDATES:
        raise TooLargeError(
            f"these digits take roughly {roughly(count)} states through {len(leg.series)} steps of "
            f"integer arithmetic, and the limit is {roughly(_MOST_UPDATES)} updates: {remedy}"
        )
    require(count * 5 * (40 + bits // 7), "integer arithmetic on these states", remedy, limit)
    with Progress(progress, "integer arithmetic", 2) as bar:
        generator = Generator(model, plan(job, limit, bar.part).space)
        space = generator.space
        first, word = divmod(space.index(start), space.shape[1])
        source = np.zeros(space.shape[0])
        source[first] = 1.0
        pilot = Pilot(model, generator._targets, source, leg)

        def step(vector: tuple[Rows, Any], weights: tuple[float, int]) -> tuple[Rows, Any]:
            old = Rows(vector[0].tuples.copy(), vector[1])
            kept = pilot.step(vector[0], weights[0])
            values = _jump(generator, old, kept)
            values[kept.tuples == first, word] += weights[1]
            return kept, values

        exact = _weights(job.particles * t, len(leg.series), bits)
        weights = list(zip(leg.series.weights, exact, strict=True))
        zero = (NOTHING, np.zeros((0, space.shape[1]), object))
        kept, values = horner(step, zero, weights, bar.part(len(weights)))
    missing, row = 2**bits - int(values.sum()), kept.lookup(space.shape[0])
    places = (divmod(space._find(state), space.shape[1]) for state in states)
    lows = [int(values[row[m], w]) if m >= 0 and row[m] >= 0 else 0 for m, w in places]
    return [(Fraction(low, 2**bits), Fraction(low + missing, 2**bits)) for low in lows]


def _weights(mean: Fraction, count: int, bits: int) -> list[int]:
    """Lower bounds on 2^bits · Poisson(k; mean)."""
    with decimal.localcontext(decimal.Context(bits // 3 + 30, Emin=decimal.MIN_EMIN)):
        rate = decimal.Decimal(mean.numerator) / mean.denominator
        weight, weights = (-rate).exp() * 2**bits, []
        for k in range(1, count + 1):
            weights.append(max(0, int(weight) - 1))
            weight *= rate / k
    return weights


def _jump(generator: Generator, old: Rows, new: Rows) -> Any:
    """P·old at the tuples of `new`, rounded down."""
    tuples, width = generator.space.shape
    n = generator._particles
    starts, sources, kinds = generator._edges
    into, out_of = np.repeat(new.lookup(tuples), np.diff(starts)), old.lookup(tuples)[sources]
    live = np.flatnonzero((into >= 0) & (out_of >= 0))
    sums = np.zeros((2, len(new.tuples), width), object)
    for kind in np.unique(kinds[live]).tolist():
        edges = live[kinds[live] == kind]
        operator = generator._word_operators.get(kind)  # its entries are all 1
        after, before = (
            (np.arange(width),) * 2 if operator is None else (operator.row, operator.col)
        )
        flows = old.values[out_of[edges, None], before]
        np.add.at(sums[kind // n**2], (into[edges, None], after), flows)
    denominator = generator.model.p.denominator
    right, left = (int(move.rate * denominator) for move in generator.model._moves)
    return (sums[0] * right + sums[1] * left) // (n * denominator)
