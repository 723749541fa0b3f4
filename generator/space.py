"""A finite set of states: position tuples times words."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arguments import as_array, as_integer, as_sequence, check_type
from pushasep._core.arrays import Integers, read_only
from pushasep._core.errors import InputError, InputTypeError
from pushasep.generator.rows import LARGEST_INTEGER, Table, as_rows, sorted_rows
from pushasep.generator.state import State
from pushasep.generator.tuples import Tuples

_FURTHEST_START = 4 * 10**18
"""A start within this distance of 0 leaves the particles room to move within ±2**62."""


def check_extent(first: int, last: int) -> None:
    """Refuse a start on the sites `first`…`last` if it is too far out for 64-bit positions."""
    furthest = max(-first, last)
    if furthest > _FURTHEST_START:
        raise InputError(f"the start is {furthest} sites out, beyond 4e18: shift the positions")


def as_window(window: object, particles: int) -> tuple[int, int]:
    """Check that a window has room for the particles, and return its first and last site."""
    ends = tuple(as_integer(end, "window end") for end in as_sequence(window, "window"))
    if len(ends) != 2:
        raise InputError(f"window = {window!r} has {len(ends)} values: give (low, high)")
    low, high = ends
    if high - low + 1 < particles:
        raise InputError(
            f"window = {ends} has no room for {particles} particles: give (low, high) with "
            f"high ≥ low + {particles - 1}"
        )
    if max(-low, high) > LARGEST_INTEGER:
        raise InputError(f"window = {ends} reaches beyond ±2**62: use a window around the start")
    return low, high


def window_size(window: tuple[int, int], particles: int) -> int:
    """Return the number of position tuples in a window."""
    return math.comb(window[1] - window[0] + 1, particles)


def as_states(positions: ArrayLike, words: ArrayLike) -> tuple[Integers, Integers]:
    """Check rows of positions and rows of labels, and return both as arrays."""
    positions = as_rows(positions, "positions")
    words = as_rows(words, "words")
    if positions.shape[1] != words.shape[1]:
        raise InputError(
            f"positions has {positions.shape[1]} columns but words has {words.shape[1]}: "
            "give one label for each position"
        )
    if np.any(positions[:, 1:] <= positions[:, :-1]):
        raise InputError("a row of positions does not increase: sort each row, with no repeats")
    if words.min() < 1:
        raise InputError(f"species label {words.min()} is too small: it must be at least 1")
    return positions, words


class Space:
    """Every row of `positions` (M, N) with every row of `words` (W, N).

    Both are sorted lexicographically, and state m·W + w has the positions m and the word w.

    Parameters
    ----------
    positions : array of int
        One increasing tuple in each row.
    words : array of int
        One word in each row.
    """

    def __init__(self, positions: ArrayLike, words: ArrayLike) -> None:
        positions, words = as_states(positions, words)
        self._tuples = Tuples.of_rows(sorted_rows(positions))
        self._words = sorted_rows(words)

    @property
    def positions(self) -> Integers:
        """The position tuples, shape (M, N)."""
        return read_only(self._tuples.rows)

    @property
    def words(self) -> Integers:
        """The words, shape (W, N)."""
        return read_only(self._words)

    @property
    def shape(self) -> tuple[int, int]:
        """The number M of position tuples, and the number W of words."""
        return len(self._tuples), len(self._words)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __repr__(self) -> str:
        return f"Space({self.shape[0]:,} position tuples x {self.shape[1]:,} words)"

    @cached_property
    def _word_table(self) -> Table:
        return Table(self._words)

    def indices(self, positions: ArrayLike, words: ArrayLike) -> Integers:
        """Return the index of each state given as a row of both arrays, or −1 if it is absent.

        Parameters
        ----------
        positions : array of int
            One increasing tuple in each row.
        words : array of int
            One word in each row.

        Returns
        -------
        ndarray
        """
        m = self._tuples.find(as_rows(positions, "positions"))
        w = self._word_table.find(as_rows(words, "words"))
        return np.where((m < 0) | (w < 0), -1, m * self.shape[1] + w)

    def states(self, indices: ArrayLike) -> tuple[Integers, Integers]:
        """Return the positions and the words of the states with these indices.

        Parameters
        ----------
        indices : array of int

        Returns
        -------
        tuple[ndarray, ndarray]
        """
        indices = as_array(indices, "indices")
        if indices.size and indices.dtype.kind not in "iub":
            raise InputTypeError(f"the indices are {indices.dtype} values: give integers")
        if indices.size and not 0 <= indices.min() <= indices.max() < len(self):
            raise InputError(f"an index is outside this space: use 0…{len(self) - 1}")
        m, w = np.divmod(indices.astype(np.int64, copy=False), self.shape[1])
        return self._tuples.take(m), self._words[w]

    def _few_states(self, indices: Integers) -> tuple[Integers, Integers]:
        return self.states(indices)

    def _find(self, state: State) -> int:
        """Return the index of a state, or −1 if it is absent."""
        check_type(state, State, "state")
        if not state.positions:
            return -1
        if max(*map(abs, state.positions), *state.species) > LARGEST_INTEGER:
            return -1
        return int(self.indices([state.positions], [state.species])[0])

    def __contains__(self, state: State) -> bool:
        return self._find(state) >= 0

    def index(self, state: State) -> int:
        """Return the index of one state.

        Parameters
        ----------
        state : State

        Returns
        -------
        int

        Raises
        ------
        InputError
            If the state is not in the space.
        """
        index = self._find(state)
        if index < 0:
            raise InputError(f"{state} is not in this {self}: test with `state in space` first")
        return index

    def state(self, index: int) -> State:
        """Return the state with this index.

        Parameters
        ----------
        index : int

        Returns
        -------
        State
        """
        index = as_integer(index, "index")
        if not 0 <= index < len(self):
            raise IndexError(f"index {index} is outside this space: use 0…{len(self) - 1}")
        positions, word = self.states(index)
        return State(positions.tolist(), word.tolist())


def sorted_space(tuples: Tuples, words: Integers) -> Space:
    """Make a space from arrays that are known to be valid and in order, without copying them."""
    space = object.__new__(Space)
    vars(space).update(_tuples=tuples, _words=words)
    return space


def few_states(space: Space, indices: Integers) -> tuple[Integers, Integers]:
    """Do as `Space.states` does, but list no other state of a space that has not listed them."""
    return space._few_states(indices)  # noqa: SLF001 (that is not public)


def tuples_of(space: Space) -> Tuples:
    """Return the positions as runs, which take far less room than `space.positions`."""
    return space._tuples  # noqa: SLF001 (runs are not public)


def word_indices(space: Space, words: Integers) -> Integers:
    """Return the index of each row of `words` among those of the space, or −1 if it is absent."""
    return space._word_table.find(words)  # noqa: SLF001 (the table is not public)
