"""`marginals` and its result, which checks each question and hands it to a smaller system."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from pushasep._core.advice import ON_A_LAW, missing_attribute
from pushasep._core.arguments import Number, as_index, as_integer, as_time, check_type
from pushasep._core.arrays import FrozenMapping
from pushasep._core.calls import called_as
from pushasep._core.errors import InputTypeError
from pushasep._core.memory import memory_limit
from pushasep._core.text import show
from pushasep._core.workers import Workers
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded, as_probability, exactly
from pushasep._law.height import Height, height_from
from pushasep._law.law import as_label, as_one_label, labels_change
from pushasep._law.marginal import Marginal, Variable, variable_of
from pushasep._law.observables import chosen_rank, ordered_pair
from pushasep._law.occupation import as_pattern
from pushasep._marginals.differences import MeanOnly
from pushasep._marginals.mixture import (
    Weighted,
    covariance_of_parts,
    mixed_error,
    mixed_number,
    mixed_table,
    mixed_variable,
)
from pushasep._marginals.reductions import Reductions, Species
from pushasep._marginals.systems import Settings, Systems
from pushasep._solving.start import as_weights
from pushasep._solving.timeline import Timeline
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.models.checks import check_one_size, check_start
from pushasep.generator.models.model import Model
from pushasep.generator.models.reactions import changes_labels
from pushasep.generator.space import check_extent
from pushasep.generator.state import State
from pushasep.truncation.job import as_tol


class Marginals:
    """The laws of single particles, the densities and the currents at one time.

    `marginals` makes this object. Each method means what it means on a `Distribution`. A method
    computes only what its question needs, and the object keeps that for later questions.
    """

    def __init__(
        self, model: Model, start: State | dict[State, Fraction], t: Fraction, systems: Systems
    ) -> None:
        self._model = model
        self._start = start
        self._time = t
        weights = as_weights(start)
        total = sum(weights.values())
        self._parts = [
            (weight / total, Reductions(model, state, t, systems))
            for state, weight in weights.items()
        ]
        """The weight of each state of the start, and what answers the questions about it."""
        self._labels = sorted({label for _, part in self._parts for label in part.labels})
        self._particles = len(next(iter(weights)).positions)

    @property
    def model(self) -> Model:
        """The dynamics."""
        return self._model

    @property
    def start(self) -> State | Mapping[State, Fraction]:
        """The state or the mixture at time 0."""
        return FrozenMapping(self._start) if isinstance(self._start, dict) else self._start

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
        index = as_index(particle, "particle", self._particles)
        return mixed_variable([(w, each.position(index)) for w, each in self._species(None)])

    def covariance(self, i: int, j: int) -> Bounded:
        """Return the covariance of the positions of two particles, numbered as in `position`.

        This takes a determinant for each pair of their sites, and so far longer than `position`.

        Parameters
        ----------
        i, j : int
            From 0 at the left, or from −1 at the right. They are not sites: for the correlation of
            two sites, use `occupation`.

        Returns
        -------
        Bounded
        """
        left, right = ordered_pair(i, j, self._particles)
        if left == right:
            return self.position(left).variance()
        within = mixed_number([(w, part.covariance(left, right)) for w, part in self._parts])
        between = covariance_of_parts(self._mean_positions(left), self._mean_positions(right))
        return within + between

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
        return mixed_table([(w, each.density()) for w, each in self._species(species)])

    def occupation(self, labels: Mapping[int, int | None]) -> Bounded:
        """Return the probability that each of some sites holds a given label.

        A question about several sites needs the joint law of all the particles if it tells the
        species apart, unless it asks only for the highest species.

        Parameters
        ----------
        labels : mapping
            From each site to its label, as in `{3: 1, 5: 0}`. 0 stands for a hole, and None for any
            particle.

        Returns
        -------
        Bounded

        Raises
        ------
        TooLargeError
            If the joint law or the determinants do not fit. The message says which were needed.
        """
        pattern = as_pattern(labels, self._labels, None)
        if not pattern:
            return exactly(1.0)
        chances = [(w, part.occupation(pattern)) for w, part in self._parts]
        return as_probability(mixed_number(chances))

    def height(self, species: int | None = None) -> Height:
        """Return the mean height function: the mean number of particles strictly right of each x.

        Parameters
        ----------
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Height
        """
        density = self.density(species)
        errors = [(w, each.density_error()) for w, each in self._species(species)]
        return height_from(density, mixed_error(errors, self._particles), None)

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
        label = as_one_label(species, self._labels)
        words = words_of(self)
        if any(changes_labels(self._model, word) for word in words):
            raise labels_change(self._model, label, "the position")
        nth = chosen_rank(label, rank, [word.count(label) for word in words])
        return mixed_variable([(w, each.position(nth)) for w, each in self._species(label)])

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
        currents = [(w, each.current(site)) for w, each in self._species(species)]
        laws = [(w, current) for w, current in currents if isinstance(current, Variable)]
        if len(laws) < len(currents):
            mean = mixed_number([(w, current.mean()) for w, current in currents])
            return MeanOnly(mean, as_integer(species, "species"))
        if without_the_species := 1 - sum(w for w, _ in laws):
            zero = variable_of(np.zeros(1, np.int64), np.ones(1), ErrorBudget(), 0, None)
            laws.append((Fraction(without_the_species), zero))
        return mixed_variable(laws)

    def __repr__(self) -> str:
        labels = {label for _, part in self._parts for label in part.start.species}
        return (
            f"<Marginals of {self._model} at t={show(self._time)}: N = {self._particles}, "
            f"{len(labels)} species>"
        )

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> object:
            raise missing_from_marginals(self, name, "solve")

    def _mean_positions(self, particle: int) -> Weighted[Bounded]:
        """Return a particle's mean position from each state of the start."""
        return [(w, each.position(particle).mean()) for w, each in self._species(None)]

    def _species(self, species: int | None) -> Weighted[Species]:
        """Check a user's `species`, and return it in each state of the start that has it."""
        label = as_label(species, self._labels)
        return [
            (weight, part.species(label))
            for weight, part in self._parts
            if label is None or label in part.labels
        ]


def missing_from_marginals(marginals: object, name: str, source: str) -> AttributeError:
    """Return the error for a name that some marginals lack. `source` gives the whole law."""
    is_of_a_law = not name.startswith("_") and hasattr(Distribution, name)
    remedy = f"that belongs to a whole law, such as {source} returns"
    if name == "covariance":
        remedy += ". For two sites, use occupation({0: None, 1: None})"
    return missing_attribute(marginals, name, remedy if is_of_a_law else ON_A_LAW.get(name))


def words_of(marginals: Marginals) -> list[tuple[int, ...]]:
    """Return the word of each state of the start."""
    return [part.start.species for _, part in marginals._parts]  # noqa: SLF001 (not public)


def labels_of(marginals: Marginals) -> list[int]:
    """Return the distinct labels that the particles can have, in increasing order."""
    return marginals._labels  # noqa: SLF001 (they are not public)


@called_as("marginals(model, start, t=1)")
def marginals(
    model: Model,
    start: State | Mapping[State, Number],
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
    start : State, or mapping from States to weights
        The state at time 0, or a mixture of states with one number of particles.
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
    start: State | Mapping[State, Number],
    t: Number,
    tol: Number,
    *,
    executor: Workers = None,
    max_memory: Number | None,
    progress: bool | None,
) -> Marginals:
    """Do as `marginals` does. With a `timeline`, a joint law goes on from the time before."""
    start = _checked_start(model, start)
    settings = Settings(
        model, as_time(t), as_tol(tol), memory_limit(max_memory), progress, timeline
    )
    return Marginals(model, start, settings.t, Systems(settings, executor))


def _checked_start(
    model: Model, start: State | Mapping[State, Number]
) -> State | dict[State, Fraction]:
    """Return a user's state as it is, or the exact weights of a mixture."""
    if isinstance(start, Distribution | Marginals):
        raise InputTypeError(
            f"marginals cannot go on from {start}: give the first start and the whole time, or "
            "use solve"
        )
    if not isinstance(start, Mapping):
        check_type(start, State, "start")
    weights = as_weights(start)
    check_one_size(weights)
    for state in weights:
        check_start(model, state)
        check_extent(state.positions[0], state.positions[-1])
    return start if isinstance(start, State) else weights
