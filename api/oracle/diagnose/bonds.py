"""The law of a lattice on which one bond has another rate. No `Lattice` can describe that."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.arrays import Floats
from pushasep._core.errors import TooLargeError
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.law import Law
from pushasep._solving.stationary import stationary_if_quick
from pushasep.expm.attempts import attempted, one_attempt
from pushasep.expm.budget import ErrorBudget
from pushasep.expm.series import gamma, poisson_series
from pushasep.generator.q.listed import Listed, Watched
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.oracle.diagnose.trial import Problem

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_TAIL = 1e-13
_MOST_UPDATES = 10**8  # steps times entries of Q
_FIXED_UPDATES = 10**4  # what one step costs, however small Q is
_ROUNDINGS = 100  # generously, for a rate with its factor and for a sum of such rates


class OddBond:
    """A problem in which every jump that carries a particle across one bond has a factor."""

    def __init__(self, law: Law, asked: Problem, jumps: LatticeJumps, bond: int) -> None:
        self._law = law
        self._asked = asked
        self._jumps = jumps
        self._bond = bond

    def _listed(self, bond: int, code: int) -> Listed:
        """List all the jumps, without those that change no state, in an order that never varies."""
        listed = self._jumps.from_states(
            np.arange(len(self._law.space)), watched=Watched(bond, code)
        )
        moves = listed.targets != listed.sources
        starts = np.r_[0, np.cumsum(moves)][listed.starts]
        return Listed(starts, listed.targets[moves], listed.rates[moves], listed.crossings[moves])

    @cached_property
    def _plain(self) -> tuple[Listed, Floats]:
        """The jumps, and 1 for each that crosses the bond. Two species may cross both ways."""
        by_species = [self._listed(self._bond, k + 1) for k in range(len(self._law.species))]
        return by_species[0], np.any([listed.crossings for listed in by_species], axis=0) * 1.0

    def _rates(self, factor: float) -> Floats:
        listed, crosses = self._plain
        return listed.rates * np.where(crosses, factor, 1.0)

    def solved(self, factor: Fraction) -> Distribution:
        from scipy.sparse import csc_array

        listed, _ = self._plain
        size = len(self._law.space)
        rates = self._rates(float(factor))
        matrix = csc_array((rates.copy(), listed.targets.copy(), listed.starts), (size, size))
        if self._asked.is_stationary:
            law = stationary_if_quick(self._jumps, matrix)
        else:
            law = self._evolved(matrix)
        return _WithOddBond(law, self, rates)

    def _evolved(self, rates: csc_array) -> Law:
        from scipy.sparse import diags_array

        asked = self._asked
        space = self._law.space
        leaving = rates.sum(axis=0)
        q = (rates - diags_array(leaving)).tocsr()
        vector = np.zeros(len(space))
        for state, weight in asked.start.items():
            vector[space.index(state)] = weight
        if asked.attempts is None:
            values, error = _uniformized(q, float(leaving.max()) or 1.0, vector, asked.t)
        else:
            count, step = asked.attempts
            if count * q.nnz > _MOST_UPDATES or leaving.max() * step > 1 + 1e-12:
                raise TooLargeError("these attempts are too many, or too long for that rate")
            values, error = attempted(q, _ROUNDINGS, vector, float(step), count)
        return replace(self._law, values=values.reshape(space.shape), error=error)

    def flux(self, law: Law, rates: Floats, bond: int, species: int | None) -> Bounded:
        """Return the mean current in a `law` whose jumps have these `rates`."""
        code = 0 if species is None else law.species.index(species) + 1
        lattice = self._jumps.sector.lattice
        listed = self._listed(bond % lattice.L if lattice.is_periodic else bond, code)
        by_state = np.bincount(listed.sources, rates * listed.crossings, len(law.space))
        value = math.fsum(by_state * law.values.ravel())
        slack = (law.error.bound + gamma(_ROUNDINGS)) * float(np.abs(by_state).max())
        return Bounded(value, value - slack, value + slack)


def _uniformized(
    q: csr_array, rate: float, vector: Floats, t: Fraction
) -> tuple[Floats, ErrorBudget]:
    """Return exp(tQ)·`vector`, as the mean over a Poisson number of attempts at this `rate`."""
    if rate * t * (q.nnz + _FIXED_UPDATES) > _MOST_UPDATES:
        raise TooLargeError("this time is too long")
    series = poisson_series(Fraction(rate) * t, _TAIL)
    matrix = one_attempt(q, 1 / rate)
    total = np.zeros(len(vector))
    for weight in series.weights[::-1]:
        total = matrix @ total + weight * vector
    rounding = gamma(_ROUNDINGS * len(series))
    return total, ErrorBudget(series=series.tail, rounding=rounding, relative=None)


class _WithOddBond(Distribution):
    """A law whose fluxes come from the changed rates, which its model does not know."""

    def __init__(self, law: Law, problem: OddBond, rates: Floats) -> None:
        super().__init__(law)
        self._problem = problem
        self._rates = rates

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        return self._problem.flux(self._law, self._rates, bond, species)
