"""What the reader is told: by the law, and by the user."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pushasep._core.arguments import as_integer, as_sequence
from pushasep._core.errors import InputError, InputTypeError
from pushasep.generator.lattices.lattice import Lattice, is_open
from pushasep.generator.state import Word
from pushasep.oracle.read.names import Role, plain_name
from pushasep.oracle.read.table import Kind

_FURTHEST_SITE = 2**61
_MOST_BITS = 40


@dataclass(frozen=True)
class Subject:
    """What the reader must know of the law, which need not have been computed yet."""

    word: Word
    """The labels of the particles, in any order; with reservoirs, their one label."""
    lattice: Lattice | None
    times: Sequence[Fraction]
    """The times to be judged, in the unit of the file. A stationary law has none."""
    has_states: bool = True
    """False if the law has only marginals."""
    others: Sequence[Word] = ()
    """The other sorted words that the particles can come to have, if their labels change."""

    @property
    def labels(self) -> set[int]:
        return set(self.word).union(*self.others)

    def can_have(self, labels: Iterable[int]) -> bool:
        """Say whether the particles can have these labels, in some order."""
        return tuple(sorted(labels)) in (tuple(sorted(self.word)), *self.others)

    @property
    def is_open(self) -> bool:
        return self.lattice is not None and is_open(self.lattice)

    @property
    def sites(self) -> int | None:
        """The number of sites of a lattice; None on Z."""
        return None if self.lattice is None else self.lattice.L

    @property
    def configurations(self) -> int | None:
        """The number of ways to fill a lattice with one species; None if no table has so many."""
        return None if self.sites is None or self.sites > _MOST_BITS else 2**self.sites

    @property
    def particles(self) -> int | None:
        """The number of particles; None if it varies."""
        return None if self.is_open else len(self.word)

    @property
    def only_label(self) -> int | None:
        """The label of all the particles; None if they have several."""
        return None if len(self.labels) > 1 else max(self.word, default=1)


@dataclass(frozen=True)
class Choices:
    """What the user says of the data. Columns are chosen by their names in the header."""

    wanted: Kind | None = None
    """The kind of table that the call or the flags ask for; None leaves it to the data."""
    counts: str | None = None
    probabilities: str | None = None
    ignore: str | Iterable[str] = ()
    columns: str | Iterable[str] | None = None
    """Names to use in place of a header."""
    first_site: int | None = None
    """The number that the data gives to its first site."""
    partial: bool = False
    """Whether rows of labels by site are only a window, which may leave out some particles."""
    select: str | None = None
    """The path of the table within a file that holds several things."""
    only_frequencies: bool = False
    """Whether to ignore the averages that are no count divided by the number of samples."""
    uses_errors: bool = True
    """Whether to read the standard errors, which another tolerance makes needless."""

    def __post_init__(self) -> None:
        if self.columns is not None:
            given = self.columns.split(",") if isinstance(self.columns, str) else self.columns
            if not isinstance(given, Iterable):
                raise InputTypeError(f"columns must be a list of names, not {given!r:.80}")
            vars(self)["columns"] = tuple(str(name).strip() for name in given)
        ignore = [self.ignore] if isinstance(self.ignore, str) else self.ignore
        vars(self)["ignore"] = tuple(as_sequence(ignore, "ignore"))
        if self.first_site is not None:
            first_site = as_integer(self.first_site, "first_site")
            if abs(first_site) > _FURTHEST_SITE:
                raise InputError(f"first_site = {first_site} is too far out: keep within ±2**61")
            vars(self)["first_site"] = first_site
        if not isinstance(self.select, str | None):
            raise InputTypeError(f"select must be text such as 'runs.0', not {self.select!r:.80}")

    @property
    def names(self) -> list[str]:
        """The names that were given as `columns`."""
        return list(self.columns or ())

    def roles(self) -> dict[str, Role]:
        """Return the roles that the user has given to columns, by their plain names."""
        given = [(self.counts, Role.COUNT), (self.probabilities, Role.PROBABILITY)]
        given += [(name, Role.IGNORED) for name in self.ignore]
        roles: dict[str, Role] = {}
        for name, role in given:
            if name is None:
                continue
            if not isinstance(name, str):
                raise InputTypeError(
                    f"a column is chosen by its name in the header, not by {name!r}"
                )
            if roles.setdefault(plain_name(name), role) != role:
                raise InputError(f"the column {name} is given two meanings: keep one")
        if self.counts is not None and self.probabilities is not None:
            raise InputError("both counts and probabilities are named: give the one to check")
        return roles
