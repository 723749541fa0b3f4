"""The law of each of the first particles, from one elimination. docs/marginals.md derives it.

With z_k = x_k − k + 1, P(z_k ≤ b) is the leading k × k minor of G_j(b + i − 1). Neville's
elimination gives those minors for every k and b at once, as products of its pivots.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly

from pushasep._core.balls import precision
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import check_memory
from pushasep._core.progress import Stage, no_progress
from pushasep.bethe._integrals import LONGEST_TIME, Integrals

MOST_SECONDS = 3600


class Cumulative(NamedTuple):
    """P(x ≤ first + i) is in `balls[i]`."""

    first: int
    balls: list[arb]


class _Attempt(NamedTuple):
    low: int
    high: int
    """The values of z that matter."""
    bits: int


def cost(p: Fraction, t: Fraction, origins: Sequence[int], error: float) -> tuple[float, int]:
    """About the seconds and the bytes that `cumulatives` takes."""
    if t > LONGEST_TIME:
        return math.inf, 0
    return _cost(_first_attempt(p, t, origins, error), origins)


def _cost(attempt: _Attempt, origins: Sequence[int]) -> tuple[float, int]:
    n, rows = len(origins), attempt.high - attempt.low + len(origins)
    product = 3e-7 * (0.6 + (attempt.bits / 1500) ** 1.6)
    return n * (n + 20) / 2 * rows * product, (n + 8) * rows * (300 + attempt.bits // 3)


def check_cost(seconds: float, size: int, particles: int, limit: int) -> None:
    what = f"the determinant for {particles} particles"
    remedy = "fewer particles, a shorter time or a denser start would fit"
    if seconds > MOST_SECONDS:
        span = "years" if seconds > 1e8 else f"about {seconds / 3600:,.1f} hours"
        raise TooLargeError(f"{what} takes {span}, and the limit is an hour: {remedy}")
    check_memory(size, what, remedy, limit)


def _first_attempt(p: Fraction, t: Fraction, origins: Sequence[int], error: float) -> _Attempt:
    """The first particle is a free walk, and a front of n particles moves as in the hydrodynamic
    limit. Neither needs to be right: what lies outside is measured."""
    n, depth, time = len(origins), -math.log(error), float(t)
    right, left = float(p) * time, float(1 - p) * time
    ratios = np.geomspace(1e-6, 1e6, 200)[:, None]  # ξ/(1 − ξ)
    behind = np.arange(n, 0, -1)
    fronts = (right * (1 + 1 / ratios) - left * ratios / (1 + ratios) + behind * ratios).min(axis=0)
    front = max(
        y - j + int(moved)
        for j, (y, moved) in enumerate(zip(origins, fronts.tolist(), strict=True))
    )
    margin = int(math.sqrt(2 * depth * time) + depth / 3) + 2
    spread = math.log2(4 + (front - origins[0] - right + left + margin) / n)
    return _Attempt(
        origins[0] + int(right - left) - margin,
        front + margin,
        int(2 * depth + 80 + n * (3 + 2.3 * spread + 1.5 * math.log2(max(n, 25) / 100))),
    )


def cumulatives(
    p: Fraction,
    t: Fraction,
    origins: Sequence[int],
    error: float,
    limit: int,
    stage: Stage = no_progress,
) -> list[Cumulative]:
    """For each particle of the paper's model. Each list starts under `error`, ends within `error`
    of 1, and its radii add up to less than that."""
    if not t:
        return [Cumulative(y - 1, [arb(0), arb(1)]) for y in origins]
    attempt = _first_attempt(p, t, origins, error)
    while True:
        check_cost(*_cost(attempt, origins), len(origins), limit)
        outcome = _eliminate(p, t, origins, arb(error), attempt, stage(len(origins)))
        if isinstance(outcome, list):
            return outcome
        attempt = outcome


def _eliminate(
    p: Fraction,
    t: Fraction,
    origins: Sequence[int],
    error: arb,
    attempt: _Attempt,
    tick: Callable[[], object],
) -> list[Cumulative] | _Attempt:
    """The laws, or what to try next."""
    (low, high, bits), n = attempt, len(origins)
    rows = _rows(p, t, origins, attempt)
    minors, working = [arb(1)] * len(rows), bits
    laws: list[Cumulative] = []
    for k in range(n):
        with precision(working):
            pivots = [row[n - 1 - k] for row in rows]
            minors = [minor * pivot for minor, pivot in zip(minors, pivots, strict=False)]
            wanted = minors[: high - low + 1]
            if not sum(minor.rad() for minor in wanted) < error:
                return attempt._replace(bits=int(bits * min(max(1.1 * n / (k + 1), 1.25), 2)))
            wider = max((attempt.high - attempt.low) // 2, 1)
            if not wanted[0] < 2 * error and low == attempt.low:
                return attempt._replace(low=low - wider)
            if not wanted[-1] > 1 - 2 * error:
                return attempt._replace(high=high + wider)
            # A later particle is still less likely to be that far left, so those rows can go.
            gone = next(i for i, minor in enumerate(wanted) if not minor < 2 * error)
            end = next(i for i, minor in enumerate(wanted) if minor > 1 - 2 * error) + 1
            bound = [wanted[gone - 1]] if gone else [arb(0).union(laws[-1].balls[0])]
            laws.append(Cumulative(low + gone + k - 1, bound + wanted[gone:end]))
            rows, pivots, minors, low = rows[gone:], pivots[gone:], minors[gone:], low + gone
            if k % 8 == 7:  # the columns that are done
                rows = [row.truncate(n - 1 - k) for row in rows]
            for b in range(len(rows) - 1):
                rows[b] = rows[b + 1] - rows[b] * (pivots[b + 1] / pivots[b])
            rows.pop()
        working = max(min(working, max(pivot.rel_accuracy_bits() for pivot in pivots) + 32), 64)
        tick()
    return laws


def _rows(p: Fraction, t: Fraction, origins: Sequence[int], attempt: _Attempt) -> list[arb_poly]:
    """For each b, G_j(b) = F_{−j}(b − y_j) as the coefficient N − j of a polynomial: a vector whose
    arithmetic runs in Arb."""
    low, count = attempt.low - origins[-1], attempt.high - attempt.low + len(origins)
    with precision(attempt.bits):
        sums = Integrals(p, t, len(origins)).sums(low, attempt.low + count - 1 - origins[0])
        columns = [row[origins[-1] - y :][:count] for y, row in zip(origins, sums, strict=True)]
    return [arb_poly(list(entries)) for entries in zip(*columns[::-1], strict=True)]
