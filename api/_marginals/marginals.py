"""Which smaller system answers each question, and the public face of the answers."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, cast

from pushasep._core.arguments import Number, as_index, as_integer, as_time
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import memory_limit, worker_room
from pushasep._core.progress import Progress
from pushasep._core.text import show
from pushasep._core.workers import connect, run
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.marginal import Marginal, Variable
from pushasep._law.observables import species_travel
from pushasep._marginals.determinant import ByDeterminant
from pushasep._marginals.differences import (
    MeanOnly,
    as_position,
    density_difference,
    mean_difference,
)
from pushasep._solving.hint import MARGINALS_HINT
from pushasep._solving.solve import solve
from pushasep.bethe.determinants.joint import pushes_right
from pushasep.generator.models.model import (
    Model,
    check_start,
    positions_ignore_labels,
    priorities,
    total_rate,
)
from pushasep.generator.space import check_extent
from pushasep.generator.state import State
from pushasep.truncation.job import SMALLEST_TOL, as_tol


class Marginals:
    """The laws of single particles, the densities and the currents at one time.

    `marginals` makes it. Each method means what it means on a `Distribution`. It computes only
    what its question needs, and keeps that.
    """

    def __init__(
        self,
        model: Model,
        start: State,
        t: Fraction,
        tol: float,
        executor: Any,
        limit: int,
        progress: bool | None,
    ) -> None:
        self._model, self._start, self._time, self._tol = model, start, t, tol
        self._executor, self._limit, self._progress = executor, limit, progress
        self._priorities = priorities(model, start.species)
        self._has_reductions = positions_ignore_labels(model, start.species)
        self._systems: dict[State, ByDeterminant | Distribution] = {}

    @property
    def model(self) -> Model:
        """The dynamics."""
        return self._model

    @property
    def start(self) -> State:
        """The state at time 0."""
        return self._start

    @property
    def t(self) -> float:
        """The time."""
        return float(self._time)

    def position(self, particle: int) -> Variable:
        """The law of a particle's position: 0 is the leftmost particle, and −1 the rightmost.

        Parameters
        ----------
        particle : int
            From 0 at the left, or from −1 at the right.

        Returns
        -------
        Variable
        """
        index = as_index(particle, "particle", len(self._start.positions))
        return self._all_particles([index]).position(index)

    def density(self, species: int | None = None) -> Marginal:
        """For each site, the probability that it holds a particle, or one of this species.

        Parameters
        ----------
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Marginal
        """
        if species is None:
            return self._all_particles().density()
        label = self._label(species)
        if not self._separates(label):
            return self._labelled(label).density(label)
        both, *higher = (system.density() for system in self._from_and_above(label))
        return density_difference(both, higher[0]) if higher else both

    def species_position(self, species: int, rank: int | None = None) -> Variable:
        """The law of a species' position. Where it has several particles, `rank` picks one as in
        `position`.

        Parameters
        ----------
        species : int
        rank : int, optional
            Which of that species' particles.

        Returns
        -------
        Variable

        Raises
        ------
        InputError
            If the species is absent, or has several particles and no `rank`.
        """
        label = self._label(species)
        count = self._start.species.count(label)
        if rank is None and count > 1:
            raise InputError(
                f"species {label} has {count} particles: choose one with rank=, or use density"
            )
        index = 0 if rank is None else as_index(rank, "rank", count)
        if self._separates(label) and not self._sites(label, above=True):
            return self._one_species(self._sites(label), [index]).position(index)
        if self._separates(label) and count == 1:
            mean_jumps = total_rate(self._model, len(self._start.positions)) * self._time
            travel = species_travel([self._start], label, index, mean_jumps)
            return as_position(self.density(label), self._from_and_above(label), travel)
        return self._labelled(label).species_position(label, index)

    def current(self, site: int, species: int | None = None) -> Variable | MeanOnly:
        """The law of the net number of particles, or of this species, that have crossed the bond
        from `site` to `site` + 1. For a species below the highest, the result has only `mean()`.

        Parameters
        ----------
        site : int
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Variable | MeanOnly

        Raises
        ------
        InputError
            If the state does not determine it.
        """
        site = as_integer(site, "site")
        if species is None:
            return self._all_particles().current(site)
        label = self._label(species)
        if not self._separates(label):
            return self._labelled(label).current(site, label)
        both, *higher = (system.current(site) for system in self._from_and_above(label))
        return mean_difference(both, higher[0], label) if higher else both

    def __repr__(self) -> str:
        n, labels = len(self._start.positions), len(set(self._start.species))
        return f"<Marginals of {self._model} at t={show(self._time)}: N = {n}, {labels} species>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_executor": None}

    def _room(self) -> int:
        """The memory that the joint laws of earlier questions have left."""
        laws = (system for system in self._systems.values() if isinstance(system, Distribution))
        return max(self._limit - sum(contents(law).nbytes for law in laws), 1)

    def _label(self, species: int) -> int:
        label = as_integer(species, "species")
        if label not in self._start.species:
            raise InputError(
                f"species {label} is not in this law: use one of {sorted(set(self._start.species))}"
            )
        return label

    def _separates(self, label: int) -> bool:
        """Say whether the species is the difference of two systems of one species."""
        priority = self._priorities
        if not self._has_reductions:
            return False
        return len(set(self._start.species)) == 1 or (
            priority is not None and list(priority.values()).count(priority[label]) == 1
        )

    def _sites(self, label: int, above: bool = False) -> tuple[int, ...]:
        """Where the labels of this one's priority and above start, or only those above."""
        priority = self._priorities or {label: 1}
        pairs = zip(self._start.positions, self._start.species, strict=True)
        return tuple(x for x, s in pairs if priority[s] >= priority[label] + above)

    def _from_and_above(self, label: int) -> list[ByDeterminant | Distribution]:
        if self._executor is not None:
            self._spread_the_species()
        levels = self._sites(label), self._sites(label, above=True)
        return [self._one_species(sites) for sites in levels if sites]

    def _spread_the_species(self) -> None:
        starts = {State(self._sites(label)) for label in set(self._start.species)}
        todo = sorted(starts - self._systems.keys(), key=lambda start: -len(start.positions))
        if not todo:
            return
        calls = [(self._model, start, self._time, self._tol, self._limit) for start in todo]
        with connect(self._executor) as pool, Progress(self._progress, "species") as bar:
            tick = bar.part(len(todo))
            for batch in run(pool, _whole_system, calls):
                for index, system in batch:
                    if isinstance(system, Exception):
                        raise system
                    self._systems[todo[index]] = system
                    tick()

    def _all_particles(
        self, particles: Iterable[int] | None = None
    ) -> ByDeterminant | Distribution:
        """Return the smallest system that has the positions of all the particles."""
        if self._has_reductions:
            return self._one_species(self._start.positions, particles)
        return self._joint(self._start, f"the positions of {self._model} may depend on the labels")

    def _one_species(
        self, sites: tuple[int, ...], particles: Iterable[int] | None = None
    ) -> ByDeterminant | Distribution:
        """One species on these sites, ready for questions about some or all of its particles."""
        start = State(sites)
        if start not in self._systems:
            self._systems[start] = _system(
                self._model, start, self._time, self._tol, self._room(), self._progress
            )
        system = self._systems[start]
        if isinstance(system, ByDeterminant):
            system.prepare(
                range(len(sites)) if particles is None else particles, self._room(), self._progress
            )
        return system

    def _labelled(self, label: int) -> Distribution:
        """The smallest system that still tells this species from the others."""
        start, why = (
            self._start,
            f"the rule of {self._model} does not sort, so no label can be left out",
        )
        if (priority := self._priorities) is not None:
            top = max(priority, key=priority.__getitem__)
            pairs = zip(start.positions, start.species, strict=True)
            kept = [
                (x, s if priority[s] == priority[label] else top)
                for x, s in pairs
                if priority[s] >= priority[label]
            ]
            start = State(*zip(*kept, strict=True))
            why = f"no one-species system singles out this part of species {label}"
        return self._joint(start, why)

    def _joint(self, start: State, why: str) -> Distribution:
        """Return the whole law from `start`. A refusal says `why` that law is needed."""
        if start not in self._systems:
            self._systems[start] = _solved(
                self._model, start, self._time, self._tol, self._room(), self._progress, why
            )
        return cast(Distribution, self._systems[start])


def _system(
    model: Model, start: State, t: Fraction, tol: float, limit: int, progress: bool | None
) -> ByDeterminant | Distribution:
    if pushes_right(model) is not None:
        return ByDeterminant(model, start.positions, t, tol)
    why = f"{model} has no determinant, and each of its particles feels all the others"
    return _solved(model, start, t, max(tol / 2, SMALLEST_TOL), limit, progress, why)


def _whole_system(
    model: Model, start: State, t: Fraction, tol: float, limit: int
) -> ByDeterminant | Distribution:
    limit = min([limit, *worker_room()])
    system = _system(model, start, t, tol, limit, False)
    return (
        system.prepare(range(len(start.positions)), limit, False)
        if isinstance(system, ByDeterminant)
        else system
    )


def _solved(
    model: Model, start: State, t: Fraction, tol: float, limit: int, progress: bool | None, why: str
) -> Distribution:
    try:
        return solve(model, start, t, tol, max_memory=limit, progress=progress)
    except TooLargeError as error:
        cause = str(error).removesuffix(MARGINALS_HINT)
        raise TooLargeError(
            f"this needs the joint law of {len(start.positions)} particles, because {why}; "
            f"and {cause}"
        ) from None


def marginals(
    model: Model,
    start: State,
    t: Number,
    tol: Number = 1e-12,
    *,
    executor: Any = None,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Marginals:
    """Positions, densities and currents at time `t`, for up to hundreds of particles.

    No joint law is formed where a determinant serves. Each interval is at most about `tol` wide.
    With an `executor`, as in `studies.sweep`, the first question about a species computes all the
    species there.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    t : number
        The time. Text such as "1/3" is exact.
    tol : number
        About the widest that an interval may be.
    executor : Executor, Dask client or address, optional
        Where the work runs.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    Marginals

    Examples
    --------
    >>> from pushasep import Model, State
    >>> third = marginals(Model(0.7), State(range(50)), t=1).position(2)
    >>> round(third.mean().value, 9)
    3.5684263
    """
    check_start(model, start)
    check_extent(start.positions[0], start.positions[-1])
    return Marginals(
        model, start, as_time(t), as_tol(tol), executor, memory_limit(max_memory), progress
    )
