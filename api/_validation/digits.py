"""The master equation's side of a validation to many digits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger, check_memory
from pushasep._core.progress import Progress
from pushasep._core.text import roughly
from pushasep._solving.prepare import prepare
from pushasep.expm.integers import IntegerChain
from pushasep.generator.models.model import Model
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.state import State
from pushasep.truncation.by_moves.planner import kept_space
from pushasep.truncation.job import SMALLEST_TOL
from pushasep.truncation.sizing.formula import rough_size

_MOST_UPDATES = 4 * 10**8  # states × steps: a few minutes
_GUARD_BITS = 64  # beyond those that the width needs
_INTEGERS_PER_STATE = 5  # that are alive during one step


def master_intervals(
    model: Model,
    start: State,
    t: Fraction,
    states: Sequence[State],
    width: Fraction,
    limit: int,
    progress: bool | None = None,
) -> list[tuple[Fraction, Fraction]]:
    """Return intervals, about `width` wide, that hold the probabilities of the states.

    The rule must sort. `limit` is in bytes.
    """
    if width < 2 * SMALLEST_TOL:
        raise TooLargeError("the digits reach below 1e-280, the smallest tol: fewer would fit")
    job, _ = prepare(model, start, [t], width / 2, None, "uniformization")
    truncation = job.truncation(Fraction(0), t)
    rough = rough_size(job)
    bits = _GUARD_BITS - math.floor(math.log2(width))
    remedy = "fewer digits, a shorter time or fewer particles would fit"
    count = rough.tuples * rough.words
    if count * len(truncation.series) > _MOST_UPDATES:
        raise TooLargeError(
            f"these digits take roughly {roughly(count)} states through "
            f"{len(truncation.series)} steps of integer arithmetic, and the limit is "
            f"{roughly(_MOST_UPDATES)} updates: {remedy}"
        )
    integer_bytes = 40 + bits // 7  # Python keeps 30 bits in 4 bytes, behind a header
    need = count * _INTEGERS_PER_STATE * integer_bytes
    check_memory(need, "integer arithmetic on these states", remedy, limit)
    with Progress(progress, "integer arithmetic", 2) as bar:
        space = kept_space(job, Ledger(limit), bar.part)
        terms = Jumps(model, space).counts()
        chain = IntegerChain(terms, space.index(start), job.rate * t, truncation, bits)
        chain.sum_series(bar.part(len(truncation.series)))
    lows = [chain.lower_bound(space.index(s)) if s in space else Fraction(0) for s in states]
    missing = chain.missing()
    return [(low, low + missing) for low in lows]
