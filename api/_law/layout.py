"""How the rows of a law lie on the ranks: `Whole` in one process, or `Spread` over several."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from pushasep._core.arguments import as_generator, as_integer
from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import TooLargeError
from pushasep._core.ranks import ALONE, MOST_GATHERED, Ranks
from pushasep._core.text import roughly
from pushasep.generator.space import Space, sorted_space
from pushasep.generator.state import State

if TYPE_CHECKING:
    from pushasep._law.law import Law
    from pushasep.truncation.job import Job

Seed: TypeAlias = int | np.random.Generator
Draw: TypeAlias = Callable[["Law", int, Seed], list[State]]
"""A function that draws so many states from the rows of a law that this rank holds."""


class Layout(Protocol):
    """What depends on whether a law is spread. Each `law` here is one that has this layout."""

    @property
    def ranks(self) -> Ranks:
        """The group that holds the law."""

    @property
    def roundings(self) -> int:
        """The most roundings that adding up the ranks' sums takes."""

    def whole_space(self, law: Law) -> Space:
        """Return the states of all the ranks."""

    def own_values(self, law: Law) -> Floats:
        """Return the rows of probabilities that belong to this rank, which may be none."""

    def gathered(self, law: Law) -> Law:
        """Return the whole law on every rank, or raise `TooLargeError`."""

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        """Add up the `totals` that the ranks have on their increasing `sites`."""

    def sample(self, law: Law, count: int, seed: Seed, draw: Draw) -> list[State]:
        """Return the same `count` draws from the whole law on every rank."""

    def as_start_of(self, job: Job) -> Job:
        """Return `job`, whose values are the law's own, with what it must know of the others."""


class Whole:
    """The layout in which a process holds the whole law, so that there is nothing to combine."""

    ranks = ALONE
    roundings = 0

    def whole_space(self, law: Law) -> Space:
        return law.space

    def own_values(self, law: Law) -> Floats:
        return law.values

    def gathered(self, law: Law) -> Law:
        return law

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        return sites, totals

    def sample(self, law: Law, count: int, seed: Seed, draw: Draw) -> list[State]:
        return draw(law, count, seed)

    def as_start_of(self, job: Job) -> Job:
        return job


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

    def whole_space(self, law: Law) -> Space:
        return self.space

    def own_values(self, law: Law) -> Floats:
        own_rows = np.diff(self.cuts)[self.ranks.rank]
        return law.values[:own_rows]

    def gathered(self, law: Law) -> Law:
        if len(self.space) > MOST_GATHERED:
            raise TooLargeError(
                f"this would gather {roughly(len(self.space))} states on every rank, and "
                f"{MOST_GATHERED:,} would fit: use the observables, or save the law as .parts and "
                "load it in one process"
            )
        with self.ranks.together():
            values = np.concatenate(self.ranks.gather(self.own_values(law)))
        return replace(law, space=self.space, values=values, layout=WHOLE)

    def add_by_site(self, sites: Integers, totals: Floats) -> tuple[Integers, Floats]:
        sites_by_rank, totals_by_rank = zip(*self.ranks.gather((sites, totals)), strict=True)
        all_sites, groups = np.unique(np.concatenate(sites_by_rank), return_inverse=True)
        return all_sites, np.bincount(groups, np.concatenate(totals_by_rank)).astype(float)

    def sample(self, law: Law, count: int, seed: Seed, draw: Draw) -> list[State]:
        """Let the first rank's `seed` decide how many draws each rank makes, and with what seed."""
        ranks = self.ranks
        own_random = np.random.default_rng(as_generator(seed).integers(2**63))
        random = ranks.gather(own_random)[0]

        masses = np.array(ranks.gather(law.values.sum())).clip(0)
        chances = masses / (masses.sum() or 1)
        own_count = random.multinomial(as_integer(count, "count", 0), chances)[ranks.rank]
        own_seed = random.spawn(ranks.size)[ranks.rank]
        own_draws = draw(law, own_count, own_seed) if own_count else []

        drawn = list(chain.from_iterable(ranks.gather(own_draws)))
        return [drawn[i] for i in random.permutation(len(drawn)).tolist()]

    def as_start_of(self, job: Job) -> Job:
        all_masses = np.concatenate(self.ranks.gather(job.masses))
        return replace(job, cuts=self.cuts, all_masses=all_masses)


def laid_out(law: Law, ranks: Ranks) -> Law:
    """Give a new law its layout on a group of ranks. Nothing else chooses a layout.

    `law` has the layout `WHOLE` and the whole space, but only this rank's rows of the values. The
    result has only the states of those rows.
    """
    if ranks.size == 1:
        return law
    cuts = np.r_[0, np.cumsum(ranks.gather(len(law.values)))]
    if len(law.values):
        first, end = cuts[ranks.rank : ranks.rank + 2].tolist()
        tuples = law.tuples.between(first, end)
        values = law.values
    else:
        tuples = law.tuples.between(0, 1)
        values = np.zeros((1, len(law.words)))
    own_space = sorted_space(tuples, law.words)
    return replace(law, space=own_space, values=values, layout=Spread(ranks, law.space, cuts))
