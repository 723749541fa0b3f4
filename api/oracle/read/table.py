"""What reading gives: one table of typed columns, whatever the source was."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep.generator.rows import distinct_rows
from pushasep.generator.state import State


class Kind(Enum):
    """What a table gives for each of its rows."""

    COUNTS = "samples"
    PROBABILITIES = "probabilities"
    AVERAGES = "averages"


class Quantity(IntEnum):
    """What one row of a table of averages has measured."""

    DENSITY = 0
    CORRELATION = 1
    """The chance that two sites are both occupied."""
    COVARIANCE = 2
    """That chance, less the product of the two densities."""
    FLUX = 3
    """The mean current from one site to the next."""
    MEAN_FLUX = 4
    """The mean current, with no bond named."""
    CUMULANT = 5
    """A cumulant of the current, per unit time. The row is `AT` its order."""
    GENERATING = 6
    """The current's generating function. The row is `AT` the bits of its s, as `tilts_of` reads."""


FREQUENCIES = (Quantity.DENSITY, Quantity.CORRELATION)
"""The quantities that are the chance of an event."""
PAIRS = (Quantity.CORRELATION, Quantity.COVARIANCE)
FLUXES = (Quantity.FLUX, Quantity.MEAN_FLUX)
FLUCTUATIONS = (Quantity.CUMULANT, Quantity.GENERATING)


def as_places(tilts: Floats) -> Integers:
    """Return values of s as cells of a table, which hold only whole numbers."""
    return np.array(tilts, np.float64).view(np.int64)


def tilts_of(places: Integers) -> Floats:
    """Undo `as_places`."""
    return np.array(places, np.int64).view(np.float64)


class Key(NamedTuple):
    """The name of a column of whole numbers. Its text is that of a header, such as `current:5`.

    | `stem`     | `numbers`               | the column holds                                |
    |------------|-------------------------|-------------------------------------------------|
    | "x", "s"   | k                       | the position or the label of particle k, from 1 |
    | "species:" | a label                 | the position of the particle with that label    |
    | "current:" | a site, perhaps a label | the net number that have crossed that bond      |
    | "site"     | a site                  | the label there, or 0                           |
    """

    stem: str
    numbers: tuple[int, ...] = ()

    def __str__(self) -> str:
        return self.stem + ":".join(map(str, self.numbers))


# The columns of a table of averages. A label of 0 stands for any particle.
QUANTITY = Key("quantity")
AT = Key("at")
SECOND_AT = Key("second at")
LABEL = Key("label")
SECOND_LABEL = Key("second label")
AVERAGE_KEYS = (QUANTITY, AT, SECOND_AT, LABEL, SECOND_LABEL)


class States(NamedTuple):
    """One state in each row, with increasing positions.

    A state that has fewer particles than the widest ends in entries with the label 0.
    """

    positions: Integers
    words: Integers

    @classmethod
    def sorted(cls, positions: Integers, words: Integers) -> States:
        """Put the particles of each row in order, and the entries with the label 0 last."""
        if words.all() and (positions[:, 1:] > positions[:, :-1]).all():
            return cls(positions, words)
        order = np.lexsort((positions, words == 0), axis=1)
        words = np.take_along_axis(words, order, axis=1)
        positions = np.take_along_axis(positions, order, axis=1)
        return cls(np.where(words > 0, positions, 0), words)

    @classmethod
    def from_sites(cls, labels: Integers, first: int = 0) -> States:
        """Make states from the label or 0 at each site. Column 0 is the site `first`."""
        counts = np.count_nonzero(labels, axis=1)
        is_particle = np.arange(counts.max(initial=1)) < counts[:, None]
        positions = np.zeros(is_particle.shape, np.int64)
        words = np.zeros(is_particle.shape, np.int64)
        rows, sites = np.nonzero(labels)
        positions[is_particle] = sites + first
        words[is_particle] = labels[rows, sites]
        return cls(positions, words)

    @property
    def particles(self) -> Integers:
        """The number of particles in each row."""
        return np.count_nonzero(self.words, axis=1)

    def state(self, row: int) -> State:
        is_particle = self.words[row] > 0
        if not is_particle.any():
            return State.from_sites(())
        positions = self.positions[row, is_particle]
        return State(positions.tolist(), self.words[row, is_particle].tolist())

    def as_cells(self) -> Integers:
        """Return the columns x1, s1, x2, s2…. Further columns of zeros would change no state."""
        return np.stack(self, axis=2).reshape(len(self.words), -1)


class Numbers(NamedTuple):
    """Real numbers, each with the most that printing or storing can have moved it."""

    values: Floats
    slack: Floats


@dataclass(frozen=True, eq=False)
class Table:
    """The rows to be judged. `cells` say what each is about, with the sites in our numbering.

    A table of counts has `counts`, and no row twice. The other kinds have `values`.
    """

    kind: Kind
    keys: Sequence[Key] | None
    """The names of the columns of `cells`; None if they are whole states, as in `as_cells`."""
    cells: Integers
    counts: Integers | None = None
    values: Numbers | None = None
    errors: Floats | None = None
    """The standard errors of the `values`, if the user's own are to be used."""
    reading: str | None = None
    """Which columns were read, and as what."""
    other_reading: Table | None = None
    """What else the same data may mean, where nothing in it can tell the two apart."""

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def is_whole(self) -> bool:
        """Whether each row is a whole state."""
        return self.keys is None

    @property
    def states(self) -> States:
        """The states of a table that `is_whole`."""
        return States(self.cells[:, 0::2], self.cells[:, 1::2])

    @cached_property
    def columns(self) -> Mapping[Key, Integers]:
        """The columns of `cells` by their names."""
        keys = self.keys
        if keys is None:
            particles = range(1, self.cells.shape[1] // 2 + 1)
            keys = [Key(letter, (k,)) for k in particles for letter in "xs"]
        return dict(zip(keys, np.ascontiguousarray(self.cells.T), strict=True))

    @property
    def tally(self) -> Integers:
        """The `counts` of a table that has them."""
        assert self.counts is not None
        return self.counts

    @property
    def numbers(self) -> Numbers:
        """The `values` of a table that has them."""
        assert self.values is not None
        return self.values

    def are(self, *quantities: Quantity) -> NDArray[np.bool_]:
        """Say for each row of a table of averages whether it has one of these `quantities`."""
        return np.isin(self.columns[QUANTITY], quantities)

    def take(self, rows: Integers | NDArray[np.bool_]) -> Table:
        """Return a table with only these rows."""
        return replace(
            self,
            cells=self.cells[rows],
            counts=None if self.counts is None else self.counts[rows],
            values=None if self.values is None else Numbers(*(a[rows] for a in self.values)),
            errors=None if self.errors is None else self.errors[rows],
        )

    def with_columns(self, columns: Mapping[Key, Integers]) -> Table:
        """Return a table that has these columns in place of its own."""
        return replace(self, keys=list(columns), cells=np.stack(list(columns.values()), axis=1))


def without_repeats(table: Table) -> Table:
    """Merge the rows that are about the same thing, and add up their numbers."""
    distinct, places = distinct_rows(table.cells)
    if len(distinct) == len(table):
        return table

    def added(numbers: Integers | Floats) -> Floats:
        return np.bincount(places, numbers).astype(float)

    return replace(
        table,
        cells=distinct,
        counts=None if table.counts is None else added(table.counts).astype(np.int64),
        values=None if table.values is None else Numbers(*map(added, table.values)),
        errors=None if table.errors is None else added(table.errors),
    )
