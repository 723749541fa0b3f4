"""Enclose the top eigenvalue λ(s) of a tilted generator.

For any positive v, λ lies between the least and the greatest of the ratios (Q(s)·v)ᵢ/vᵢ. The search
brings them together by *strides* of many steps, and by Arnoldi's method on those strides. That
works on multiples of the present v, so that the smallest entries get as many digits as the largest.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats
from pushasep.expm.currents.tilted import Polynomial, Tilted
from pushasep.expm.series import gamma, only_power
from pushasep.expm.stationary._krylov import FIRST_STRIDE, Pace, add_mixture, arnoldi

_LARGEST_EXPONENT = 300  # of s times the crossings of a jump
_LEAST_ENTRY = 1e-250  # of the largest; underflow then costs no digit of any ratio
_MOST_SHARE = 7 / 8  # of a step; with less than the whole, P cannot cycle
_NEAR = 1  # The vector of one s is the start for another that is so near.
_ROUGH = 10  # Arnoldi's method waits until a stride changes no two entries by more than this ratio,
_MOST_ROUGH_STRIDES = 200  # or for so many strides.
_LEAST_MULTIPLE = 1e-8  # It cannot tell smaller multiples of an entry from 0.
_NOISE = 1e-15
_SPARE = 1000  # The worst entry may be off by so many times as much as a typical one.


class Enclosure(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


class BeyondFloatsError(ArithmeticError):
    """The entries of the eigenvector are too far apart for floats."""


class Perron:
    """Finds λ for one s after another, and holds so many vectors as a `basis`."""

    def __init__(self, tilted: Tilted, basis: int) -> None:
        self._tilted = tilted
        self._basis = min(basis, tilted.states)
        self._s = Fraction(0)
        self._vector = np.ones(tilted.states)

    def enclose(self, s: Fraction, tol: float) -> Enclosure:
        """Return bounds on λ(s) that are within `tol` of each other, or as near as they come."""
        crossings = self._tilted.crossings
        if not s or len(crossings) == 1:
            return Enclosure(0.0, 0.0)
        if abs(s) * max(-crossings[0], crossings[-1]) > _LARGEST_EXPONENT:
            raise BeyondFloatsError
        vector = self._vector if abs(s - self._s) <= _NEAR else np.ones(self._tilted.states)
        with np.errstate(all="ignore"):  # `_normalised` refuses what has overflowed.
            self._vector, found = self._search(s, vector, tol)
        self._s = s
        return found

    def _search(self, s: Fraction, vector: Floats, tol: float) -> tuple[Floats, Enclosure]:
        rate = self._tilted.rate
        pace = Pace()
        share = _MOST_SHARE
        best = Enclosure(-math.inf, math.inf)
        width_before = math.inf
        rough_strides = 0
        has_converged = True
        while True:
            step = self._tilted.step(s, share)
            image = step(only_power(1), vector)
            found, rounding = self._ratios(vector, image, rate / share)
            best = Enclosure(max(best.low, found.low), min(best.high, found.high))
            goal = max(tol, 3 * rounding)
            if width_before < math.inf:
                pace.note(width_before / found.width, has_converged)
            if best.width <= goal or not pace.is_worth_going_on:
                return vector, best

            # A step should change the vector's size by at most a half.
            guess = float(image.sum() / vector.sum() - 1) * rate / share
            share = min(_MOST_SHARE, rate / (2 * abs(guess))) if guess else _MOST_SHARE
            stride = _Stride(self._tilted.step(s, share), 1 + share * guess / rate, pace.stride)
            image = stride(vector)
            changes = image / vector
            vector = _normalised(image)
            width_before = math.inf
            if changes.max() > _ROUGH * changes.min() and rough_strides < _MOST_ROUGH_STRIDES:
                rough_strides += 1
                continue
            enough = max(goal * share / rate * pace.stride / _SPARE, _NOISE)
            multiples, has_converged = self._multiples(stride, vector, enough)
            vector = _normalised(stride(vector * multiples))
            width_before = found.width

    def _ratios(self, vector: Floats, image: Floats, unit: float) -> tuple[Enclosure, float]:
        """Bound λ by the `image` of a vector under I + Q(s)/`unit`. Returns the rounding too."""
        ratios = image / vector
        least = float(ratios.min())
        most = float(ratios.max())
        relative = gamma(self._tilted.roundings + 8)  # The 8 are for these few lines.
        low = (least - 1 - relative * (least + 1)) * unit
        high = (most - 1 + relative * (most + 1)) * unit
        return Enclosure(low, high), relative * (least + 1) * unit

    def _multiples(self, stride: _Stride, vector: Floats, enough: float) -> tuple[Floats, bool]:
        """Return what to multiply each entry by, and whether the residual fell under `enough`."""
        basis = np.empty((self._basis, len(vector)))
        basis[0] = 1 / math.sqrt(len(vector))
        mixture = np.ones(1)
        residual = math.inf
        for hessenberg in arnoldi(lambda x: stride(vector * x) / vector, basis):
            values, vectors = np.linalg.eig(hessenberg[:-1])
            top = values.real.argmax()
            mixture = vectors[:, top].real
            residual = abs(hessenberg[-1, -1] * vectors[-1, top] / values[top])
            if residual < enough:
                break
        multiples = np.zeros(len(vector))
        add_mixture(mixture, basis[: len(mixture)], multiples)
        np.abs(multiples, out=multiples)
        return np.maximum(multiples, _LEAST_MULTIPLE * multiples.max()), residual < enough


class _Stride(NamedTuple):
    """So many `steps` of P/`growth`."""

    step: Polynomial
    growth: float
    steps: int

    def __call__(self, vector: Floats) -> Floats:
        weights = only_power(FIRST_STRIDE) / self.growth**FIRST_STRIDE
        for _ in range(self.steps // FIRST_STRIDE):
            vector = self.step(weights, vector)
        return vector


def _normalised(vector: Floats) -> Floats:
    vector /= vector.max()
    if not vector.min() >= _LEAST_ENTRY:
        raise BeyondFloatsError
    return vector
