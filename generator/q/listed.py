"""The jumps from some states of a finite lattice, in the form that both engines give them."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers

RATE_MARGIN = 1 + 1e-9
"""This factor is far above the rounding of the total rate out of a state."""


class Watched(NamedTuple):
    """Whose crossings to count: those of the bond from the site `bond` to the next."""

    bond: int
    code: int
    """The one label to count, as `Sector.rows` codes it, or 0 to count all particles."""


NO_BOND = Watched(bond=-2, code=0)


class Listed(NamedTuple):
    """The jumps from the i-th state listed are `starts[i]:starts[i + 1]`. A target may repeat.

    A jump that changes no state is listed only if it has crossings.
    """

    starts: Integers
    targets: Integers
    rates: NDArray[Any]
    """Floats or Fractions."""
    crossings: Integers
    """The net number of watched particles that cross the watched bond to the right."""

    @property
    def sources(self) -> Integers:
        """For each jump, the place of its state among those listed."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


class Counted(NamedTuple):
    """The jumps between some states that are numbered from 0, in the order of their sources."""

    sources: Integers
    targets: Integers
    rates: NDArray[Any]
    crossings: Integers
    """These two are as in `Listed`."""


class Lister(Protocol):
    """Lists the jumps of one model from the states of one sector, which are given by index."""

    @property
    def roundings(self) -> int:
        """The most roundings in one rate."""

    @property
    def underflow(self) -> float:
        """The most that underflow changes the rates out of one state, in all."""

    @property
    def scratch_bytes(self) -> int:
        """The memory that listing takes besides its result, however many states there are."""

    def jumps_per_state(self) -> float:
        """Guess how many jumps a state has on average, without listing any state."""

    def in_floats(self, states: Integers, watched: Watched) -> Listed:
        """List the jumps with their rates as floats."""

    def near_bond(self, states: Integers, watched: Watched) -> Listed:
        """Do as `in_floats` does, but perhaps leave out jumps that do not cross the bond."""

    def possible(self, states: Integers) -> Listed:
        """List every jump that can happen, however rare, with a positive float for its rate."""
