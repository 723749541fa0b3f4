"""The stationary law of a model on a lattice in floats, with a proven bound on its error in ℓ¹."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep._core.progress import Stage, no_progress
from pushasep.expm.stationary._factors import by_factors
from pushasep.expm.stationary._iteration import by_iteration
from pushasep.expm.stationary._kernels import Outgoing
from pushasep.expm.stationary._proof import Rates, prove
from pushasep.expm.stationary.candidate import WORST_BOUND, Candidate, Effort, Proven, too_slow
from pushasep.expm.stationary.relaxation import AssembledRelaxation, DenseRelaxation
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.on_lattice import LatticeJumps

if TYPE_CHECKING:
    from scipy.sparse import csc_array

STAGES = 3
"""A progress bar has so many parts: for the law, for the times, and for the proof."""


def of_matrix(
    jumps: csc_array,
    roundings: int,
    underflow: float,
    tol: float,
    effort: Effort | None,
    stage: Stage,
) -> Proven:
    """Return the law and its bound, on a closed class that has these `jumps` [to, from].

    `Rates` describes `roundings` and `underflow`. With an `effort` the law is iterated until `tol`,
    and without one the matrix is factorised.
    """
    size = jumps.shape[0]
    if size == 1:
        return Proven(np.ones(1), 0.0, 0.0)
    pieces = [(np.arange(size), Outgoing(jumps.indptr, jumps.indices, jumps.data))]

    def candidates() -> Iterator[Candidate]:
        if effort is None:
            yield by_factors(jumps, jumps.sum(axis=0))
        else:
            yield from by_iteration(AssembledRelaxation(jumps), tol, effort, stage)

    return _proven(candidates(), Rates(lambda: pieces, roundings, underflow), tol)


def of_halves(
    halves: Halves,
    jumps: LatticeJumps,
    in_class: NDArray[np.bool_],
    tol: float,
    effort: Effort,
    stage: Stage,
) -> Proven:
    """Do as `of_matrix` does by the dense kernel, on the closed class of the states `in_class`.

    The proof lists the `jumps` state by state, so it takes only the class from that kernel.
    """
    stages = iter([stage])  # A second proof has no part of the progress bar.

    def pieces() -> Iterator[tuple[Integers, Outgoing]]:
        states = np.flatnonzero(in_class)
        tick = next(stages, no_progress)(len(list(jumps.pieces(states))))
        for piece, listing in jumps.listed_pieces(states):
            yield piece, Outgoing(listing.starts, listing.targets, listing.rates)
            tick()

    candidates = by_iteration(DenseRelaxation(halves, in_class), tol, effort, stage)
    return _proven(candidates, Rates(pieces, jumps.roundings, jumps.underflow), tol)


def _proven(candidates: Iterator[Candidate], rates: Rates, tol: float) -> Proven:
    """Return the first law that meets `tol` with its bound, or else the last if it is useful."""
    with np.errstate(all="ignore"):  # a solver that breaks down leaves NaN, which proves nothing
        for candidate in candidates:
            proven = prove(candidate, rates)
            if proven.bound <= tol:
                break
    if not proven.bound <= max(WORST_BOUND, tol):
        raise too_slow(proven.bound)
    return proven
