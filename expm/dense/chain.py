"""The matrix-free `Chain` on all the states of a lattice or a window."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.threads import Threads
from pushasep.expm.dense.stepper import Stepper
from pushasep.expm.method import Loss, Truncation
from pushasep.expm.powers.fixed import Batch, Parts
from pushasep.expm.powers.readout import Readout
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.tables import Count, Tables, most_terms
from pushasep.generator.space import Space
from pushasep.generator.tuples import Tuples, starts_of

_STEP_ROUNDINGS = 8  # for the scale, the diagonal, the weight, and the products with them
_FIXED_ROUNDINGS = 8


def step_roundings(halves: Halves, jumps: Tables) -> int:
    """Return the most roundings that a term meets in one step."""
    terms = most_terms(halves.layout, jumps) + halves.most_jumps_out
    return terms + 2 * halves.roundings + _STEP_ROUNDINGS


class DenseChain:
    """Evolves the law `values` on `space`, which has the states of the sector that was counted.

    P's diagonal errs as that of a `StateChain` does. On a window, no value may be negative, and
    `first_site` is the site of `space` that the sector calls 0.
    """

    def __init__(self, count: Count, space: Space, values: Floats, first_site: int = 0) -> None:
        self._first_site = first_site
        self.space = space
        self._values = values
        self.rate = count.rate
        halves = count.halves
        jumps = count.tables()
        self._halves = halves
        self._jumps = jumps
        self._stepper = Stepper(halves.layout, jumps)

        self._per_step = step_roundings(halves, jumps)
        self._fixed = _FIXED_ROUNDINGS + halves.drains * self._stepper.loss_roundings

    def roundings(self) -> tuple[int, int]:
        return self._per_step, self._fixed

    def law(self) -> tuple[Space, Floats]:
        return self.space, self._values

    def sum_series(self, truncation: Truncation, tick: Callable[[], object]) -> Loss:
        sizes = np.abs(self._values) if self._values.min() < 0 else self._values
        tail = truncation.series.tail * float(sizes.sum())
        del sizes
        summed = self._stepper.series(truncation.series.weights, self._values.ravel(), tick)
        self._values = summed.values.reshape(self._values.shape)
        return Loss(summed.lost_right, summed.lost_left, tail)

    def batches(self, count: int, threads: Threads) -> Iterator[Batch]:
        return self._stepper.powers(count, self._values.ravel(), threads)

    def cells(self) -> Integers:
        return self._stepper.cells(len(self.space))

    def parts(self) -> Parts:
        """Return the configurations of both halves. Each is paired with the other half's first."""
        layout = self._halves.layout
        groups = layout.groups
        counts = groups["count"].ravel()
        configurations = Tuples(groups["first"].reshape(-1, 1), starts_of(counts)).rows[:, 0]
        partners = np.repeat(groups["first"][:, ::-1].ravel(), counts)
        states = self._jumps.places[configurations] + self._jumps.places[partners]

        half = np.repeat(np.tile([0, 1], len(groups)), counts)
        edges = self._first_site + np.cumsum([0, *layout.sites])
        return Parts(states, edges[half], edges[half + 1] - 1, configurations)

    def leaks(self) -> Readout | None:
        escaping = self._jumps.escaping
        if not escaping.size:
            return None
        ways, configurations = np.nonzero(escaping)
        return Readout(len(escaping), ways, configurations, escaping[ways, configurations])
