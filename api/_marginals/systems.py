"""The smaller systems that answer questions about marginals, each computed once and kept.

This file knows how to compute a system from a given start. reductions.py chooses the start.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from pushasep._core.errors import TooLargeError
from pushasep._core.memory import worker_room
from pushasep._core.progress import Progress
from pushasep._core.workers import Workers, connect, results
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law import height, observables
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Variable
from pushasep._marginals.determinant import ByDeterminant
from pushasep._solving.hint import Hints
from pushasep._solving.in_time import Options, laws_on_own_states
from pushasep._solving.timeline import Timeline
from pushasep.bethe.determinants.joint import pushes_right
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.truncation.job import SMALLEST_TOL

System: TypeAlias = ByDeterminant | Distribution
"""A `System` answers `position`, `density` and `current` for all of its particles."""


@dataclass(frozen=True)
class Settings:
    """Everything that the systems of one `Marginals` have in common."""

    model: Model
    t: Fraction
    tol: float
    limit: int
    """The bytes that may be used."""
    progress: bool | None
    timeline: Timeline | None = None
    """If given, it keeps the joint laws for the marginals at later times."""


class Systems:
    """The systems that have been computed so far, by their starts."""

    def __init__(self, settings: Settings, executor: Workers) -> None:
        self._settings = settings
        self._executor = executor
        self._known: dict[State, System] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_executor": None}  # an executor cannot be pickled

    def one_species(self, sites: tuple[int, ...], particles: Sequence[int] | None = None) -> System:
        """Return the system of one species that starts on these sites.

        The system is ready for questions about the given particles, by default about all.
        """
        start = State(sites)
        if start not in self._known:
            self._known[start] = _one_species(self._remaining(), start)
        system = self._known[start]
        _prepare(system, range(len(sites)) if particles is None else particles, self._remaining())
        return system

    def joint(self, start: State, why: str) -> Distribution:
        """Return the whole law from `start`. A refusal says `why` that law is needed."""
        law = self._known.get(start)
        if not isinstance(law, Distribution):
            law = _joint(self._remaining(), start, why)
            self._known[start] = law
        return law

    def separation(self, system: System, left: int, right: int) -> Variable:
        """Return the law of x[right] − x[left] in a system that is ready for both particles."""
        if isinstance(system, ByDeterminant):
            return system.separation(left, right, self._remaining().limit, self._settings.progress)
        return observables.separation(contents(system), left, right)

    def occupation(self, system: System, is_taken: Mapping[int, bool]) -> Bounded:
        """Return the chance that some sites hold one of a system's particles, and others none."""
        if isinstance(system, ByDeterminant):
            return system.occupation(is_taken, self._remaining().limit, self._settings.progress)
        return system.occupation({site: None if taken else 0 for site, taken in is_taken.items()})

    def compute_ahead(self, all_sites: Iterable[tuple[int, ...]]) -> None:
        """Have the executor, if there is one, compute one species from each tuple of sites."""
        if self._executor is None:
            return
        missing = {State(sites) for sites in all_sites} - self._known.keys()
        if not missing:
            return
        starts = sorted(missing, key=lambda start: -len(start.positions))  # the slowest first
        calls = [(replace(self._settings, timeline=None), start) for start in starts]
        with connect(self._executor) as pool, Progress(self._settings.progress, "species") as bar:
            tick = bar.part(len(starts))
            for index, system in results(pool, _one_species_on_worker, calls):
                self._known[starts[index]] = system
                tick()

    def _remaining(self) -> Settings:
        """Return the settings with only the memory that the joint laws kept so far have left."""
        laws = (system for system in self._known.values() if isinstance(system, Distribution))
        held = sum(contents(law).nbytes for law in laws)
        return replace(self._settings, limit=max(self._settings.limit - held, 1))


def density_error(system: System) -> float:
    """Bound the error of any density of a system, added up over all sites."""
    if isinstance(system, ByDeterminant):
        return system.density_error()
    return height.density_error(contents(system))


def _one_species(settings: Settings, start: State) -> System:
    """Take the determinant if the rule's declared moves have one, and else the master equation."""
    model = settings.model
    if pushes_right(model) is not None:
        return ByDeterminant(model, start.positions, settings.t, settings.tol)
    half_tol = max(settings.tol / 2, SMALLEST_TOL)  # an answer may be a difference of two systems
    why = f"{model} has no determinant, and no particle is known to be free of the others"
    return _joint(replace(settings, tol=half_tol), start, why)


def _prepare(system: System, particles: Sequence[int], settings: Settings) -> None:
    """Compute what questions about these particles need. A joint law has all of it already."""
    if isinstance(system, ByDeterminant):
        system.prepare(particles, settings.limit, settings.progress)


def _one_species_on_worker(settings: Settings, start: State) -> System:
    """Return a system of one species with all its particles computed, within a worker's memory."""
    settings = replace(settings, limit=min([settings.limit, *worker_room()]), progress=False)
    system = _one_species(settings, start)
    _prepare(system, range(len(start.positions)), settings)
    return system


def _joint(settings: Settings, start: State, why: str) -> Distribution:
    """Solve the master equation. A refusal says `why` it was needed."""
    options = Options(
        settings.tol, max_memory=settings.limit, progress=settings.progress, hints=Hints.NONE
    )
    laws = partial(laws_on_own_states, settings.model, start, options=options)
    timeline = settings.timeline or Timeline([settings.t])
    try:
        return timeline.at(settings.t, laws, key=start)
    except TooLargeError as error:
        raise TooLargeError(
            f"this needs the joint law of {len(start.positions)} particles, because {why}; "
            f"and {error}"
        ) from None
