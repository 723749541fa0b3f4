"""The single integrals into which the contour formula factorises, as rigorous balls.

    F_k(m) = (1/2πi) ∮_{|ξ|>1} (1 − 1/ξ)^k ξ^(m−1) exp(tε(ξ)) dξ,    ε(ξ) = p/ξ + qξ − 1

Here p and q = 1 − p are the rates to the right and to the left, and m is a distance in sites.
F₀ is the Skellam law: that of Poisson(pt) − Poisson(qt). The others are its differences and sums,

    F_{k+1}(m) = F_k(m) − F_k(m−1),    F_{k−1}(m) = Σ_{j≤m} F_k(j).

Each infinite sum starts at a finite m, from a ball that Cauchy's estimate gives.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import accumulate, pairwise, repeat
from operator import mul
from typing import NamedTuple, TypeAlias

from flint import arb, ctx

from pushasep._core.arguments import as_integer
from pushasep._core.balls import precision
from pushasep._core.errors import TooLargeError
from pushasep._core.rationals import to_fmpq
from pushasep._core.text import roughly

LONGEST_TIME = 10**8
MOST_BITS = 2**15
"""The working precision is never raised beyond this many bits."""
_MOST_DIGITS = 5_000
_SPARE_BITS = 6
_WIDEST_GAP = 64  # between two wanted distances that are computed in one range

IntegralTable: TypeAlias = dict[int, tuple[arb, ...]]
"""`table[m][k]` is F_k(m). A negative k counts from the end of the tuple."""


def bits_for(digits: int) -> int:
    """Check a user's `digits`, and return the relative accuracy in bits that ensures them."""
    digits = as_integer(digits, "digits", 1)
    if digits > _MOST_DIGITS:
        raise TooLargeError(f"digits = {digits} is too many: at most {_MOST_DIGITS:,} would fit")
    return math.ceil(digits * math.log2(10)) + _SPARE_BITS


def check_time(t: Fraction) -> None:
    """Refuse a time at which the sums of the integrals would be too long."""
    if t > LONGEST_TIME:
        raise TooLargeError(
            f"t = {roughly(t)} needs sums of over {roughly(20 * math.isqrt(int(t)))} terms: "
            f"at most t = {LONGEST_TIME:.0e} would fit"
        )


class _Circle(NamedTuple):
    radius: arb
    peak: arb
    """On the circle, |ξ^m exp(tε(ξ))| is at most this number."""


class Integrals:
    """Computes F_k(m) for |k| ≤ `order`, and remembers the values.

    An object must be made and used at one precision.
    """

    def __init__(self, p: Fraction, t: Fraction, order: int) -> None:
        check_time(t)
        chance = to_fmpq(p)
        time = to_fmpq(t)
        self._order = order
        self._is_time_zero = time == 0
        self._t = arb(time)
        self._pt = arb(chance * time)
        self._qt = arb((1 - chance) * time)
        self._mean = int(((2 * chance - 1) * time).floor())  # of the Skellam law, rounded down
        self._last_bit = arb((1, -ctx.prec))  # 2^−precision
        self._known: IntegralTable = {}

    def at(self, distances: Iterable[int]) -> IntegralTable:
        """Return a table that has these distances m, and perhaps others."""
        missing = set(distances) - self._known.keys()
        if missing:
            for low, high in ranges_of((m, m) for m in missing):
                self._fill(low, high)
        return self._known

    def sums(self, low: int, high: int) -> Iterator[list[arb]]:
        """Yield F_{−1}, F_{−2}, …, F_{−order}, each as a list for m = low…high."""
        first, initials = self._start_of_sums(low)
        row = self._skellam(first, high)
        for initial in initials:
            row = _running_sums(row, initial)
            yield row[low - first :]

    def _fill(self, low: int, high: int) -> None:
        """Compute and remember every F_k(m) for m = low…high."""
        first, initials = self._start_of_sums(low - self._order)
        skellam = self._skellam(first, high)
        count = high - low + 1

        # F₁, F₂, … are differences, each of which uses up one value at the left.
        differences = []
        row = skellam[-count - self._order :]
        for _ in range(self._order):
            row = [here - before for before, here in pairwise(row)]
            differences.append(row[-count:])

        # F₋₁, F₋₂, … are sums.
        sums = []
        row = skellam
        for initial in initials:
            row = _running_sums(row, initial)
            sums.append(row[-count:])

        by_order = [skellam[-count:], *differences, *reversed(sums)]
        by_distance = zip(*by_order, strict=True)
        self._known.update(zip(range(low, high + 1), by_distance, strict=True))

    def _start_of_sums(self, latest: int) -> tuple[int, list[arb]]:
        """Return a distance m ≤ `latest` at which to start the sums, and each F_{−r}(m − 1)."""
        if not self._order:
            return latest, []

        # Far right of the mean, F_{−r} is its residue at 1 plus a tiny integral on a small circle.
        before = latest - 1
        if before > self._mean + 1 and self._saddle_circle(before).peak < self._last_bit:
            parts = zip(self._residues(before), self._on_saddle_circle(before), strict=True)
            return latest, [residue + remainder for residue, remainder in parts]

        # Elsewhere, go left until F_{−r} is negligible beside the values that are wanted.
        anchor = min(latest + self._order, self._mean - 1)
        negligible = self._last_bit * self._saddle_circle(anchor).peak
        margin = 16 + self._order + ctx.prec // 16  # a first guess
        while not self._saddle_circle(anchor - margin).peak <= negligible:
            margin += margin // 2
        return anchor - margin + 1, self._on_saddle_circle(anchor - margin)

    def _saddle_circle(self, m: int) -> _Circle:
        """Return a circle near the saddle point of ξ^m exp(tε(ξ)), where qt·ξ² + mξ = pt.

        The radius is above 1 for m below the mean, and below 1 for m above it.
        """
        if self._is_time_zero:  # the contour can go to infinity or to 0, so nothing is left
            return _Circle(radius=arb(2), peak=arb(0))
        # A rate of 0 would put the saddle point at 0 or at infinity, so both are nudged.
        pt = self._pt + self._last_bit * self._t
        qt = self._qt + self._last_bit * self._t
        root = (4 * pt * qt + m * m).sqrt()
        saddle = 2 * pt / (root + m) if m > 0 else (root - m) / (2 * qt)  # neither form cancels
        radius = saddle.mid()
        peak = radius**m * (self._pt / radius + self._qt * radius - self._t).exp()
        return _Circle(radius, peak.abs_upper())

    def _on_saddle_circle(self, m: int) -> list[arb]:
        """Return balls around 0 that hold the integral of each F_{−r}(m) on the saddle circle.

        This is Cauchy's estimate. On a circle of radius ρ, |1 − 1/ξ|⁻¹ is at most |ρ/(ρ − 1)|.
        """
        radius, peak = self._saddle_circle(m)
        factor = abs(radius / (radius - 1))
        return [arb(0, (peak * factor**r).abs_upper()) for r in range(1, self._order + 1)]

    def _residues(self, m: int) -> list[arb]:
        """Return the residue at ξ = 1 of the integrand of each F_{−r}(m).

        With ξ = 1 + h, the residue is the coefficient of h^(r−1) in (1 + h)^(m+r−1) exp(tε).
        """
        # tε = Σ exponent[k]·h^k, over k ≥ 1.
        exponent = [self._pt * (-1) ** k for k in range(self._order + 1)]
        exponent[1] += self._qt

        # exp(tε) = Σ series[n]·h^n, whose derivative is (tε)′ times itself.
        series = [arb(1)]
        for n in range(1, self._order):
            series.append(sum(k * exponent[k] * series[n - k] for k in range(1, n + 1)) / arb(n))

        residues = []
        for r in range(1, self._order + 1):
            total = arb(0)
            binomial = 1  # C(m + r − 1, j), whose upper number may be negative
            for j in range(r):
                total += binomial * series[r - 1 - j]
                binomial = binomial * (m + r - 1 - j) // (j + 1)
            residues.append(total)
        return residues

    def _skellam(self, low: int, high: int) -> list[arb]:
        """Return F₀(m) for m = low…high."""
        leftwards = self._one_side(self._qt, max(1, -high), -low)
        rightwards = self._one_side(self._pt, max(0, low), high)
        return leftwards[::-1] + rightwards

    def _one_side(self, jumps: arb, low: int, high: int) -> list[arb]:
        """Return the chance that a free walk ends m sites to one side, for m = low…high.

        `jumps` is the mean number of jumps to that side: pt or qt. The chance is
        exp(−t)·jumps^m·h(m), with h(m) = Σ_j z^j / (j! (m + j)!) and z = pq·t².
        """
        if low > high:
            return []
        z = self._pt * self._qt

        # h(m − 1) = m·h(m) + z·h(m + 1) has positive terms only, so the balls stay tight.
        above = _bessel(z, high + 1)
        here = _bessel(z, high)
        downwards = [here]
        for m in range(high, low, -1):
            above, here = here, here * m + z * above
            downwards.append(here)

        first_scale = (-self._t).exp() * (jumps**low if low else 1)
        scales = accumulate(repeat(jumps), mul, initial=first_scale)
        return list(map(mul, reversed(downwards), scales))


def ranges_of(spans: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Join some spans of distances across their narrow gaps. Each has its first and last."""
    joined: list[tuple[int, int]] = []
    for low, high in sorted(spans):
        if joined and low - joined[-1][1] <= _WIDEST_GAP:
            first, last = joined[-1]
            joined[-1] = first, max(last, high)
        else:
            joined.append((low, high))
    return joined


def _running_sums(row: list[arb], initial: arb) -> list[arb]:
    """Return initial + row[0], initial + row[0] + row[1], and so on."""
    return list(accumulate(row, initial=initial))[1:]


def _bessel(z: arb, m: int) -> arb:
    """Return Σ_j z^j / (j! (m + j)!), which is z^(−m/2) times Bessel's I_m(2√z)."""
    wanted = min(ctx.prec, z.rel_accuracy_bits()) // 2
    value = z.hypgeom_0f1(m + 1, regularized=True)
    if value.rel_accuracy_bits() >= wanted:
        return value

    # Arb's asymptotic series was too coarse, so the terms are added one by one.
    term = arb(m + 1).rgamma()
    total = term
    last_bit = arb(2) ** -ctx.prec
    j = 0
    with precision(ctx.prec + 30):  # with bits to spare for the roundings of a long sum
        while not (2 * z < (j + 1) * (m + j + 1) and term < last_bit * total):
            j += 1
            term = term * z / (j * (m + j))
            total += term
        return total + arb(0, term.abs_upper())  # the rest at least halves from term to term
