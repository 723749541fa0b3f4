"""The eigenvalues of Q on a finite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats, FrozenArrays
from pushasep._core.errors import TooLargeError
from pushasep._core.memory import Ledger
from pushasep._core.text import roughly, warn
from pushasep.expm.eigenvalues.blocks import ONE_DIGIT, slowest_eigenvalues
from pushasep.expm.eigenvalues.in_floats import MOST_DENSE, is_dense
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.q.lattice_size import check_sector, lattice_bytes
from pushasep.generator.q.on_lattice import LatticeJumps


@dataclass(frozen=True, eq=False)
class Spectrum(FrozenArrays):
    """Eigenvalues of Q, slowest first. It indexes, iterates and converts as `values` does.

    Attributes
    ----------
    values : ndarray of complex
    errors : ndarray of float
        For each value, an estimate of its distance from the true eigenvalue.
    """

    values: Any
    errors: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        listed = ", ".join(f"{value:.6g}" for value in self.values[:4]) + ", …" * (len(self) > 4)
        errors = f"errors up to about {self.errors.max():.0e}"
        if doubt := _doubt(self):
            errors += f"; {doubt}"
        return f"<Spectrum of {len(self):,}: {listed}; {errors}>"


def _doubt(spectrum: Spectrum) -> str:
    """Text that says which values have no digit that can be trusted; empty if all have one."""
    doubtful = np.flatnonzero(spectrum.errors > ONE_DIGIT * np.abs(spectrum.values))
    if not len(doubtful):
        return ""
    return f"no digit can be trusted in {len(doubtful):,} of them, the first at [{doubtful[0]}]"


def spectrum(
    model: Model, lattice: Lattice, species: Iterable[int] | None = None, count: int | None = None
) -> Spectrum:
    """The eigenvalues of Q on a ring or a segment, slowest first, from the stationary 0 on.

    Parameters
    ----------
    model, lattice, species
        As in `stationary`.
    count : int, optional
        Only the slowest few. Past 1,500 states they come from ARPACK, which may list a repeated
        eigenvalue only once. All of them are given for up to 8,000 states.

    Returns
    -------
    Spectrum

    Raises
    ------
    ArithmeticError
        If ARPACK does not converge.

    Warns
    -----
    UserWarning
        If no digit of some eigenvalue can be trusted.

    Examples
    --------
    >>> from pushasep import Model, Ring
    >>> print(spectrum(Model(0.7), Ring(6), (1, 1, 1), count=2)[1].round(9))
    (-1.269749237+0.888455343j)
    """
    sector = Sector.of(model, lattice, species)
    wanted = sector.size if count is None else min(as_integer(count, "count", 1), sector.size)
    _check_size(model, sector, wanted)
    jumps = LatticeJumps(model, sector)
    rates = jumps.off_diagonal()
    values, errors = slowest_eigenvalues(rates, jumps.roundings, wanted, jumps.exact_block)
    if jumps.underflow:  # a jump that floats have lost may close a cycle, and move every value
        errors = np.full(len(values), 2 * rates.sum(axis=0).max() + 2 * jumps.underflow)
    result = Spectrum(values, errors)
    if doubt := _doubt(result):
        warn(
            f"the eigenvalues of {model} on {lattice} are too sensitive to rounding: {doubt}. See "
            "`errors`. A smaller lattice, or rates that are less far apart, would do better."
        )
    return result


def _check_size(model: Model, sector: Sector, count: int) -> None:
    dense = is_dense(sector.size, count)
    if dense and sector.size > MOST_DENSE:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for so many eigenvalues: the slowest few "
            "would fit, as with count=6"
        )
    columns = 10 * sector.size if dense else 12 * count + 120
    need = partial(lattice_bytes, per_jump=100, per_state=8 * columns)
    check_sector(model, sector, Ledger(), need)
