"""The public face of Q."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from pushasep._core.arguments import as_array, check_type
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.memory import Ledger, memory_limit
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.checks import check_labels, check_words
from pushasep.generator.models.model import Model, declares_moves
from pushasep.generator.q.by_moves.on_line import Jumps
from pushasep.generator.q.lattice_size import check_sector
from pushasep.generator.q.on_lattice import LatticeJumps
from pushasep.generator.q.plain.on_line import PlainJumps
from pushasep.generator.q.window import generator_bytes, refuse_window
from pushasep.generator.reach import count_words, reachable_words
from pushasep.generator.rows import as_rows
from pushasep.generator.space import Space, as_window, sorted_space, window_size
from pushasep.generator.state import as_word
from pushasep.generator.tuples import Tuples

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Generator(LinearOperator):  # type: ignore[misc]
    """Q on `space`, with dP/dt = Q P. A jump out of the space is lost, so columns sum to ≤ 0.

    `Q.matrix` is the assembled form, and `Q @ vector` applies the same operator without it. It is
    a SciPy `LinearOperator`, whose transpose `Q.T` uses the assembled form.

    Parameters
    ----------
    model : Model
    space : Space
    """

    def __init__(self, model: Model, space: Space) -> None:
        check_type(model, Model, "model")
        check_type(space, Space, "space")
        check_words(model, space.words)
        self.model = model
        self.space = space
        super().__init__(float, (len(space),) * 2)

    def __repr__(self) -> str:
        return f"Generator({self.model}, {self.space})"

    def __matmul__(self, vector: Any) -> Any:
        """Q·vector, for vectors of length M·W, or for one of shape (M, W)."""
        if isinstance(vector, LinearOperator):
            return super().__matmul__(vector)
        vector = as_array(vector, "the vector")
        if vector.dtype.kind in "SU":
            raise InputTypeError(f"the vector holds text, {vector!r:.80}: give numbers")
        if vector.shape == self.space.shape:
            return self._matvec(vector).reshape(vector.shape)
        if vector.ndim not in (1, 2) or len(vector) != len(self.space):
            raise InputError(
                f"the vector has shape {vector.shape}: give shape ({len(self.space)},) or "
                f"{self.space.shape}"
            )
        return super().__matmul__(vector)

    def _matvec(self, vector: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(vector):
            return self._matvec(vector.real) + 1j * self._matvec(vector.imag)
        return self._jumps.times(np.array(vector, float).reshape(self.space.shape)).ravel()

    def _rmatvec(self, vector: Floats) -> Floats:
        return self.matrix.T @ vector

    @cached_property
    def _jumps(self) -> Jumps | PlainJumps | LatticeJumps:
        """The jumps, from the plain engine unless the rule declares its moves."""
        jumps = (
            Jumps(self.model, self.space)
            if declares_moves(self.model)
            else PlainJumps(self.model, self.space, Ledger())
        )
        jumps.check_closed()
        return jumps

    @property
    def matrix(self) -> csr_array:
        """Q as a `scipy.sparse.csr_array`, assembled on first use."""
        return self._jumps.matrix


class _OnLattice(Generator):
    """Q on a finite lattice, whose jumps never leave the space."""

    def __init__(self, jumps: LatticeJumps) -> None:
        self.model = jumps.model
        self.space = jumps.space
        self._jumps = jumps
        LinearOperator.__init__(self, float, (len(jumps.space),) * 2)


def build(
    model: Model,
    species: Iterable[int] | None = None,
    window: tuple[int, int] | Lattice | None = None,
    *,
    lattice: Lattice | None = None,
) -> Generator:
    """Q on all positions in a window of Z, or on a finite lattice.

    Parameters
    ----------
    model : Model
    species : sequence of int
        In a window, the words are those that this one reaches. On a lattice they are all its
        arrangements, and with reservoirs it is left out.
    window : (int, int), optional
        The first and the last site.
    lattice : Ring or Segment, optional
        In place of a window.

    Returns
    -------
    Generator

    Raises
    ------
    TooLargeError
        If the states do not fit in memory.

    Examples
    --------
    >>> build(Model(0.7), species=(1, 2), window=(0, 3)).matrix.shape
    (12, 12)
    """
    if (window is None) == (lattice is None):
        raise InputError("Q needs a window or a lattice: give one of the two")
    if lattice is not None or isinstance(window, Lattice):
        sector = Sector.of(model, cast(Lattice, lattice or window), species)
        check_sector(model, sector, Ledger())
        return _OnLattice(LatticeJumps(model, sector))
    check_type(model, Model, "model")
    word = as_word(cast(Iterable[int], species))
    check_labels(model, word)
    n = len(word)
    window = as_window(window, n)
    count = count_words(model, word, range(n - 1))

    def cost(sites: int) -> int:
        return generator_bytes(n, window_size((1, sites), n), count)

    refuse_window(window, n, count, cost, memory_limit())
    words = reachable_words(model, as_rows([word], "species"), range(n - 1))
    return Generator(model, sorted_space(Tuples.of_window(window, n), words))
