"""How the rows of a law lie on the ranks: `Whole` in one process, or `Spread` over several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, TypeAlias

import numpy as np

from pushasep._core.arguments import as_generator, as_integer
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.ranks import ALONE, MOST_GATHERED, Ranks
from pushasep._core.text import roughly
from pushasep.generator.space import Space
from pushasep.generator.state import State

Seed: TypeAlias = int | np.random.Generator
Draw: TypeAlias = Callable[[int, Seed], list[State]]
"""A function that draws so many states from the rows of a law that this rank holds."""


class Layout(Protocol):
    """What depends on whether a law is spread. `space` and `values` are those of one rank's law."""

    @property
    def ranks(self) -> Ranks:
        """The group that holds the law."""

    @property
    def cuts(self) -> Integers | None:
        """Rank r holds the rows `cuts[r]:cuts[r + 1]`. This is None if the law is not spread."""

    @property
    def roundings(self) -> int:
        """The most roundings that adding up the ranks' sums takes."""

    def whole_space(self, space: Space) -> Space:
        """Return the states of all the ranks."""

    def own_values(self, values: Floats) -> Floats:
        """Return the rows of probabilities that belong to this rank, which may be none."""

    def all_values(self, values: Floats) -> Floats:
        """Return the rows of all the ranks on every rank, or raise `TooLargeError`."""

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        """Add up the `totals` that the ranks have on their increasing `sites`."""

    def sample(self, values: Floats, count: int, seed: Seed, draw: Draw) -> list[State]:
        """Return the same `count` draws from the whole law on every rank."""


class Whole:
    """The layout in which a process holds the whole law, so that there is nothing to combine."""

    ranks = ALONE
    cuts = None
    roundings = 0

    def whole_space(self, space: Space) -> Space:
        return space

    def own_values(self, values: Floats) -> Floats:
        return values

    def all_values(self, values: Floats) -> Floats:
        return values

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        return sites, totals

    def sample(self, values: Floats, count: int, seed: Seed, draw: Draw) -> list[State]:
        return draw(count, seed)


WHOLE = Whole()


@dataclass(frozen=True, eq=False)
class Spread:
    """The layout in which rank r holds the rows `cuts[r]:cuts[r + 1]` of the whole `space`.

    A rank that has no rows holds one row of zeros instead, so that every sum works on it.
    """

    ranks: Ranks
    space: Space
    cuts: Integers

    @property
    def roundings(self) -> int:
        return self.ranks.size

    def whole_space(self, space: Space) -> Space:
        return self.space

    def own_values(self, values: Floats) -> Floats:
        own_rows = np.diff(self.cuts)[self.ranks.rank]
        return values[:own_rows]

    def all_values(self, values: Floats) -> Floats:
        if len(self.space) > MOST_GATHERED:
            raise TooLargeError(
                f"this would gather {roughly(len(self.space))} states on every rank, and "
                f"{MOST_GATHERED:,} would fit: use the observables, or save the law as .parts and "
                "load it in one process"
            )
        with self.ranks.together():
            return np.concatenate(self.ranks.gather(self.own_values(values)))

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        sites_by_rank, totals_by_rank = zip(*self.ranks.gather((sites, totals)), strict=True)
        all_sites, groups = np.unique(np.concatenate(sites_by_rank), return_inverse=True)
        return all_sites, np.bincount(groups, np.concatenate(totals_by_rank)).astype(float)

    def sample(self, values: Floats, count: int, seed: Seed, draw: Draw) -> list[State]:
        """Let the first rank's `seed` decide how many draws each rank makes, and with what seed."""
        ranks = self.ranks
        own_random = np.random.default_rng(as_generator(seed).integers(2**63))
        random = ranks.gather(own_random)[0]

        masses = np.array(ranks.gather(values.sum())).clip(0)
        chances = masses / (masses.sum() or 1)
        own_count = random.multinomial(as_integer(count, "count", 0), chances)[ranks.rank]
        own_seed = random.spawn(ranks.size)[ranks.rank]
        own_draws = draw(own_count, own_seed) if own_count else []

        drawn = list(chain.from_iterable(ranks.gather(own_draws)))
        return [drawn[i] for i in random.permutation(len(drawn)).tolist()]
