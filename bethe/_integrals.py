"""The single integrals into which the contour formula factorises, as rigorous balls.

    F_k(m) = (1/2πi) ∮_{|ξ|>1} (1 − 1/ξ)^k ξ^(m−1) exp(t(p/ξ + qξ − 1)) dξ

F₀ is the Skellam law, F_{k+1}(m) = F_k(m) − F_k(m−1), and F_{k−1}(m) = Σ_{j≤m} F_k(j).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import accumulate, pairwise, repeat
from operator import mul

from flint import arb, ctx, fmpq

from pushasep._core.arguments import as_integer
from pushasep._core.balls import precision
from pushasep._core.errors import TooLargeError
from pushasep._core.text import roughly

LONGEST_TIME = 10**8
MOST_BITS = 2**15
_MOST_DIGITS = 5_000
_GAP = 64


def bits_for(digits: int) -> int:
    digits = as_integer(digits, "digits", 1)
    if digits > _MOST_DIGITS:
        raise TooLargeError(f"digits = {digits} is too many: at most {_MOST_DIGITS:,} would fit")
    return math.ceil(digits * math.log2(10)) + 6


class Integrals:
    """F_k(m) for |k| ≤ `order`, at the precision in force when the object is made and used."""

    def __init__(self, p: Fraction, t: Fraction, order: int) -> None:
        if t > LONGEST_TIME:
            raise TooLargeError(
                f"t = {roughly(t)} needs sums of over {roughly(20 * math.isqrt(int(t)))} terms: "
                f"at most t = {LONGEST_TIME:.0e} would fit"
            )
        chance, time = fmpq(p.numerator, p.denominator), fmpq(t.numerator, t.denominator)
        self._order, self._still = order, time == 0
        self._t, self._right, self._left = arb(time), arb(chance * time), arb((1 - chance) * time)
        self._mean = int(((2 * chance - 1) * time).floor())
        self._small = arb((1, -ctx.prec))
        self._known: dict[int, tuple[arb, ...]] = {}

    def at(self, distances: Iterable[int]) -> dict[int, tuple[arb, ...]]:
        """A table with `table[m][k]` = F_k(m) for these m. A negative k counts from the end."""
        missing = sorted(set(distances) - self._known.keys())
        if missing:
            cuts = [(a, b) for a, b in pairwise(missing) if b - a > _GAP]
            lows, highs = [missing[0], *(b for _, b in cuts)], [*(a for a, _ in cuts), missing[-1]]
            for low, high in zip(lows, highs, strict=True):
                self._fill(low, high)
        return self._known

    def sums(self, low: int, high: int) -> Iterator[list[arb]]:
        """F_{−1}, F_{−2}, … down to the order, each for m = low…high."""
        first, initials = self._running_sums(low)
        row = self._skellam(first, high)
        for initial in initials:
            row = list(accumulate(row, initial=initial))[1:]
            yield row[low - first :]

    def _fill(self, low: int, high: int) -> None:
        first, sums = self._running_sums(low - self._order)
        skellam = self._skellam(first, high)
        count = high - low + 1
        rows, row = [skellam[-count:]], skellam[-count - self._order :]
        for _ in range(self._order):
            row = [b - a for a, b in pairwise(row)]
            rows.append(row[-count:])
        row = skellam
        for initial in sums:
            row = list(accumulate(row, initial=initial))[1:]
            rows.insert(self._order + 1, row[-count:])
        self._known.update(zip(range(low, high + 1), zip(*rows, strict=True), strict=True))

    def _running_sums(self, first: int) -> tuple[int, list[arb]]:
        """A place at or before `first`, and F_{−1}, F_{−2}, … just before that place."""
        if not self._order:
            return first, []
        if first - 1 > self._mean + 1 and self._cauchy(first - 1)[0] < self._small:
            tails = self._tails(first - 1)
            return first, [r + e for r, e in zip(self._residues(first - 1), tails, strict=True)]
        anchor = min(first + self._order, self._mean - 1)
        negligible = self._small * self._cauchy(anchor)[0]
        margin = 16 + self._order + ctx.prec // 16
        while not self._cauchy(anchor - margin)[0] <= negligible:
            margin += margin // 2
        return anchor - margin + 1, self._tails(anchor - margin)

    def _cauchy(self, m: int) -> tuple[arb, arb]:
        """The most that |ξ^m e^{tε(ξ)}| reaches on a circle near the saddle point, and its radius.

        The radius is above 1 for m below the mean, and below 1 for m above it.
        """
        if self._still:  # the contour can go to infinity or to 0
            return arb(0), arb(2)
        right, left = self._right + self._small * self._t, self._left + self._small * self._t
        root = (4 * right * left + m * m).sqrt()
        radius = (2 * right / (root + m) if m > 0 else (root - m) / (2 * left)).mid()
        peak = radius**m * (self._right / radius + self._left * radius - self._t).exp()
        return peak.abs_upper(), radius

    def _tails(self, m: int) -> list[arb]:
        """Balls around 0 that hold the integrals of F_{−1}(m), F_{−2}(m), … on that circle."""
        peak, radius = self._cauchy(m)
        factor = abs(radius / (radius - 1))
        return [arb(0, (peak * factor**r).abs_upper()) for r in range(1, self._order + 1)]

    def _residues(self, m: int) -> list[arb]:
        """The residues at ξ = 1 + h of F_{−r}(m): [h^(r−1)] (1 + h)^(m+r−1) e^{tε}."""
        exponent = [self._right * (-1) ** k for k in range(self._order + 1)]
        exponent[1] += self._left
        series = [arb(1)]
        for n in range(1, self._order):
            series.append(sum(k * exponent[k] * series[n - k] for k in range(1, n + 1)) / arb(n))
        residues = []
        for r in range(1, self._order + 1):
            total, binomial = arb(0), 1
            for j in range(r):
                total += binomial * series[r - 1 - j]
                binomial = binomial * (m + r - 1 - j) // (j + 1)
            residues.append(total)
        return residues

    def _skellam(self, low: int, high: int) -> list[arb]:
        leftwards = self._one_side(self._left, max(1, -high), -low)
        return leftwards[::-1] + self._one_side(self._right, max(0, low), high)

    def _one_side(self, rate: arb, low: int, high: int) -> list[arb]:
        """e^{−t} rate^m h(m) for m = low…high, with h(m) = Σ_j z^j / (j! (m + j)!), z = pq t².

        h(m − 1) = m h(m) + z h(m + 1) has positive terms only, so the balls stay tight.
        """
        if low > high:
            return []
        z = self._right * self._left
        above, here = _bessel(z, high + 1), _bessel(z, high)
        values = [here]
        for m in range(high, low, -1):
            above, here = here, here * m + z * above
            values.append(here)
        scale = (-self._t).exp() * (rate**low if low else 1)
        return list(map(mul, reversed(values), accumulate(repeat(rate), mul, initial=scale)))


def _bessel(z: arb, m: int) -> arb:
    """Σ_j z^j / (j! (m + j)!), summed directly where Arb's asymptotic series is too coarse."""
    wanted = min(ctx.prec, z.rel_accuracy_bits()) // 2
    value = z.hypgeom_0f1(m + 1, regularized=True)
    if value.rel_accuracy_bits() >= wanted:
        return value
    term = total = arb(m + 1).rgamma()
    small, j = arb(2) ** -ctx.prec, 0
    with precision(ctx.prec + 30):
        while not (2 * z < (j + 1) * (m + j + 1) and term < small * total):
            j += 1
            term = term * z / (j * (m + j))
            total += term
        return total + arb(0, term.abs_upper())  # the rest at least halves from term to term
