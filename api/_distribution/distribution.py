"""The law that `solve` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pushasep._core.arguments import Number, check_type
from pushasep._core.arrays import Floats, FrozenMapping, Integers, read_only
from pushasep._core.errors import InputError
from pushasep._core.files import FilePath
from pushasep._core.memory import check_memory
from pushasep._core.mpi import ranks_of
from pushasep._core.tables import data_frame, html_table
from pushasep._core.text import upwards
from pushasep._law import observables
from pushasep._law.bounded import Bounded
from pushasep._law.caption import describe_law
from pushasep._law.condition import given
from pushasep._law.events import StateFunction
from pushasep._law.flux import flux
from pushasep._law.law import Law
from pushasep._law.marginal import Marginal, Variable
from pushasep._law.spread import gathered
from pushasep._storage import read_law, write_law
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.occupations import Occupations
from pushasep.generator.models.model import Model
from pushasep.generator.state import State, spell

if TYPE_CHECKING:
    from sparse import COO

Answer = TypeVar("Answer")


class Distribution:
    """The law of the process at one time, on the states that were kept.

    `solve`, `trajectory` and `load` make it. `probabilities[m, w]` is the probability of the
    positions `positions[m]` with the word `words[w]`. Nothing is renormalised or clipped.

    If it was made with `comm`, every rank must call each method, and all get the same answer.
    """

    def __init__(self, law: Law) -> None:
        self._law = law

    @property
    def model(self) -> Model:
        """The dynamics."""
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
        """Shape (M, W). Read-only."""
        return read_only(gathered(self._law).values)

    @property
    def lattice(self) -> Lattice | None:
        """The ring or the segment; None on Z."""
        return self._law.lattice

    @property
    def configurations(self) -> Integers:
        """On a lattice, the label at each site for each entry of `probabilities`: (M·W, L)."""
        sector = self._law.sector
        if sector is None:
            raise InputError("Z has no last site: use `positions` and `words`")
        check_memory(9 * sector.size * sector.lattice.L, "the configurations", "use `density`")
        return read_only(np.array([0, *sector.species])[sector.rows(np.arange(sector.size))])

    def flux(self, bond: int = 0, species: int | None = None) -> Bounded:
        """On a lattice, the mean net number of particles, or of this species, that cross from site
        `bond` to the next in unit time. A segment's ends are the bonds −1 and L − 1.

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

    def probability(self, state: State) -> float:
        """The computed probability of `state`; 0.0 if it was not kept.

        Parameters
        ----------
        state : State

        Returns
        -------
        float
        """
        return self._ask(Law.probability, state)

    def interval(self, state: State) -> tuple[float, float]:
        """(low, high), which holds the true probability of `state` on all of Z.

        Parameters
        ----------
        state : State

        Returns
        -------
        tuple[float, float]
        """
        return self._ask(Law.interval, state)

    def likeliest(self, count: int = 10) -> list[tuple[State, float]]:
        """The `count` likeliest states with their probabilities, in decreasing order.

        Parameters
        ----------
        count : int

        Returns
        -------
        list[tuple[State, float]]
        """
        return self._ask(observables.likeliest, count)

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
        return self._ask(observables.density, species)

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
        return self._ask(observables.position, particle)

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
        return self._ask(observables.species_position, species, rank)

    def word(self) -> Marginal:
        """The law of the order of the species.

        Returns
        -------
        Marginal
        """
        return self._ask(observables.word)

    def current(self, site: int, species: int | None = None) -> Variable:
        """The law of the net number of particles, or of this species, that have crossed the bond
        from `site` to `site` + 1 since time 0.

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
            If the state does not determine it.
        """
        return self._ask(observables.current, site, species)

    def probability_of(self, event: StateFunction) -> Bounded:
        """The probability that `event(x, s)` is true.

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
        return self._ask(observables.probability_of, event)

    def mean(self, function: StateFunction, bounds: tuple[float, float] | None = None) -> Bounded:
        """The mean of `function(x, s)`, with arguments as in `probability_of`.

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
        return self._ask(observables.mean, function, bounds)

    def given(self, event: StateFunction) -> Distribution:
        """The law conditional on an event, which can be evolved further.

        Its error is about this law's, divided by the event's probability. It has no `start`, so
        its moments on Z have no bound.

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

    def to_pandas(self) -> Any:
        """One row for each kept state: x1…xN, s1…sN and probability; or with reservoirs, a column
        for each site.

        Returns
        -------
        pandas.DataFrame

        Raises
        ------
        TooLargeError
            If the job does not fit. The message says what would.
        """
        law = gathered(self._law)
        if isinstance(law.space, Occupations):
            columns = {f"site{x}": column for x, column in enumerate(self.configurations.T)}
        else:
            check_memory(40 * law.words.shape[1] * len(law.space), "the table", "use `likeliest`")
            arrays = zip("xs", law.space.states(np.arange(len(law.space))), strict=True)
            columns = {f"{name}{i}": c for name, rows in arrays for i, c in enumerate(rows.T, 1)}
        return data_frame(columns | {"probability": law.values.ravel()})

    def _repr_html_(self) -> str:
        rows = ((state.positions, spell(state.species), p) for state, p in self.likeliest(5))
        return html_table(repr(self), ["positions", "species", "probability"], rows)

    def sample(self, count: int, seed: int | np.random.Generator) -> list[State]:
        """Independent draws from the kept states, each within `error.bound` of the true law in
        total variation.

        Parameters
        ----------
        count : int
        seed : int or numpy.random.Generator

        Returns
        -------
        list[State]
        """
        return self._ask(observables.sample, count, seed)

    def to_sparse(self) -> tuple[COO, tuple[Integers, ...]]:
        """The law as a `sparse.COO` with one axis for each particle's position, then one for the
        word; and the coordinates along each axis: the sites, and last the words.

        Returns
        -------
        tuple[COO, tuple[ndarray, ...]]

        Raises
        ------
        TooLargeError
            If the job does not fit. The message says what would.
        """
        return observables.to_sparse(gathered(self._law))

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

    def _ask(self, question: Callable[..., Answer], *arguments: Any) -> Answer:
        with self._law.ranks.together():
            return question(self._law, *arguments)

    def __repr__(self) -> str:
        law = self._law
        return (
            f"<{type(self).__name__} of {describe_law(law)}: {len(law.whole_space):,} states, "
            f"error <= {upwards(law.error.bound, 2)}>"
        )


def contents(law: Distribution) -> Law:
    """All of it, even if ranks share it."""
    return gathered(own_part(law))


def own_part(law: Distribution) -> Law:
    check_type(law, Distribution, "law")
    return law._law  # noqa: SLF001 (what the rest of the package works on)


def load(path: FilePath, *, max_memory: Number | None = None, comm: Any = None) -> Distribution:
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
