"""A model's jumps on a sector that is cut in two halves, and what happens at their ends."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.generator.lattices.lattice import is_open
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.by_moves.dynamics import SWAPS, MoveTables, has_move_tables
from pushasep.generator.q.dense._jumps import CUT, DRAIN, RESERVOIR, WALL, Ends
from pushasep.generator.q.dense._listing import Alike
from pushasep.generator.q.dense.layout import Layout, layout_of

_PAIR_ROUNDINGS = 6  # for the two rates of a swap, its share of the tries, and their product


def can_halve(model: Model, sector: Sector) -> bool:
    """Say whether `Halves` can describe this model on this sector."""
    return has_move_tables(model, sector) and sector.lattice.L > 1 and bool(sector.labels)


class Halves:
    """A model's jumps on a sector that it `can_halve`. A window is a segment that `drains`.

    Unless it `lists_failures`, the tables have only the true jumps, and `leaving` is too high.
    """

    def __init__(
        self, model: Model, sector: Sector, drains: bool = False, lists_failures: bool = True
    ) -> None:
        self.sector = sector
        self.moves = MoveTables(model, sector)
        self.drains = drains
        self.layout: Layout = layout_of(sector)
        self._lists_failures = lists_failures

    @property
    def roundings(self) -> int:
        """The most roundings in the rate of one jump."""
        return self.moves.roundings + _PAIR_ROUNDINGS

    @property
    def most_jumps_out(self) -> int:
        """The most terms in a configuration's rate of leaving: two for each particle and end."""
        return 2 * (self.most_particles + 2)

    @property
    def most_particles(self) -> int:
        """The most that one half can have."""
        longest = max(self.layout.sites)
        return min(longest, len(self.sector.labels)) if self.sector.has_fixed_particles else longest

    @property
    def alike(self) -> Alike:
        return Alike(not self.moves.has_speeds, self.sector.lattice.site_rates is None)

    @property
    def channels(self) -> int:
        return sum(self._channels_by_kind)

    @property
    def _beyond(self) -> Integers:
        """See `Ends.beyond`."""
        lattice = self.sector.lattice
        outer = RESERVOIR if is_open(lattice) else DRAIN if self.drains else WALL
        if lattice.is_periodic:
            outer = CUT
        return np.array([[outer, CUT], [CUT, outer]])

    @property
    def _codes(self) -> int:
        return len(self.sector.species) + 1

    @property
    def _details(self) -> int:
        return self._codes + 2 * self.most_particles * self.moves.fades

    @cached_property
    def _channels_by_kind(self) -> list[int]:
        """Their number for the swaps at each cut, and then for each half's pushes in each way."""
        has_swaps = self._beyond[0] == CUT
        has_pushes = (self._beyond[:, ::-1] == CUT) & self.moves.pushes
        return [self._codes * self._details * bool(kind) for kind in (*has_swaps, *has_pushes.flat)]

    @cached_property
    def ends(self) -> Ends:
        # The right half tries at the rate of its swaps with a hole, and the left half at the rest.
        rates = self._rates_of_swaps()
        by_right = rates[:, 0, :] * (len(self.sector.labels) < self.sector.lattice.L)
        by_left = (rates - by_right[:, None, :]).max(axis=2).clip(0)
        tries = by_left[:, :, None] + by_right[:, None, :]
        most_tries = tries.max(axis=(1, 2))
        outcomes = np.stack([(tries - rates).clip(0), rates], axis=-1)
        outcomes[most_tries > 0] /= most_tries[most_tries > 0, None, None, None]

        first_channels = np.cumsum(self._channels_by_kind) - self._channels_by_kind
        return Ends(
            beyond=self._beyond,
            tries=np.stack([by_left, by_right], axis=1),
            most_tries=most_tries,
            outcomes=outcomes,
            swap_channels=first_channels[:2],
            push_channels=first_channels[2:].reshape(2, 2),
            channels=self.channels,
            codes=self._codes,
            details=self._details,
            fades=self.moves.fades,
            lists_failures=self._lists_failures,
        )

    def crossings(self, code: int) -> Integers:
        """Return, for each channel, the net number that cross the cut 1 to the right.

        That cut is in the middle. Only the particles with this `code` count, or all if it is 0.
        `_jumps.py` says what the two numbers of a channel mean.
        """
        first, detail = np.indices((self._codes, self._details))

        def counts(codes: Integers) -> Integers:
            return ((codes == code) if code else (codes > 0) & (codes < self._codes)).astype(
                np.int8
            )

        has_failed = (detail >= self._codes) & ((detail - self._codes) % 2 == 1)
        carried = counts(first) * ~has_failed
        comes_back = counts(detail)
        swaps = [np.zeros_like(carried), counts(first) - counts(detail)]
        from_the_left = [carried, -comes_back]
        from_the_right = [comes_back, -carried]
        by_kind = zip(
            [*swaps, *from_the_left, *from_the_right], self._channels_by_kind, strict=True
        )
        return np.concatenate([of_kind.ravel() for of_kind, channels in by_kind if channels])

    def _rates_of_swaps(self) -> Floats:
        """Return, at [cut, a, b], the rate of swapping the left half's a with the right's b."""
        # A jump that does not push swaps its mover with a hole for certain, and with a label by B.
        dynamics = self.moves.in_floats
        chances = dynamics.outcomes[..., SWAPS].copy()
        chances[:, 0, :] = 1
        chances[:, :, 0] = 1
        chances[np.array(dynamics.pushes)] = 0
        rightwards = dynamics.speeds[0, :, None] * chances[0]
        leftwards = dynamics.speeds[1, None, :] * chances[1]

        def at_bond(site: int) -> Floats:
            """Return the rate at which the codes [a, b] on this site and the next are swapped."""
            return dynamics.rates[0, site] * rightwards + dynamics.rates[1, site + 1] * leftwards

        return np.array([at_bond(-1).T, at_bond(self.layout.sites[0] - 1)])
