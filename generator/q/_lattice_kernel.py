"""The jumps from states of a finite lattice, from the same two-body data as on Z.

It is plain enough to run uncompiled too, on Fractions.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import also_in_python, kernel


class LatticeDynamics(NamedTuple):
    periodic: bool
    is_open: bool
    pushes: tuple[bool, bool]
    rates: Any
    """[direction, site]: how often a particle there tries to jump."""
    shares: Any
    """[direction, met]: as in `Move.shares`."""
    outcomes: Any
    """[direction, a, b, 0 or 1]: the chance that the pair of ranks (a, b) stays or swaps."""
    reservoirs: Any
    """[left or right, 0 or 1]: the rate at which that end site changes, if it is empty or full."""


@kernel
def index_of(row: Integers, skipped: Integers, following: Integers) -> int:
    index, state = np.uint64(0), np.uint64(len(following) - 1)
    for site in range(len(row)):
        label = np.uint64(row[site])
        index, state = (
            index + np.uint64(skipped[site, state, label]),
            np.uint64(following[state, label]),
        )
    return int(index)


@also_in_python
def _reservoir_jump(
    row: Integers, side: int, dynamics: LatticeDynamics, bond: int
) -> tuple[Any, int]:
    """Fill or empty that end of `row`. Returns the rate, and the net number that cross the bond."""
    end = (len(row) - 1) * side
    rate = dynamics.reservoirs[side, row[end]]
    row[end] = 1 - row[end]
    rightwards = 1 if row[end] != side else -1
    return rate, rightwards * (bond == side * len(row) - 1)


@also_in_python
def _particle_jump(
    row: Integers,
    site: int,
    way: int,
    choices: int,
    dynamics: LatticeDynamics,
    watched: tuple[int, int],
) -> tuple[Any, int, int]:
    """Change `row` by a jump in which B decides as the bits of `choices` say. Returns the rate, the
    net number that cross the bond, and how many decisions there were."""
    length, step, (bond, rank) = len(row), 1 - 2 * way, watched
    rate, here, carried = dynamics.rates[way, site], site, row[site]
    row[site] = met = crossed = decisions = 0
    while carried:
        there = (here + step) % length if dynamics.periodic else here + step
        at_bond = step * (bond == (there if way else here))
        if not 0 <= there < length:  # only a push passes an end, and only an open one
            rate, crossed = rate * int(dynamics.is_open and met > 0), crossed + at_bond
            break
        other, goes_on = row[there], 0
        if other:
            a, b = (other, carried) if way else (carried, other)
            goes_on = int(dynamics.outcomes[way, a, b, 1] > 0)
            if goes_on and dynamics.outcomes[way, a, b, 0] > 0:
                goes_on, decisions = choices >> decisions & 1, decisions + 1
                rate = rate * dynamics.outcomes[way, a, b, goes_on]
        if not dynamics.pushes[way] and (other or there == here):
            row[here], row[there] = (other, carried) if goes_on else (carried, other or carried)
            crossed = at_bond * goes_on * (int(rank == carried) - int(rank == other))
            break
        crossed += at_bond * (rank == 0 or rank == carried)
        if not goes_on:
            row[there], carried = carried, other
        here, met = there, met + int(other > 0)
    return rate * dynamics.shares[way, met] if met else rate, crossed, decisions


@also_in_python
def _next_choices(choices: int, decisions: int) -> int:
    """Turn the last 0 into 1 and drop what follows it; −1 if there is none."""
    while decisions and choices >> (decisions - 1) & 1:
        decisions -= 1
    last = 1 << decisions >> 1
    return choices & (last - 1) | last if last else -1


@kernel
def list_jumps(
    rows: Integers,
    indices: Integers,
    dynamics: LatticeDynamics,
    skipped: Integers,
    following: Integers,
    watched: tuple[int, int],
    ends: Integers,
    targets: Integers,
    rates: Any,
    crossings: Integers,
) -> int:
    """The jumps from the states `rows`, which have these `indices`. Those from row r end at
    `ends[r]`. Returns how many there are, which may be more than there was room for.

    `watched` is a bond and a rank, or 0 for all: `crossings` counts those that cross it, and a jump
    that changes no state is listed only if it has any.
    """
    length, count, row = rows.shape[1], 0, rows[0].copy()
    for r in range(len(rows)):
        for clock in range(2 * length + 2 * dynamics.is_open):
            site, way, choices = clock >> 1, clock & 1, 0  # the site L stands for the reservoirs
            if site < length and not (rows[r, site] and dynamics.rates[way, site] > 0):
                continue
            while choices >= 0:
                for x in range(length):
                    row[x] = rows[r, x]
                if site == length:
                    rate, crossed = _reservoir_jump(row, way, dynamics, watched[0])
                    decisions = 0
                else:
                    rate, crossed, decisions = _particle_jump(
                        row, site, way, choices, dynamics, watched
                    )
                target = index_of(row, skipped, following) if rate > 0 else indices[r]
                if rate > 0 and (target != indices[r] or crossed):
                    if count < len(targets):
                        targets[count], rates[count], crossings[count] = target, rate, crossed
                    count += 1
                choices = _next_choices(choices, decisions)
        ends[r] = count
    return count
