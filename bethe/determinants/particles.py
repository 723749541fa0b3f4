"""The law of each of the first particles, from one elimination.

The particles are those of the paper's model. Particle j starts at y_j, which the code calls its
origin. With z_k = x_k − k + 1, P(z_k ≤ b) is the leading k × k minor of the matrix G_j(b + i − 1),
where G_j(b) = F_{−j}(b − y_j) and `bethe._integrals` defines F. Neville's elimination gives those
minors for every k and b at once, as products of its pivots.

The formulas count the particles from 1, and the code counts them from 0.
docs/proofs/marginals.md has the derivation.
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
_SECONDS_IN_YEARS = 1e8  # a refusal calls any longer time "years"
_TRIM_EVERY = 8  # steps of the elimination, after which the finished columns are dropped
_SPARE_BITS = 32  # of working precision, beyond the accuracy of the best pivot
_FEWEST_BITS = 64
_REMEDY = "fewer particles, a shorter time or a denser start would fit"


class Cumulative(NamedTuple):
    """The distribution function of one position x: `balls[i]` holds P(x ≤ first + i)."""

    first: int
    balls: list[arb]


class _Attempt(NamedTuple):
    """A guess that z stays within low…high, and that the elimination needs so many bits."""

    low: int
    high: int
    bits: int

    def row_count(self, particles: int) -> int:
        """Return the number of b at the start. Each step of the elimination uses up one."""
        return self.high - self.low + particles

    def cost(self, n: int) -> tuple[float, int]:
        """Estimate the seconds and the bytes that the elimination takes for n particles."""
        rows = self.row_count(n)
        seconds_per_product = 3e-7 * (0.6 + (self.bits / 1500) ** 1.6)
        bytes_per_ball = 300 + self.bits // 3
        products = n * (n + 20) / 2 * rows
        balls = (n + 8) * rows
        return products * seconds_per_product, balls * bytes_per_ball


def cost(p: Fraction, t: Fraction, start_sites: Sequence[int], error: float) -> tuple[float, int]:
    """Estimate the seconds and the bytes that `cumulatives` takes."""
    if t > LONGEST_TIME:
        return math.inf, 0
    return _first_attempt(p, t, start_sites, error).cost(len(start_sites))


def check_cost(
    seconds: float, size: int, particles: int, limit: int, remedy: str = _REMEDY
) -> None:
    """Refuse a computation that takes over an hour, or whose `size` in bytes passes `limit`."""
    what = f"the determinant for {particles} particles"
    if seconds > MOST_SECONDS:
        span = "years" if seconds > _SECONDS_IN_YEARS else f"about {seconds / 3600:,.1f} hours"
        raise TooLargeError(f"{what} takes {span}, and the limit is an hour: {remedy}")
    check_memory(size, what, remedy, limit)


def cumulatives(
    p: Fraction,
    t: Fraction,
    start_sites: Sequence[int],
    error: float,
    limit: int,
    stage: Stage = no_progress,
) -> list[Cumulative]:
    """Return the distribution function of each particle, using at most `limit` bytes.

    Each function is listed from where it is under 2·`error` to where it is over 1 − 2·`error`.
    The radii of its balls after the first add up to less than `error`.
    """
    if not t:
        return [Cumulative(y - 1, [arb(0), arb(1)]) for y in start_sites]
    n = len(start_sites)
    attempt = _first_attempt(p, t, start_sites, error)
    while True:  # each attempt costs more than the last, so `check_cost` ends a hopeless search
        seconds, size = attempt.cost(n)
        check_cost(seconds, size, n, limit)
        outcome = _eliminate(p, t, start_sites, arb(error), attempt, stage(n))
        if not isinstance(outcome, _Attempt):
            return outcome
        attempt = outcome


def _first_attempt(p: Fraction, t: Fraction, start_sites: Sequence[int], error: float) -> _Attempt:
    """Guess the range of z and the precision. `_eliminate` notices a wrong guess."""
    n = len(start_sites)
    time = float(t)
    pt = float(p) * time
    qt = float(1 - p) * time

    # The first particle is a free walk, which passes this margin with a chance of about `error`.
    depth = -math.log(error)
    margin = int(math.sqrt(2 * depth * time) + depth / 3) + 2
    low = start_sites[0] + int(pt - qt) - margin

    front = _front(pt, qt, start_sites)

    # The elimination loses some bits for each particle, and more if the particles spread far apart.
    spread = math.log2(4 + (front - start_sites[0] - pt + qt + margin) / n)
    lost_per_particle = 3 + 2.3 * spread + 1.5 * math.log2(max(n, 25) / 100)
    bits = int(2 * depth + 80 + n * lost_per_particle)
    return _Attempt(low, front + margin, bits)


def _front(pt: float, qt: float, start_sites: Sequence[int]) -> int:
    """Guess z of the last particle, after pt right jumps and qt left jumps of each on average.

    In the hydrodynamic limit, the last of m adjacent particles moves by the least value of
    pt/ξ − qt·ξ + m·ξ/(1 − ξ) over 0 < ξ < 1. The front is the furthest that this gives, if the
    particles from some j on start packed against particle j.
    """
    odds = np.geomspace(1e-6, 1e6, 200)[:, None]  # ξ/(1 − ξ)
    m = np.arange(len(start_sites), 0, -1)
    distances = (pt * (1 + 1 / odds) - qt * odds / (1 + odds) + m * odds).min(axis=0).tolist()
    return max(y - j + int(distances[j]) for j, y in enumerate(start_sites))


def _eliminate(
    p: Fraction,
    t: Fraction,
    start_sites: Sequence[int],
    error: arb,
    attempt: _Attempt,
    tick: Callable[[], object],
) -> list[Cumulative] | _Attempt:
    """Return the particles' laws, or the attempt to make next if this one falls short.

    Step k gives the law of particle k. In it, entry i of `rows`, `pivots` and `minors` belongs to
    b = low + i. `tick` is called after each step.
    """
    n = len(start_sites)
    low = attempt.low
    working = attempt.bits
    rows = _rows(p, t, start_sites, attempt)
    minors = [arb(1)] * len(rows)
    laws: list[Cumulative] = []
    for k in range(n):
        with precision(working):
            # Each minor gains its row's pivot, and becomes P(z ≤ b) for this particle.
            column = n - 1 - k
            pivots = [row[column] for row in rows]
            minors = [minor * pivot for minor, pivot in zip(minors, pivots, strict=False)]
            chances = minors[: attempt.high - low + 1]

            # The attempt fails if the balls are too wide, or if mass lies beyond either end.
            if not sum(chance.rad() for chance in chances) < error:
                growth = min(max(1.1 * n / (k + 1), 1.25), 2)  # more if the bits ran out early
                return attempt._replace(bits=int(attempt.bits * growth))
            wider = max((attempt.high - attempt.low) // 2, 1)
            if not chances[0] < 2 * error and low == attempt.low:
                return attempt._replace(low=low - wider)
            if not chances[-1] > 1 - 2 * error:
                return attempt._replace(high=attempt.high + wider)

            # The law is listed from the last negligible chance to the first that is nearly 1.
            negligible = next(i for i, chance in enumerate(chances) if not chance < 2 * error)
            end = next(i for i, chance in enumerate(chances) if chance > 1 - 2 * error) + 1
            # If that row is gone already, the chance for the particle before bounds this one's.
            before = chances[negligible - 1] if negligible else arb(0).union(laws[-1].balls[0])
            laws.append(Cumulative(low + negligible - 1 + k, [before, *chances[negligible:end]]))

            # A later particle is still less likely to be that far left, so those rows can go.
            rows = rows[negligible:]
            pivots = pivots[negligible:]
            minors = minors[negligible:]
            low += negligible
            if (k + 1) % _TRIM_EVERY == 0:
                rows = [row.truncate(column) for row in rows]

            # Neville's step clears the column, by taking a multiple of each row from the next.
            for i in range(len(rows) - 1):
                rows[i] = rows[i + 1] - rows[i] * (pivots[i + 1] / pivots[i])
            rows.pop()

        # Bits that even the best pivot has lost are not worth computing.
        accuracy = max(pivot.rel_accuracy_bits() for pivot in pivots)
        working = max(min(working, accuracy + _SPARE_BITS), _FEWEST_BITS)
        tick()
    return laws


def _rows(
    p: Fraction, t: Fraction, start_sites: Sequence[int], attempt: _Attempt
) -> list[arb_poly]:
    """Return the row G₁(b), …, G_N(b) for each b from `attempt.low` on.

    A row is stored as a polynomial, so that Arb does its arithmetic in one call. G_j is the
    coefficient N − j, so that truncating the polynomial drops the first columns.
    """
    count = attempt.row_count(len(start_sites))
    least_distance = attempt.low - start_sites[-1]
    greatest_distance = attempt.low + count - 1 - start_sites[0]
    with precision(attempt.bits):
        sums = Integrals(p, t, len(start_sites)).sums(least_distance, greatest_distance)
        columns = [F[start_sites[-1] - y :][:count] for y, F in zip(start_sites, sums, strict=True)]
    return [arb_poly(list(entries)) for entries in zip(*columns[::-1], strict=True)]
