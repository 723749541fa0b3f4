"""The laws against which `check` judges a file: one for each time, in the file's unit of time."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import pushasep as pa
from pushasep._core.arguments import as_fraction, as_integer, is_moderate
from pushasep._core.errors import InputError
from pushasep._core.memory import Ledger, memory_limit
from pushasep._core.text import fraction_text, show
from pushasep._marginals.marginals import marginals_on
from pushasep._marginals.stationary import has_formula
from pushasep._solving.attempts import Attempts, after_attempts, usual_step
from pushasep._solving.in_time import Options, laws_on_own_states
from pushasep._solving.timeline import Timeline
from pushasep.bethe.determinants.joint import pushes_right
from pushasep.cli._groups import Problem
from pushasep.cli._lists import items
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model, positions_ignore_labels, total_rate
from pushasep.generator.models.reactions import other_multisets
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.state import Word
from pushasep.truncation.job import as_tol
from pushasep.truncation.stationary import least_bytes

if TYPE_CHECKING:  # the oracle itself is imported only by the commands that use it
    from pushasep.oracle.judge.laws import AnyLaw
    from pushasep.oracle.read.request import Subject
    from pushasep.oracle.read.table import Table

# Beyond either of these, `check` takes marginals in place of the whole law.
_MOST_BYTES = 4 * 2**30
_MOST_UPDATES = 10**10  # states × steps
_STEPS_IN_TAIL = 20  # roughly how many the series takes beyond the mean number of jumps
_MOST_STATIONARY_STATES = 2**24
"""Beyond this, samples of a stationary law are judged site by site, if a formula allows that."""


@dataclass(frozen=True)
class Clock:
    """The options that say what a file's time is, beside --t."""

    stationary: Annotated[
        bool, Option("--stationary", help="Against the stationary law, in place of --t.")
    ] = False
    attempts: Annotated[
        str, Option(metavar="K,…", help="After K random sequential updates, in place of --t.")
    ] = ""
    clock: Annotated[
        str, Option(metavar="C", help="Your unit of time, or one attempt, lasts C of our time.")
    ] = ""


@dataclass(frozen=True)
class Laws:
    """Makes the law for each of the `times`. Its properties check the options."""

    model: Model
    lattice: Lattice | None
    problem: Problem
    clock: Clock
    tol: str
    whole: bool
    max_memory: str | None
    progress: bool | None

    @cached_property
    def times(self) -> list[Fraction]:
        """The times or the numbers of attempts, as the file has them. A stationary law has none."""
        clock = self.clock
        if clock.stationary and clock.attempts:
            raise InputError(
                "the stationary law is the same for any --attempts: leave that out, and if a flux "
                "is for each attempt, give the length of one with --clock"
            )
        if clock.stationary:
            if self.lattice is None or self.problem.t:
                raise InputError("--stationary needs --ring or --segment, and no --t: change those")
            return []
        if not clock.attempts:
            return self.problem.times()
        if self.problem.t:
            raise InputError("--attempts takes the place of --t: give one of the two")
        counts = items(clock.attempts) or [clock.attempts]
        return sorted({Fraction(as_integer(count, "--attempts", 0)) for count in counts})

    @cached_property
    def unit(self) -> Fraction:
        """How long the file's unit of time is in ours."""
        if self.clock.clock:
            unit = as_fraction(self.clock.clock, "--clock")
            if not is_moderate(unit):
                raise InputError(
                    f"--clock {self.clock.clock} is out of range: give a length above 0"
                )
            return unit
        return usual_step(self.lattice, len(self._word)) if self.clock.attempts else Fraction(1)

    @property
    def note(self) -> str:
        """A sentence that says how the file's time was understood."""
        unit = fraction_text(self.unit)
        if self.clock.attempts:
            return (
                f"Took an attempt to make each jump with a chance of {unit} times its rate; "
                "--clock gives another factor."
            )
        return f"Took one unit of its time for {show(self.unit)} of ours." * (self.unit != 1)

    @cached_property
    def _word(self) -> Word:
        """The labels of the particles; with reservoirs, their one label."""
        if self.lattice is None:
            return self.problem.start().species
        return self._sector.labels

    @cached_property
    def _sector(self) -> Sector:
        assert self.lattice is not None
        problem = self.problem
        word = problem.start().species if self.times else problem.labels_on(self.lattice)
        return Sector.of(self.model, self.lattice, word)

    @cached_property
    def _is_large(self) -> bool:
        """Whether the whole law is too large or too slow, and marginals would be cheaper."""
        if self.whole or self.lattice is not None or self.clock.attempts:
            return False
        start = self.problem.start()
        if not positions_ignore_labels(self.model, start.species):
            return False  # the marginals would come from the same whole law
        if pushes_right(self.model) is None and len(set(start.species)) == 1:
            return False  # and so they would here
        t = self.times[-1] * self.unit
        size = pa.estimate(self.model, start, t, self.tol)
        steps = float(total_rate(self.model, len(start.positions)) * t) + _STEPS_IN_TAIL
        limit = min(memory_limit(self.max_memory), _MOST_BYTES)
        return size.bytes > limit or size.states > _MOST_UPDATES / steps

    def subject(self) -> Subject:
        from pushasep.oracle.read.request import Subject

        others = other_multisets(self.model, self._word)
        return Subject(self._word, self.lattice, self.times, not self._is_large, others)

    def attempts(self, time: Fraction | None) -> Attempts | None:
        return Attempts(int(time or 0), self.unit) if self.clock.attempts else None

    def law(self, time: Fraction | None, table: Table) -> AnyLaw:
        """Return the law at one of the `times`, or for None the stationary law."""
        from pushasep.oracle.judge.laws import has_hidden_crossings, needs_whole_law

        model = self.model
        lattice = self.lattice
        memory = self.max_memory
        if time is None:
            return self._stationary_law(table)
        start = self.problem.start()
        if (attempts := self.attempts(time)) is not None:
            if has_hidden_crossings(table, lattice):
                raise InputError(f"on {lattice}, a current is judged only at a time: give --t")
            tol = as_tol(self.tol)
            law = after_attempts(
                model, {start: Fraction(1)}, attempts, lattice, tol, memory_limit(memory)
            )
            return pa.Distribution(law)
        t = time * self.unit
        options: dict[str, Any] = {"max_memory": memory, "progress": self.progress}
        if self._is_large and not needs_whole_law(table):
            return marginals_on(self._timeline, model, start, t, self.tol, **options)
        of_solve = Options(self.tol, lattice=lattice, **options)
        return self._timeline.at(t, partial(laws_on_own_states, model, start, options=of_solve))

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline([time * self.unit for time in self.times])

    def _stationary_law(self, table: Table) -> AnyLaw:
        solver = pa.stationary_marginals if self._takes_formula(table) else pa.stationary
        return solver(
            self.model,
            self._sector.lattice,
            self._word,
            tol=self.tol,
            max_memory=self.max_memory,
            progress=self.progress,
        )

    def _takes_formula(self, table: Table) -> bool:
        """Say whether a formula for the marginals should take the place of the stationary law."""
        from pushasep.oracle.diagnose.search import MOST_STATES_TO_SOLVE
        from pushasep.oracle.judge.laws import is_about_sites
        from pushasep.oracle.read.table import Kind

        sector = self._sector
        if self.whole or not has_formula(self.model, sector):
            return False
        # For averages, the whole law adds only diagnoses, and a large one has none.
        are_averages = table.kind is Kind.AVERAGES
        most_states = MOST_STATES_TO_SOLVE if are_averages else _MOST_STATIONARY_STATES
        if is_about_sites(table) and sector.size > most_states:
            return True
        memory = Ledger(self.max_memory)
        return sector.size > MOST_ROWS or not memory.fits(least_bytes(self.model, sector))
