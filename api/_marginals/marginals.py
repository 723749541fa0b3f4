"""`marginals` and its result, which checks each question and hands it to a smaller system."""

from __future__ import annotations

from fractions import Fraction

from pushasep._core.arguments import Number, as_index, as_integer, as_time
from pushasep._core.errors import InputError
from pushasep._core.memory import memory_limit
from pushasep._core.text import show
from pushasep._core.workers import Workers
from pushasep._law.law import as_one_label
from pushasep._law.marginal import Marginal, Variable
from pushasep._marginals.differences import MeanOnly
from pushasep._marginals.reductions import Reductions
from pushasep._marginals.systems import Settings, Systems
from pushasep._solving.timeline import Timeline
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model
from pushasep.generator.models.reactions import changes_labels, labels_from
from pushasep.generator.space import check_extent
from pushasep.generator.state import State
from pushasep.truncation.job import as_tol


class Marginals:
    """The laws of single particles, the densities and the currents at one time.

    `marginals` makes this object. Each method means what it means on a `Distribution`. A method
    computes only what its question needs, and the object keeps that for later questions.
    """

    def __init__(self, model: Model, start: State, t: Fraction, systems: Systems) -> None:
        self._model = model
        self._start = start
        self._time = t
        self._reductions = Reductions(model, start, t, systems)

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
        """Return the law of a particle's position: 0 is the leftmost, and −1 the rightmost.

        Parameters
        ----------
        particle : int
            From 0 at the left, or from −1 at the right.

        Returns
        -------
        Variable
        """
        index = as_index(particle, "particle", len(self._start.positions))
        return self._reductions.all_particles([index]).position(index)

    def density(self, species: int | None = None) -> Marginal:
        """Return the probability that each site holds a particle, or one of this species.

        Parameters
        ----------
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Marginal
        """
        if species is None:
            return self._reductions.all_particles().density()
        return self._reductions.species(self._label(species)).density()

    def species_position(self, species: int, rank: int | None = None) -> Variable:
        """Return the law of a species' position.

        Where the species has several particles, `rank` picks one as in `position`.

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
        if changes_labels(self._model, self._start.species):  # the joint law says why that fails
            return self._reductions.species(label).position(0)
        count = self._start.species.count(label)
        if rank is None and count > 1:
            raise InputError(
                f"species {label} has {count} particles: choose one with rank=, or use density"
            )
        nth = 0 if rank is None else as_index(rank, "rank", count)
        return self._reductions.species(label).position(nth)

    def current(self, site: int, species: int | None = None) -> Variable | MeanOnly:
        """Return the law of the net number of particles that have crossed a bond.

        The bond goes from `site` to `site` + 1. For a species below the highest, the result has
        only `mean()`.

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
            If the species is absent.
        """
        site = as_integer(site, "site")
        if species is None:
            return self._reductions.all_particles().current(site)
        return self._reductions.species(self._label(species)).current(site)

    def __repr__(self) -> str:
        n = len(self._start.positions)
        labels = len(set(self._start.species))
        return f"<Marginals of {self._model} at t={show(self._time)}: N = {n}, {labels} species>"

    def _label(self, species: int) -> int:
        """Return a user's `species` as one of the labels that the particles can have."""
        return as_one_label(species, labels_from(self._model, self._start.species))


def marginals(
    model: Model,
    start: State,
    t: Number,
    tol: Number = 1e-12,
    *,
    executor: Workers = None,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Marginals:
    """Return positions, densities and currents at time `t`, for up to hundreds of particles.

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
    return marginals_on(
        None, model, start, t, tol, executor=executor, max_memory=max_memory, progress=progress
    )


def marginals_on(
    timeline: Timeline | None,
    model: Model,
    start: State,
    t: Number,
    tol: Number,
    *,
    executor: Workers = None,
    max_memory: Number | None,
    progress: bool | None,
) -> Marginals:
    """Do as `marginals` does. With a `timeline`, a joint law goes on from the time before."""
    check_start(model, start)
    check_extent(start.positions[0], start.positions[-1])
    settings = Settings(
        model, as_time(t), as_tol(tol), memory_limit(max_memory), progress, timeline
    )
    return Marginals(model, start, settings.t, Systems(settings, executor))
