"""How far an observable can have moved, which bounds what the lost mass adds to its moments.

docs/proofs/observables.md has the proof.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb
from numpy.typing import NDArray

from pushasep._core.arrays import FrozenArrays, Integers
from pushasep._core.balls import ball, float_above
from pushasep.expm.tails import poisson_mass

_TRIES_PER_DEVIATION = 8
"""About so many numbers of jumps are tried within each standard deviation of that number."""


@dataclass(frozen=True, eq=False)
class Travel(FrozenArrays):
    """An observable that follows one particle, and that particle's possible starts.

    A jump moves the i-th particle by at most one site. A label can also pass to a neighbour, but
    only once the gap between the two has closed, which takes a jump for each site of the gap.
    """

    sites: Integers
    """For each possible start, a row with the sites of the particles that may be followed."""
    followed: NDArray[np.bool_]
    """Each row is true at the particle that the observable follows at first."""
    mean_jumps: Fraction
    """The mean of the Poisson number of jumps."""
    head_start: int = 0
    """Piles have 1, since the very jump that closes a gap may pass a label on."""
    reach: int = 1
    """The most that one jump changes the observable."""

    @classmethod
    def from_sites(
        cls, sites: Sequence[int] | Integers, mean_jumps: Fraction, reach: int = 1
    ) -> Travel:
        """Describe an observable that starts at one of `sites`, and stays with its particle."""
        column = np.array(sites, np.int64)[:, None]
        return cls(column, np.ones(column.shape, bool), mean_jumps, reach=reach)

    @classmethod
    def confined(cls, low: int, high: int) -> Travel:
        """Describe an observable that always lies between `low` and `high`."""
        return cls.from_sites([low, high], Fraction(0))

    def _distance(self, centre: Fraction, jumps: float) -> arb:
        """Return the furthest from `centre` that a followed particle can have started.

        Within so many `jumps`, the observable can pass only across gaps of at most that length.
        """
        begins_group = np.ones(self.sites.shape, bool)
        begins_group[:, 1:] = np.diff(self.sites) > jumps + self.head_start
        groups = np.cumsum(begins_group).reshape(self.sites.shape)
        near = self.sites[np.isin(groups, groups[self.followed])]
        low, high = int(near.min()), int(near.max())
        return ball(max(abs(low - centre), abs(high - centre)))

    def lost_moment(self, lost: float, order: int, centre: Fraction) -> arb:
        """Return the most that the mass `lost` adds to E|value − centre|^order.

        For any j, a bound is the lost mass at the reach of j jumps, plus all paths with more jumps.
        The terms of those paths fall at least as fast as their first two do. The caller sets the
        working precision.
        """
        furthest = self._distance(centre, math.inf)
        if not self.mean_jumps:
            return lost * furthest**order
        mean = ball(self.mean_jumps)
        first = int(self.mean_jumps)
        best = arb.pos_inf()
        stride = math.isqrt(first) // _TRIES_PER_DEVIATION + 1
        for j in itertools.count(first, stride):
            with_few_jumps = lost * (self._distance(centre, j) + self.reach * j) ** order
            if float_above(with_few_jumps) >= float_above(best):
                break
            next_reach = furthest + self.reach * (j + 1)
            ratio = mean / (j + 2) * (1 + self.reach / next_reach) ** order
            if ratio < 1:
                with_more = poisson_mass(mean, j + 1) * next_reach**order / (1 - ratio)
                best = min(best, with_few_jumps + with_more, key=float_above)
        return best
