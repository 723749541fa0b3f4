"""How far an observable can have moved, which bounds what the lost mass adds to its moments.

docs/errors.md has the proof.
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


@dataclass(frozen=True, eq=False)
class Travel(FrozenArrays):
    """An observable that follows one particle, and that particle's possible starts.

    A jump moves the i-th particle by at most one site. A label can also pass to a neighbour, but
    only once the gap between the two has closed, which takes a jump for each site of the gap.
    """

    sites: Integers
    """One row for each possible start, with the sites of the particles that it may pass to."""
    followed: NDArray[np.bool_]
    """True in each row at the particle that the observable follows at first."""
    mean_jumps: Fraction
    """The mean of the Poisson number of jumps."""

    @classmethod
    def from_sites(cls, sites: Sequence[int] | Integers, mean_jumps: Fraction) -> Travel:
        """For an observable that starts at one of `sites`, and passes to no other particle."""
        column = np.array(sites, np.int64)[:, None]
        return cls(column, np.ones(column.shape, bool), mean_jumps)

    @classmethod
    def confined(cls, low: int, high: int) -> Travel:
        """For an observable that always lies between `low` and `high`."""
        return cls.from_sites([low, high], Fraction(0))

    def _distance(self, centre: Fraction, jumps: float) -> arb:
        """The furthest from `centre` that a particle starts, of those that so many jumps can make
        the observable follow."""
        begins_group = np.ones(self.sites.shape, bool)
        begins_group[:, 1:] = np.diff(self.sites) > jumps
        groups = np.cumsum(begins_group).reshape(self.sites.shape)
        near = self.sites[np.isin(groups, groups[self.followed])]
        return ball(max(abs(int(end) - centre) for end in (near.min(), near.max())))

    def lost_moment(self, lost: float, order: int, centre: Fraction) -> arb:
        """The most that the mass `lost` adds to E|value − centre|^order. Call it in `precision`.

        For any j, that is the lost mass at the reach of j jumps, plus all paths with more jumps.
        The terms of those paths fall at least as fast as their first two do.
        """
        furthest = self._distance(centre, math.inf)
        if not self.mean_jumps:
            return lost * furthest**order
        mean = ball(self.mean_jumps)
        first = int(self.mean_jumps)
        best = arb.pos_inf()
        for j in itertools.count(first, math.isqrt(first) // 8 + 1):
            with_few_jumps = lost * (self._distance(centre, j) + j) ** order
            if float_above(with_few_jumps) >= float_above(best):
                break
            next_reach = furthest + j + 1
            ratio = mean / (j + 2) * (1 + 1 / next_reach) ** order
            if ratio < 1:
                with_more = poisson_mass(mean, j + 1) * next_reach**order / (1 - ratio)
                best = min(best, with_few_jumps + with_more, key=float_above)
        return best
