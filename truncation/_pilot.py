"""The chain of the positions alone, which decides what is kept and counts what is lost."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep.expm._series import Series, poisson_series
from pushasep.generator._model import Model
from pushasep.generator._numbers import Floats, Integers
from pushasep.generator._operator import Rows
from pushasep.truncation import _pilot_kernels as kernels

NOTHING = Rows(np.empty(0, np.int32), np.empty(0))


class Leg(NamedTuple):
    """One stretch of time: its series, and the share of the mass that the pilot may drop."""

    series: Series
    allowance: float

    @classmethod
    def within(cls, jumps: Fraction, budget: float) -> Leg:
        """A leg with this mean number of jumps that loses less than `budget`."""
        return cls(poisson_series(jumps, budget / 32), 0.9 * budget)


class Loss(NamedTuple):
    """Mass that a leg has lost, by the direction of its last jump or as terms left out."""

    right: float
    left: float
    series: float


class Pilot:
    """Horner's rule for the positions, on the tuples that `targets` links (see `Table.targets`).

    Each step keeps only the tuples that matter in that step. The early steps carry only the far
    tail of the series, so they keep few. Mass that is dropped is exactly mass missing at the end.
    """

    def __init__(self, model: Model, targets: Integers, source: Floats, leg: Leg) -> None:
        particles = targets.shape[2]
        self._rates = np.array([float(move.rate / particles) for move in model._moves])
        self._source, self._leg = source, leg
        support = np.flatnonzero(source)
        self._support = (int(support[0]), int(support[-1]) + 1) if len(support) else (0, 0)
        self._mass = float(source.sum())
        self._power = 1 + min(particles, 8) / 2  # the boundary grows about so with the steps
        self._steps = 0
        self._lost = np.zeros((2, 3))
        self._use(targets)

    def _use(self, targets: Integers) -> None:
        self._targets = targets
        self._inflow = np.zeros((len(targets) + 1, 2))
        self._kept = Rows(np.empty(len(targets), np.int32), np.empty(len(targets)))

    def step(self, vector: Rows, weight: float) -> Rows:
        """P·vector + weight·source, pruned. The next step overwrites the result."""
        self._steps += 1
        share = (self._steps / len(self._leg.series)) ** self._power
        allowance = self._leg.allowance * share * self._mass
        low, high = kernels.spread(self._targets, self._rates, *vector, self._inflow, self._lost)
        if weight:
            low, high = min(low, self._support[0]), max(high, self._support[1])
        count = kernels.prune(
            low,
            max(low, high),
            self._inflow,
            self._source,
            weight,
            allowance,
            self._lost,
            *self._kept,
        )
        return Rows(self._kept.tuples[:count], self._kept.values[:count])

    @property
    def loss(self) -> Loss:
        right, left, series = self._lost[0].tolist()
        return Loss(right, left, series + self._leg.series.tail * self._mass)
