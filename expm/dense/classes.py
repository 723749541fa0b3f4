"""The closed classes of a chain, found by the dense kernel without listing any jump."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pushasep.expm.dense.stepper import Stepper
from pushasep.expm.series import only_power
from pushasep.generator.q.dense.halves import Halves
from pushasep.generator.q.dense.tables import Count

Marks: TypeAlias = NDArray[np.bool_]

_STEPS = 30  # between two looks; the numbers of paths so long do not overflow


def closed_classes(halves: Halves) -> list[Marks]:
    """Return the one closed class, or two of them if there are several. No rate may underflow."""
    if _is_plainly_connected(halves):
        return [np.ones(halves.sector.size, bool)]
    forwards, backwards = (_path_counter(halves, transposed) for transposed in (False, True))
    size = halves.sector.size
    found: list[Marks] = []
    state = 0
    while True:
        ahead, furthest = _spread(forwards, state, size)
        behind, _ = _spread(backwards, state, size)
        if (ahead & ~behind).any():  # Some state ahead never returns, so go on from such a one.
            state = furthest if not behind[furthest] else int(np.argmax(ahead & ~behind))
            continue
        found.append(ahead)
        if behind.all() or len(found) > 1:
            return found
        state = int(behind.argmin())


def _is_plainly_connected(halves: Halves) -> bool:
    """Say whether single steps into holes, in one way, lead from every state to every other."""
    dynamics = halves.moves.possible
    if len(halves.sector.species) > 1:
        return False
    moves_everywhere = dynamics.rates.all(axis=1) & (dynamics.speeds[:, 1] > 0)
    (alpha, gamma), (delta, beta) = dynamics.reservoirs
    goes_round = np.array([alpha and beta, delta and gamma], bool) | dynamics.periodic
    return bool((moves_everywhere & goes_round).any())


def _path_counter(halves: Halves, transposed: bool) -> Stepper:
    """Return a stepper in which every jump has the weight 1, and so has staying."""
    jumps = Count(halves, transposed).tables()
    for rates in jumps.rates, jumps.stretches["rate"]:
        np.sign(rates, out=rates)
    jumps.leaving[:] = 0
    return Stepper(halves.layout, jumps)


def _spread(counter: Stepper, state: int, size: int) -> tuple[Marks, int]:
    """Mark the states that paths from `state` reach, and return one of the furthest too."""
    reached = np.zeros(size, bool)
    reached[state] = True
    furthest = state
    while not reached.all():
        paths = counter.series(only_power(_STEPS), reached.astype(float)).values
        is_new = (paths > 0) & ~reached
        if not is_new.any():
            break
        furthest = int(np.where(is_new, paths, np.inf).argmin())
        reached |= is_new
    return reached, furthest
