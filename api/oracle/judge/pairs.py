"""The chance that two sites are both occupied."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._law.domains.numbered import places_of
from pushasep._law.law import BLOCK, Law
from pushasep._marginals.stationary import StationaryMarginals
from pushasep.expm.budget import enclose


def pair_chances(
    law: Law, first: Integers, second: Integers, labels: tuple[int | None, int | None]
) -> tuple[Floats, Floats, Floats]:
    """Return the chance that the sites `first[k]` and `second[k]` hold the two `labels`.

    The label None stands for any particle. A lower and an upper bound follow the chances.
    """
    from scipy.sparse import csr_array, diags_array

    sites = np.unique(np.r_[first, second])

    def occupations(positions: Integers, chosen: NDArray[np.bool_]) -> csr_array:
        """Return 1 at [row, k] if one of the `chosen` particles is on `sites[k]` in that row."""
        positions = positions[:, chosen]
        places = np.minimum(np.searchsorted(sites, positions), len(sites) - 1)
        rows, particles = np.nonzero(sites[places] == positions)
        entries = np.ones(len(rows)), (rows, places[rows, particles])
        return csr_array(entries, shape=(len(positions), len(sites)))

    totals = csr_array((len(sites), len(sites)))
    additions = 0
    for piece in law.pieces():
        # Words that have the two labels in the same places are taken together.
        marks = np.hstack([places_of(piece.words, law.label(label)) for label in labels])
        for mark in np.unique(marks, axis=0) if marks.size else ():
            masses = piece.probabilities[:, (marks == mark).all(axis=1)].sum(axis=1)
            one, other = (occupations(piece.positions, half) for half in np.split(mark, 2))
            totals += one.T @ diags_array(masses) @ other
            additions += 1
    chances = np.ravel(totals[np.searchsorted(sites, first), np.searchsorted(sites, second)])
    roundings = law.space.shape[1] + min(BLOCK, law.space.shape[0]) + additions
    return chances, *enclose(law.error, chances, roundings)


def stationary_pair_chances(
    law: StationaryMarginals,
    first: Integers,
    second: Integers,
    labels: tuple[int | None, int | None],
) -> tuple[Floats, Floats, Floats]:
    """Do as `pair_chances` does, by marginals."""
    one, other = labels

    def chance(x: int, y: int) -> tuple[float, float, float]:
        is_on_lattice = min(x, y) >= 0 and max(x, y) < law.lattice.L
        if not is_on_lattice or (x == y and one and other and one != other):
            return 0.0, 0.0, 0.0
        both = law.occupation({x: one or other} if x == y else {x: one, y: other})
        return both.value, both.low, both.high

    chances, low, high = np.array(list(map(chance, first.tolist(), second.tolist()))).T
    return chances, low, high
