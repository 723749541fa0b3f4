"""What is to be evolved: a model, the law that it starts from, and the times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.ranks import ALONE, MOST_GATHERED, Ranks
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.models.model import Model, total_rate
from pushasep.generator.rows import Table
from pushasep.generator.space import Space


@dataclass(frozen=True, eq=False, kw_only=True)
class Evolution:
    """The start has the probabilities `values` on the states of `space`, with this `error`."""

    model: Model
    space: Space
    values: Floats
    error: ErrorBudget
    times: Sequence[Fraction]
    """The times at which the law is wanted, in order."""
    window: tuple[int, int] | None
    """If given, the first and the last site. Mass that leaves those sites is lost."""
    ranks: Ranks = ALONE
    """The processes that share the work."""
    cuts: Integers | None = None
    """If the ranks share the start too, rank r has the rows `cuts[r]:cuts[r + 1]` as `values`."""
    all_masses: Floats | None = None
    """If the ranks share the start, this is its mass at every tuple."""

    @cached_property
    def particles(self) -> int:
        return int(self.space.words.shape[1])

    @cached_property
    def masses(self) -> Floats:
        """The start's mass at each position tuple."""
        if self.all_masses is not None:
            return self.all_masses
        return tuple_masses(self.values, self.error.relative is not None)

    @property
    def can_gather_start(self) -> bool:
        """Say whether each rank has the whole start already, or may be given a copy of it."""
        return self.cuts is None or len(self.space) <= MOST_GATHERED

    def whole_values(self) -> Floats:
        """Return the start's probabilities on all of `space`. Every rank must call this."""
        if self.cuts is None:
            return self.values
        return np.concatenate(self.ranks.gather(self.values))

    @cached_property
    def rate(self) -> Fraction:
        """The rate of the steps. No state is left faster than this."""
        return total_rate(self.model, self.particles)

    @property
    def horizon(self) -> Fraction:
        """The last of the times."""
        return self.times[-1]

    @cached_property
    def intervals(self) -> list[tuple[Fraction, Fraction]]:
        """The stretches of time between the start and the times."""
        return [(a, b) for a, b in pairwise([Fraction(0), *self.times]) if a < b]

    @property
    def interval_count(self) -> int:
        """The number of `intervals`, or 1 if no time passes."""
        return max(len(self.intervals), 1)


def tuple_masses(values: Floats, proven: bool) -> Floats:
    """Return the mass at each position tuple. Entries that are not `proven` may be negative."""
    if proven and values.shape[1] == 1:  # without a copy
        return values[:, 0]
    return (values if proven else np.abs(values)).sum(axis=1)


def embedded(job: Evolution, rows: Integers, count: int, words: Integers) -> Floats:
    """Return the start as an array of `count` tuples by `words`. Its own tuples go to `rows`."""
    if job.values.shape == (count, len(words)) and np.array_equal(words, job.space.words):
        return np.require(job.values, requirements=["C", "W"])
    values = np.zeros((count, len(words)))
    embed(job, rows, words, values)
    return values


def embed(job: Evolution, rows: Integers, words: Integers, into: Floats) -> None:
    """Write the start into these `rows` of an array of tuples by `words`, less any other words."""
    columns = Table(words).find(job.space.words)
    if (columns >= 0).all():  # without a copy
        into[rows[:, None], columns] = job.values
    else:
        into[rows[:, None], columns[columns >= 0]] = job.values[:, columns >= 0]
