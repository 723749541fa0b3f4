"""The law that `solve` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from os import PathLike
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeVar

import numpy as np

from pushasep._core.advice import ON_A_LAW, missing_attribute
from pushasep._core.arguments import Number, check_type
from pushasep._core.arrays import Floats, FrozenMapping, Integers, read_only
from pushasep._core.calls import called_as
from pushasep._core.files import FilePath
from pushasep._core.mpi import ranks_of
from pushasep._core.mpi_types import Communicator
from pushasep._core.tables import html_table
from pushasep._core.text import upwards
from pushasep._distribution import export
from pushasep._law import means, observables, picks
from pushasep._law.bounded import Bounded
from pushasep._law.caption import describe_law
from pushasep._law.condition import given
from pushasep._law.distance import distance
from pushasep._law.events import StateFunction
from pushasep._law.flux import flux
from pushasep._law.height import Height, height
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal, Variable
from pushasep._law.occupation import occupation
from pushasep._storage import read_law, write_law
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State, spell

if TYPE_CHECKING:
    from pandas import DataFrame
    from sparse import COO

Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")

_ROWS_IN_HTML = 5


class Distribution:
    """The law of the process at one time, on the states that were kept.

    `solve`, `trajectory` and `load` make such laws. `probabilities[m, w]` is the probability of the
    positions `positions[m]` with the word `words[w]`. Nothing is renormalised or clipped.

    If a law was made with `comm`, every rank must call each method, and all get the same answer.
    """

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def model(self) -> Model:
        """The model under which the law evolved."""
        return self._law.model

    @property
    def start(self) -> State | Mapping[State, Fraction] | None:
        """The state or mixture at time 0; None if the model changed on the way."""
        start = self._law.start
        return FrozenMapping(start) if isinstance(start, dict) else start

    @property
    def t(self) -> float:
        """The time since `start`. A law continued from an earlier one counts that one's time."""
        return math.inf if self._law.is_stationary else float(self._law.time)

    @property
    def error(self) -> ErrorBudget:
        """The distance to the true law, by cause."""
        return self._law.error

    @property
    def positions(self) -> Integers:
        """The kept position tuples, shape (M, N), in lexicographic order. Read-only.

        The array is built on first use; the observables do not need it.
        """
        return self._law.whole_space.positions

    @property
    def words(self) -> Integers:
        """The kept words, shape (W, N), in lexicographic order. Read-only."""
        return self._law.space.words

    @property
    def probabilities(self) -> Floats:
        """The probabilities of the kept states, shape (M, W). Read-only."""
        return read_only(self._law.gathered().values)

    @property
    def lattice(self) -> Lattice | None:
        """The ring or the segment; None on Z."""
        return self._law.lattice

    @property
    def configurations(self) -> Integers:
        """On a lattice, the label at each site for each entry of `probabilities`: (M·W, L)."""
        return self._law.domain.configurations()

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        """Return the mean net number of particles that cross a bond of a lattice in unit time.

        The bond leads from site `bond` to the next. A segment's ends are the bonds −1 and L − 1.

        Parameters
        ----------
        bond : int
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Bounded

        Raises
        ------
        InputError
            On Z.
        """
        return flux(self._law, bond, species)

    @called_as("law.probability(State((0, 1, 2), (1, 2, 3)))")
    def probability(self, state: State) -> float:
        """Return the computed probability of `state`, or 0.0 if it was not kept.

        Parameters
        ----------
        state : State

        Returns
        -------
        float
        """
        return self._ask(Law.probability, state)

    def interval(self, state: State) -> tuple[float, float]:
        """Return (low, high), which holds the true probability of `state` on all of Z.

        Parameters
        ----------
        state : State

        Returns
        -------
        tuple[float, float]
        """
        return self._ask(Law.interval, state)

    def likeliest(self, count: int = 10) -> list[tuple[State, float]]:
        """Return the `count` likeliest states with their probabilities, in decreasing order.

        Parameters
        ----------
        count : int

        Returns
        -------
        list[tuple[State, float]]
        """
        return self._ask(picks.likeliest, count)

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
        return self._ask(observables.density, species)

    def occupation(self, labels: Mapping[int, int | None]) -> Bounded:
        """Return the probability that each of some sites holds a given label.

        Parameters
        ----------
        labels : mapping
            From each site to its label, as in `{3: 1, 5: 0}`. 0 stands for a hole, and None for any
            particle.

        Returns
        -------
        Bounded

        Examples
        --------
        >>> from pushasep import Model, State, solve
        >>> law = solve(Model(0.7), State((0, 1), (1, 2)), t=1)
        >>> print(f"{law.occupation({0: 2, 1: 0}):.6f}")
        0.064174
        """
        return self._ask(occupation, labels)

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
        return self._ask(height, species)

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
        return self._ask(observables.position, particle)

    def species_position(self, species: int, rank: int | None = None) -> Variable:
        """Return the law of a species' position.

        If the species has several particles, `rank` picks one, as `particle` does in `position`.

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
        return self._ask(observables.species_position, species, rank)

    def covariance(self, i: int, j: int) -> Bounded:
        """Return the covariance of the positions of two particles, numbered as in `position`.

        Parameters
        ----------
        i, j : int
            From 0 at the left, or from −1 at the right. They are not sites: for the correlation of
            two sites, use `occupation`.

        Returns
        -------
        Bounded
        """
        return self._ask(observables.covariance, i, j)

    def distance(self, other: Distribution) -> Bounded:
        """Return the total variation between this law and another on the same sites.

        That is half the sum over all states of |this probability − the other's|. It lies between 0
        and 1. The two laws may differ in their models, their starts and their times.

        Parameters
        ----------
        other : Distribution

        Returns
        -------
        Bounded

        Raises
        ------
        InputError
            If the laws differ in their sites, or have different fixed numbers of particles.
        """
        check_type(other, Distribution, "other")
        return self._ask(distance, contents(other))

    def word(self) -> Marginal:
        """Return the law of the order of the species.

        Returns
        -------
        Marginal
        """
        return self._ask(observables.word)

    @called_as("law.current(site=0)")
    def current(self, site: int, species: int | None = None) -> Variable:
        """Return the law of the net number of particles that have crossed a bond since time 0.

        The bond leads from `site` to `site` + 1.

        Parameters
        ----------
        site : int
        species : int, optional
            One label; by default, all particles.

        Returns
        -------
        Variable

        Raises
        ------
        InputError
            If the state does not determine that number.
        """
        return self._ask(observables.current, site, species)

    def probability_of(self, event: StateFunction) -> Bounded:
        """Return the probability that `event(x, s)` is true.

        x[i] and s[i] are arrays of the positions and labels of particle i that broadcast together:
        `lambda x, s: (x[0] < 0) & (s[0] == 2)`.

        With reservoirs the number of particles varies. The event is then called for each number in
        turn, and `len(x)` is that number, which may be 0. So ask about sites, as in
        `lambda x, s: (x == 0).any(axis=0)`.

        Parameters
        ----------
        event : function of x and s
            True where the event holds. `x[i]` and `s[i]` are arrays that broadcast.

        Returns
        -------
        Bounded
        """
        return self._ask(means.probability_of, event)

    @called_as("law.mean(lambda x, s: x[0] < 0, bounds=(0, 1)), or law.position(0).mean()")
    def mean(self, function: StateFunction, bounds: tuple[float, float] | None = None) -> Bounded:
        """Return the mean of `function(x, s)`, with arguments as in `probability_of`.

        `bounds` = (least, most) must hold for the function on all of Z. Without them the lost mass
        could add anything, and the interval is (−inf, inf). For moments, see `position`.

        Parameters
        ----------
        function : function of x and s
        bounds : (number, number), optional

        Returns
        -------
        Bounded
        """
        return self._ask(means.mean, function, bounds)

    def given(self, event: StateFunction) -> Distribution:
        """Return the law conditional on an event, which can be evolved further.

        The new law's error is about this law's, divided by the event's probability. The new law has
        no `start`, so its moments on Z have no bound.

        Parameters
        ----------
        event : function of x and s
            True where the event holds. `x[i]` and `s[i]` are arrays that broadcast.

        Returns
        -------
        Distribution

        Raises
        ------
        InputError
            If the event's probability cannot be told from 0.

        Examples
        --------
        >>> from pushasep import Model, State, solve
        >>> then = solve(Model(0.7), State((0,)), t=1).given(lambda x, s: x[0] == 2)
        >>> print(f"{solve(Model(0.7), then, t=1).position(0).mean():.6f}")
        2.400000
        """
        return Distribution(self._ask(given, event))

    def to_pandas(self) -> DataFrame:
        """Return a table with one row for each kept state.

        The columns are x1…xN, s1…sN and probability. With reservoirs, a column for each site takes
        the place of the positions and the labels.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        TooLargeError
            If the job does not fit. The message says what would.
        """
        return export.to_pandas(self._law.gathered())

    def _repr_html_(self) -> str:
        likeliest = self.likeliest(_ROWS_IN_HTML)
        rows = ((state.positions, spell(state.species), chance) for state, chance in likeliest)
        return html_table(repr(self), ["positions", "species", "probability"], rows)

    @called_as("law.sample(1000, seed=1)")
    def sample(self, count: int, seed: int | np.random.Generator) -> list[State]:
        """Return independent draws from the kept states.

        Each draw is within `error.bound` of the true law in total variation.

        Parameters
        ----------
        count : int
        seed : int or numpy.random.Generator

        Returns
        -------
        list[State]
        """
        return self._ask(picks.sample, count, seed)

    def to_sparse(self) -> tuple[COO, tuple[Integers, ...]]:
        """Return the law as a `sparse.COO`, and the coordinates along each of its axes.

        There is one axis for each particle's position, along which lie its sites, and a last axis
        along which lie the words.

        Returns
        -------
        tuple[COO, tuple[ndarray, ...]]

        Raises
        ------
        TooLargeError
            If the job does not fit. The message says what would.
        """
        return export.to_sparse(self._law.gathered())

    def save(self, path: str | PathLike[str]) -> None:
        """Write the law as .csv, .json, .npz or .parts, by extension. The write is atomic.

        Parameters
        ----------
        path : str or path

        Raises
        ------
        OSError
            If the file cannot be written. An earlier one is then left as it was.
        """
        self._ask(write_law, path)

    def _ask(
        self,
        question: Callable[Concatenate[Law, Arguments], Answer],
        *arguments: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Answer:
        """Call `question` on the law, so that an error on one rank is raised on all."""
        with self._law.ranks.together():
            return question(self._law, *arguments, **options)

    if not TYPE_CHECKING:  # A type checker would take any name for an attribute.

        def __getattr__(self, name: str) -> object:
            raise missing_attribute(self, name, ON_A_LAW.get(name))

    def __repr__(self) -> str:
        law = self._law
        return (
            f"<{type(self).__name__} of {describe_law(law)}: {len(law.whole_space):,} states, "
            f"error <= {upwards(law.error.bound, 2)}>"
        )


def contents(law: Distribution) -> Law:
    """Return the whole `Law` behind a distribution, gathering it if ranks share it."""
    return own_part(law).gathered()


def own_part(law: Distribution) -> Law:
    """Return the `Law` behind a distribution, which is this rank's part if ranks share it."""
    check_type(law, Distribution, "law")
    return law._law  # noqa: SLF001 (what the rest of the package works on)


def load(
    path: FilePath, *, max_memory: Number | None = None, comm: Communicator | None = None
) -> Distribution:
    """Read a law that `Distribution.save` wrote. Nothing is ever unpickled.

    With an MPI communicator, its ranks share a law that was saved as .parts, however many saved it.

    Parameters
    ----------
    path : str or path
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    comm : mpi4py communicator, optional
        The ranks that share the law.

    Returns
    -------
    Distribution

    Raises
    ------
    InputError
        If the file is damaged, or from a newer release.
    """
    ranks = ranks_of(comm)
    with ranks.together():
        limit = ranks.memory_limit(max_memory)
        return Distribution(read_law(path, limit, ranks))
