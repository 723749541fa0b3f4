"""The step P = I + Q(s)·share/rate, which has no negative entry, on the states that recur."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.balls import ball, precision
from pushasep.expm.assembled.series import matrix_series
from pushasep.expm.dense.chain import step_roundings
from pushasep.expm.dense.stepper import Stepper
from pushasep.expm.series import gamma, only_power
from pushasep.generator.q.dense.layout import ROWS
from pushasep.generator.q.dense.tables import Count
from pushasep.generator.q.listed import RATE_MARGIN, Counted

Polynomial: TypeAlias = Callable[[Floats, Floats], Floats]
"""Takes some weights and a vector v, and returns Σ weights[k]·Pᵏ·v."""

_TILT_ROUNDINGS = 8  # for the share, the rate, exp(s·crossings), and the products with them


class Tilted(Protocol):
    rate: float
    """No state is left faster, even if the jumps from a state to itself count."""
    states: int
    crossings: range
    """Every jump has one of these numbers of crossings."""
    roundings: int
    """One step gets an entry of P·v right to so many roundings of (P·v + v) there."""

    def step(self, s: Fraction, share: float) -> Polynomial:
        """Return what applies P. The `share` is at most 1."""

    def slowest(self) -> float:
        """Return a number above the rate at which the slowest state is left."""


class AssembledTilted:
    """The step on the `jumps` between so many `states`, whose rates have some `roundings`."""

    def __init__(self, jumps: Counted, states: int, roundings: int) -> None:
        self._jumps = jumps
        self._leaving = np.bincount(jumps.sources, jumps.rates, states)
        self.rate = float(self._leaving.max()) * RATE_MARGIN
        self.states = states
        self.crossings = _span(jumps.crossings)
        terms = (np.bincount(ends, minlength=1).max() for ends in (jumps.sources, jumps.targets))
        self.roundings = int(sum(terms)) + 2 * roundings + _TILT_ROUNDINGS

    def step(self, s: Fraction, share: float) -> Polynomial:
        from scipy.sparse import csr_array, diags_array

        sources, targets, rates, crossings = self._jumps
        scale = share / self.rate
        tilted = rates * scale * _factors(s, self.crossings, crossings)
        matrix = csr_array((tilted, (targets, sources)), (self.states, self.states))
        matrix += diags_array(1 - scale * self._leaving)
        return partial(matrix_series, matrix.tocsr(), 0.0)

    def slowest(self) -> float:
        return float(self._leaving.min()) * (1 + gamma(self.roundings))


class DenseTilted:
    """The step of the dense kernel, on the states that are `in_class`.

    It counts the particles with one `code`, or all for 0, at the cut between the two halves. The
    top eigenvalue is the same for every bond.
    """

    def __init__(self, count: Count, code: int, in_class: NDArray[np.bool_]) -> None:
        halves = count.halves
        self._layout = halves.layout
        self._in_class = None if in_class.all() else in_class
        tables = count.tables()
        self._tables = tables
        first_key = tables.column_lists["first"][0]
        channels = tables.keys[tables.of_tiles[0] - first_key :] // ROWS % halves.channels
        self._of_entries = halves.crossings(code)[channels]

        self.rate = float(count.rate)
        self.states = int(np.count_nonzero(in_class))
        self.crossings = _span(self._of_entries)
        self.roundings = step_roundings(halves, tables) + _TILT_ROUNDINGS

    def step(self, s: Fraction, share: float) -> Polynomial:
        # Of the two entries of a jump across a cut, only the tile's is changed.
        tables = self._tables
        rates = tables.rates.copy()
        rates[: tables.within[-1]] *= share
        rates[tables.of_tiles[0] :] *= share * _factors(s, self.crossings, self._of_entries)
        stretches = tables.stretches.copy()
        stretches["rate"] *= share
        tilted = tables._replace(rates=rates, stretches=stretches, leaving=tables.leaving * share)
        return partial(self._series, Stepper(self._layout, tilted))

    def slowest(self) -> float:
        """Without jumps, a step leaves only P's diagonal. Failed tries count as leaving here."""
        tables = self._tables
        none = tables._replace(rates=np.zeros_like(tables.rates), of_blocks=0 * tables.of_blocks)
        staying = self._series(Stepper(self._layout, none), only_power(1), np.ones(self.states))
        return (1 - float(staying.max()) + gamma(self.roundings)) * self.rate

    def _series(self, stepper: Stepper, weights: Floats, vector: Floats) -> Floats:
        if self._in_class is None:
            return stepper.series(weights, vector).values
        on_all = np.zeros(len(self._in_class))
        on_all[self._in_class] = vector
        return stepper.series(weights, on_all).values[self._in_class]


def _span(crossings: Integers) -> range:
    return range(int(crossings.min(initial=0)), int(crossings.max(initial=0)) + 1)


def _factors(s: Fraction, span: range, crossings: Integers) -> Floats:
    """Return exp(s·crossings), each with one rounding."""
    with precision(128):
        factors = np.array([float(ball(s * count).exp()) for count in span])
    return factors[crossings - span.start]
