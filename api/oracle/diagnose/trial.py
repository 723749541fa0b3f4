"""One bug to be tried, and the problem that the user has asked about."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from pushasep._core.errors import ConvergenceError, InputError, TooLargeError
from pushasep._core.memory import Ledger, memory_limit
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.stationary import StationaryMarginals, has_formula, sector_of
from pushasep._solving.attempts import Attempts, after_attempts
from pushasep._solving.solve import solve
from pushasep._solving.stationary import stationary_if_quick
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.state import State, Word
from pushasep.oracle.judge.laws import AnyLaw
from pushasep.oracle.read.table import Table

NOT_TRIED = (InputError, TooLargeError, ConvergenceError)
"""A bug is passed over if it has no meaning for the table, or if its law costs too much."""

_AFFORDABLE = 2**28  # bytes for another law
_TIMES_THE_FIRST = 32  # or so many times the bytes of the first law's probabilities
_TOL = 1e-12


class Trial(NamedTuple):
    """A bug by its name, with the law and the table that would agree if it were the one."""

    name: str
    law: Callable[[], AnyLaw]
    table: Table


class Setting(NamedTuple):
    """What the conventions of a table depend on."""

    lattice: Lattice | None
    species: list[int]
    particles: int
    """Their number, or 0 if that varies."""

    @classmethod
    def of(cls, law: Distribution | StationaryMarginals) -> Setting:
        if isinstance(law, StationaryMarginals):
            sector = sector_of(law)
            return cls(law.lattice, sector.species, len(sector.labels) * sector.has_fixed_particles)
        whole = contents(law)
        particles = whole.words.shape[1] if whole.domain.has_fixed_particles else 0
        return cls(whole.lattice, whole.species, particles)


@dataclass(frozen=True)
class Problem:
    """All that makes a law. A bug is often the same problem with one field changed."""

    model: Model
    lattice: Lattice | None
    labels: Word
    start: Mapping[State, Fraction]
    """The mixture at time 0. A stationary law has none."""
    t: Fraction
    attempts: Attempts | None
    """If these are given, they take the place of `t`."""
    limit: int
    """The most bytes that its law may take."""
    by_formula: bool = False
    """Whether only the stationary marginals are wanted, and only if a formula gives them."""

    @classmethod
    def of_marginals(cls, law: StationaryMarginals) -> Problem:
        labels = sector_of(law).labels
        limit = min(memory_limit(), _AFFORDABLE)
        return cls(law.model, law.lattice, labels, {}, Fraction(0), None, limit, by_formula=True)

    @classmethod
    def of(cls, law: Law, attempts: Attempts | None) -> Problem | None:
        """Return the problem that a law solves; None if that is not known."""
        if not law.is_stationary and (law.start is None or not law.time):
            return None
        start = {law.start: Fraction(1)} if isinstance(law.start, State) else law.start or {}
        labels = law.sector.labels if law.sector else next(iter(start)).species
        limit = min(memory_limit(), max(_AFFORDABLE, _TIMES_THE_FIRST * law.values.nbytes))
        return cls(law.model, law.lattice, labels, start, law.time, attempts, limit)

    @property
    def is_stationary(self) -> bool:
        return not self.start

    @property
    def has_formula(self) -> bool:
        """Whether a formula gives the stationary marginals."""
        return has_formula(self.model, self._sector)

    @property
    def _sector(self) -> Sector:
        assert self.lattice is not None
        return Sector.of(self.model, self.lattice, self.labels)

    def jumps(self) -> LatticeJumps:
        """Return the jumps of a problem on a lattice."""
        sector = self._sector
        check_sector(self.model, sector, Ledger(self.limit))
        return LatticeJumps(self.model, sector)

    def solved(self) -> Distribution | StationaryMarginals:
        if self.by_formula:
            if not self.has_formula:
                raise InputError(f"{self.model} has no formula on {self.lattice}")
            return StationaryMarginals(self.model, self._sector, _TOL, self.limit, progress=False)
        if self.is_stationary:
            jumps = self.jumps()
            law = stationary_if_quick(jumps, jumps.off_diagonal())
        elif self.attempts is not None:
            law = after_attempts(
                self.model, self.start, self.attempts, self.lattice, _TOL, self.limit
            )
        else:
            start = dict(self.start)
            limit = self.limit
            law = contents(
                solve(
                    self.model,
                    start,
                    self.t,
                    lattice=self.lattice,
                    max_memory=limit,
                    progress=False,
                )
            )
        return Distribution(law)
