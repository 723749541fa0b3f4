"""The kernel that lists the jumps of two `Move`s from states of a finite lattice.

A state is a *row*: the code of the label at each site, or 0 for a hole. A *way* is 0 for a jump to
the right, and 1 for a jump to the left.
"""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel
from pushasep.generator.q.by_moves.dynamics import (
    NO_MORE_CHOICES,
    LatticeDynamics,
    decide,
    next_choices,
)
from pushasep.generator.q.listed import Listed, Watched


@inline
def _index_of(row: Integers, skipped: Integers, following: Integers) -> int:
    """Return the index of the state `row`. The two tables are `Sector.automaton`."""
    index = np.uint64(0)
    stage = np.uint64(len(following) - 1)
    for site in range(len(row)):
        code = np.uint64(row[site])
        index += np.uint64(skipped[site, stage, code])
        stage = np.uint64(following[stage, code])
    return int(index)


@inline
def _reservoir_jump(
    row: Integers, side: int, dynamics: LatticeDynamics, bond: int
) -> tuple[float, int]:
    """Fill or empty the end site of `row` on this `side`.

    Returns the rate, and the net number of particles that cross `bond`.
    """
    end = (len(row) - 1) * side
    rate = dynamics.reservoirs[side, row[end]]
    row[end] = 1 - row[end]
    rightwards = 1 if row[end] != side else -1
    return rate, rightwards * (bond == side * len(row) - 1)


@inline
def _particle_jump(
    row: Integers, site: int, way: int, choices: int, dynamics: LatticeDynamics, watched: Watched
) -> tuple[float, int, int]:
    """Change `row` by a jump of the particle at `site`.

    `choices` are those of `decide`. Returns the rate, the net number of watched particles that
    cross, and the number of decisions.
    """
    length = len(row)
    step = 1 - 2 * way
    rate = dynamics.rates[way, site] * dynamics.speeds[way, row[site]]
    met = crossed = decisions = 0

    # Lift the particle. One label is then carried from site to site, until it is put on a hole.
    here = site
    carried = row[site]
    row[site] = 0
    while carried:
        there = (here + step) % length if dynamics.periodic else here + step
        at_bond = step * (watched.bond == (there if way else here))

        # Only a push passes an end, and only an open one.
        if not 0 <= there < length:
            rate *= int(dynamics.is_open and met > 0)
            crossed += at_bond
            break

        # Decide whether the carried label passes the one that it meets.
        other = row[there]
        passes = 0
        if other:
            a = other if way else carried
            b = carried if way else other
            passes, chance, decisions = decide(dynamics, way, a, b, choices, decisions)
            rate *= chance

        # A blocked jump ends here, and is no jump at all unless the two labels swap.
        if not dynamics.pushes[way] and (other or there == here):
            if passes:
                row[here] = other
                row[there] = carried
                crossed = at_bond * (int(watched.code == carried) - int(watched.code == other))
                break
            return 0.0, 0, decisions

        # Otherwise the carried label enters the site. It goes on, or the one that was there does.
        crossed += at_bond * (watched.code == 0 or watched.code == carried)
        if not passes:
            row[there] = carried
            carried = other
        here = there
        met += int(other > 0)
    return rate * dynamics.shares[way, met] if met else rate, crossed, decisions


@inline
def _cluster_at_bond(row: Integers, bond: int, way: int, periodic: bool) -> int:
    """Count the particles that stand in an unbroken row up to a `bond`, and face it in this `way`.

    Only their jumps in that way can cross it.
    """
    length = len(row)
    for count in range(length):
        site = bond + 1 + count if way else bond - count
        if periodic:
            site %= length
        if not (0 <= site < length and row[site]):
            return count
    return length


@kernel
def list_jumps(
    rows: Integers,
    indices: Integers,
    dynamics: LatticeDynamics,
    skipped: Integers,
    following: Integers,
    watched: Watched,
    only_near_bond: bool,
    listed: Listed,
) -> int:
    """Write the jumps from the states `rows`, which have these `indices`, into `listed`.

    `skipped` and `following` are `Sector.automaton`. Returns the number of jumps, which may be more
    than `listed` has room for. With `only_near_bond`, most jumps that do not cross are left out.
    """
    length = rows.shape[1]
    count = 0
    row = rows[0].copy()
    for r in range(len(rows)):
        before_bond = length
        after_bond = length
        if only_near_bond:
            before_bond = _cluster_at_bond(rows[r], watched.bond, 0, dynamics.periodic)
            after_bond = _cluster_at_bond(rows[r], watched.bond, 1, dynamics.periodic)

        # Each site has a clock for each way. The site `length` stands for the two reservoirs.
        clocks = 2 * length + 2 * dynamics.is_open
        if before_bond + after_bond == 0 and not dynamics.is_open:  # No jump can cross.
            clocks = 0
        for clock in range(clocks):
            site = clock >> 1
            way = clock & 1
            if site < length:
                if not (rows[r, site] and dynamics.rates[way, site] > 0):
                    continue
                distance = site - watched.bond - 1 if way else watched.bond - site
                if distance < 0:
                    distance += length
                if only_near_bond and distance >= (after_bond if way else before_bond):
                    continue
            choices = 0
            while choices != NO_MORE_CHOICES:
                # Make the jump on a copy of the state.
                for x in range(length):
                    row[x] = rows[r, x]
                if site == length:
                    rate, crossed = _reservoir_jump(row, way, dynamics, watched.bond)
                    decisions = 0
                else:
                    rate, crossed, decisions = _particle_jump(
                        row, site, way, choices, dynamics, watched
                    )

                # Record it, if it does anything.
                target = _index_of(row, skipped, following) if rate > 0 else indices[r]
                if rate > 0 and (target != indices[r] or crossed):
                    if count < len(listed.targets):
                        listed.targets[count] = target
                        listed.rates[count] = rate
                        listed.crossings[count] = crossed
                    count += 1
                choices = next_choices(choices, decisions)
        listed.starts[r + 1] = count
    return count
