"""The jumps of the positions alone, which are a Markov chain if the rule declares its moves."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep.generator.models.model import Model, moves
from pushasep.generator.models.move import Move
from pushasep.generator.rows import Table
from pushasep.generator.tuples import Tuples


class PositionJumps(NamedTuple):
    """Each array has an entry for each tuple, each particle, and each direction that has a rate.

    A push that may fail has a second entry, for staying. `direction`, `first` and `met` together
    are the `JumpKind`, which says what becomes of the word.
    """

    source: Integers
    target: Integers
    """The index of the tuple afterwards, or −1 if that is outside the set."""
    direction: Integers
    first: Integers
    met: Integers
    share: Floats
    """The entry's share of the rate in its direction."""


def position_jumps(model: Model, tuples: Tuples) -> PositionJumps:
    """List the jumps from each of the `tuples`."""
    table = Table(tuples.rows)
    parts = [
        part
        for direction, move in enumerate(moves(model))
        if move.rate
        for part in _in_one_direction(move, direction, tuples.rows, table)
    ]
    return PositionJumps(*map(np.concatenate, zip(*parts, strict=True)))


def _in_one_direction(
    move: Move, direction: int, rows: Integers, table: Table
) -> Iterator[PositionJumps]:
    """List the jumps of one particle after another, from the front one to the rear one."""
    particles = rows.shape[1]
    step = 1 - 2 * direction
    sources = np.arange(len(rows), dtype=np.int32)
    directions = np.full(len(rows), direction, np.int16)

    # A blocked jump always takes place, since it may swap the labels.
    shares = move.shares(particles) if move.pushes else [Fraction(1)] * 2
    succeeds = np.array([float(share) for share in shares])
    fails = np.array([float(1 - share) for share in shares])

    ahead = np.zeros(len(rows), np.int16)  # how many stand in a row ahead of the particle
    for particle in range(particles)[::-step]:
        if 0 <= particle + step < particles:
            ahead = (ahead + 1) * (rows[:, particle] + step == rows[:, particle + step])
        met = ahead if move.pushes else np.minimum(ahead, 1)
        first = particle - met * direction

        # Where the jump is not blocked, the particles `first` … `first` + `met` each take a step.
        unblocked = sources if move.pushes else sources[met == 0]
        place = np.arange(particles, dtype=np.int16) - first[unblocked, None]
        takes_step = (place >= 0) & (place <= met[unblocked, None])
        targets = sources.copy()
        targets[unblocked] = table.find(rows[unblocked] + step * takes_step)

        yield PositionJumps(sources, targets, directions, first, met, succeeds[met])
        if move.fading:
            nobody = np.zeros_like(met)
            yield PositionJumps(sources, sources, directions, nobody, nobody, fails[met])
