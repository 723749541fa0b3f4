"""The eigenvalues of Q on a finite lattice."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats, FrozenArrays
from pushasep._core.calls import called_as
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

_VALUES_IN_REPR = 4

# The memory of a spectrum is that of the jumps, and of some columns with a float for each state.
_BYTES_PER_JUMP = 100
_DENSE_MATRICES = 10
_COLUMNS_PER_EIGENVALUE = 12
_FURTHER_COLUMNS = 120


@dataclass(frozen=True, eq=False)
class Spectrum(FrozenArrays):
    """Eigenvalues of Q, slowest first. A spectrum indexes, iterates and converts as `values` does.

    Attributes
    ----------
    values : ndarray of complex
    errors : ndarray of float
        For each value, an estimate of its distance from the true eigenvalue.
    """

    values: NDArray[np.complex128]
    errors: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        listed = ", ".join(f"{value:.6g}" for value in self.values[:_VALUES_IN_REPR])
        if len(self) > _VALUES_IN_REPR:
            listed += ", …"
        errors = f"errors up to about {self.errors.max():.0e}"
        if doubt := _doubt(self):
            errors += f"; {doubt}"
        return f"<Spectrum of {len(self):,}: {listed}; {errors}>"


def _doubt(spectrum: Spectrum) -> str:
    """Say which values have no digit that can be trusted. The text is empty if all have one."""
    doubtful = np.flatnonzero(spectrum.errors > ONE_DIGIT * np.abs(spectrum.values))
    if not len(doubtful):
        return ""
    return f"no digit can be trusted in {len(doubtful):,} of them, the first at [{doubtful[0]}]"


@called_as("spectrum(model, Ring(6), species=(1, 1, 2))")
def spectrum(
    model: Model, lattice: Lattice, species: Iterable[int] | None = None, count: int | None = None
) -> Spectrum:
    """Return the eigenvalues of Q on a ring or a segment, slowest first, from the stationary 0 on.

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
    used = np.flatnonzero(jumps.in_use())
    if len(used) < sector.size:
        rates = rates[used][:, used]
    values, errors = slowest_eigenvalues(
        rates, jumps.roundings, min(wanted, len(used)), lambda block: jumps.exact_block(used[block])
    )
    if jumps.underflow:  # a jump that floats have lost may close a cycle, and move every value
        gershgorin_diameter = 2 * rates.sum(axis=0).max() + 2 * jumps.underflow
        errors = np.full(len(values), gershgorin_diameter)
    result = Spectrum(values, errors)
    if doubt := _doubt(result):
        warn(
            f"the eigenvalues of {model} on {lattice} are too sensitive to rounding: {doubt}. See "
            "`errors`. A smaller lattice, or rates that are less far apart, would do better."
        )
    return result


def _check_size(model: Model, sector: Sector, count: int) -> None:
    """Refuse to find `count` eigenvalues if the sector has too many states for that."""
    dense = is_dense(sector.size, count)
    if dense and sector.size > MOST_DENSE:
        raise TooLargeError(
            f"{roughly(sector.size)} states are too many for so many eigenvalues: the slowest few "
            "would fit, as with count=6"
        )
    if dense:
        columns = _DENSE_MATRICES * sector.size
    else:
        columns = _COLUMNS_PER_EIGENVALUE * count + _FURTHER_COLUMNS
    need = partial(lattice_bytes, per_jump=_BYTES_PER_JUMP, per_state=8 * columns)
    check_sector(model, sector, Ledger(), need)
