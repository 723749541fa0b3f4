"""What a law asks of the kind of state space that it is on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import ClassVar, NamedTuple, Protocol

from numpy.typing import ArrayLike

from pushasep._core.arrays import Floats, Integers
from pushasep._core.memory import Ledger
from pushasep._law.travel import Travel
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.space import Space
from pushasep.generator.state import State


class Piece(NamedTuple):
    """Some `rows` of a law, whose states all have the same number of particles.

    `probabilities[m, w]` belongs to the state with `positions[m]` and `words[w]`.
    """

    rows: Integers
    probabilities: Floats
    positions: Integers
    words: Integers


class SavedStates(NamedTuple):
    """The states as a file lists them: each of the `rows` with each of the `words`."""

    name: str
    """What the file calls the rows: "positions" or "occupations"."""
    rows: Integers
    words: Integers


class Support(Protocol):
    """A set of states, outside which a law's true probabilities are 0."""

    def __contains__(self, state: State, /) -> bool: ...


class Domain(ABC):
    """Where the particles live, and whether their number is fixed.

    A domain holds no law. Its methods take `space`, the states that a law keeps, and `values`,
    their probabilities. If MPI ranks share the law, both are one rank's part.
    """

    sector: Sector | None
    """All the states of a finite lattice; None on Z."""
    lattice: Lattice | None
    """The ring or the segment; None on Z."""
    has_fixed_particles: ClassVar[bool]
    """Whether the states have positions and words, all of one length."""
    has_stationary_laws: ClassVar[bool]
    can_be_shared: ClassVar[bool]
    """Whether MPI ranks can share a law."""
    format_version: ClassVar[int]
    """The first version of the saved formats that can describe the domain."""

    # The states

    @abstractmethod
    def species(self, space: Space) -> list[int]:
        """Return the distinct labels, in increasing order."""

    @abstractmethod
    def check_state(self, space: Space, state: State) -> None:
        """Refuse a state about which it makes no sense to ask, such as one off the lattice."""

    @abstractmethod
    def states(self, space: Space, indices: Integers) -> list[State]:
        """Return the states with these indices."""

    @abstractmethod
    def particles(self, space: Space, indices: Integers) -> tuple[Integers, Integers]:
        """Return the positions and the labels of these states, as rows. The label 0 is a hole."""

    @abstractmethod
    def indices(self, space: Space, positions: Integers, words: Integers) -> Integers:
        """Return the index of the state in each row of the two arrays, or −1 if it is absent.

        A state with fewer particles than the arrays have columns ends in the label 0.
        """

    @abstractmethod
    def table_at(
        self, space: Space, values: Floats, positions: Integers, words: Integers
    ) -> Floats:
        """Return, at [m, w], the probability of `positions[m]` with `words[w]`, or 0 if absent."""

    @abstractmethod
    def most_particles(self, space: Space) -> int:
        """Return the most particles that a state can have."""

    @abstractmethod
    def support(self, model: Model, space: Space, origins: list[State]) -> Support:
        """Return a set that holds every state to which jumps can lead from one of the `origins`.

        If there are no `origins`, the start is not known, and the model may have changed.
        """

    @abstractmethod
    def configurations(self) -> Integers:
        """Return the label at each site, or 0 for a hole, with a row for each state."""

    @abstractmethod
    def table_columns(self, space: Space) -> dict[str, Integers]:
        """Return the named columns of a table that has a row for each state."""

    @abstractmethod
    def place_text(self) -> str:
        """Return the words that follow the model in a caption, such as " on Ring(4)"."""

    # The observables

    @abstractmethod
    def density(self, space: Space, values: Floats, label: int | None) -> tuple[Integers, Floats]:
        """Return some sites, and the mass with this label, or with any label, on each of them."""

    @abstractmethod
    def roundings(self, space: Space) -> int:
        """Return the most roundings behind any observable's sum on one rank."""

    @abstractmethod
    def pieces(self, space: Space, values: Floats, most: int) -> Iterator[Piece]:
        """Cut the law into pieces, whose arrays have about `most` entries or fewer."""

    @abstractmethod
    def missing_particle_text(self, error: Exception, particles: int) -> str:
        """Explain the `error` of a user's function that asked for more than so many particles."""

    @abstractmethod
    def travel(self, on_z: Travel | None) -> Travel | None:
        """Return how far a position can have moved, given how far it could have moved on Z."""

    @abstractmethod
    def check_current(self, is_stationary: bool) -> None:
        """Refuse if a state does not tell how many particles have crossed a bond since time 0."""

    @abstractmethod
    def jumps_for_flux(self, model: Model) -> LatticeJumps:
        """Return the jumps between all the states, over which a flux is summed."""

    # The start of a solve

    @abstractmethod
    def check_size(
        self, model: Model, memory: Ledger, need: Callable[[Model, Sector], int]
    ) -> None:
        """Refuse a domain that keeps all its states, if their `need` in bytes does not fit."""

    @abstractmethod
    def place_state(self, model: Model, state: State) -> tuple[Space, Floats]:
        """Return the space and the values of the law that is sure to be at `state`."""

    @abstractmethod
    def place_mixture(self, weights: Mapping[State, Fraction]) -> tuple[Space, Floats]:
        """Return the space and the values of the law with these `weights`."""

    @abstractmethod
    def check_start(self, model: Model, space: Space) -> None:
        """Refuse to evolve a law on `space` if the model cannot take its states."""

    # Saved files

    @abstractmethod
    def record(self) -> dict[str, object]:
        """Return the entries of a file's header that describe the domain."""

    @abstractmethod
    def width_record(self, space: Space) -> dict[str, int]:
        """Return the entry of the header's shape that gives the length of a saved row."""

    @abstractmethod
    def saved_states(self, space: Space) -> SavedStates:
        """Return the arrays that list the states in a file."""

    @abstractmethod
    def can_have_shape(self, shape: tuple[int, int]) -> bool:
        """Say whether a law can have this shape, without listing any state."""

    @abstractmethod
    def loaded_space(self, rows: ArrayLike, words: ArrayLike) -> Space:
        """Return the space of a file with these arrays. The caller checks that they list it."""
