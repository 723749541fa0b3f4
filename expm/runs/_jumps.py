"""A model's jumps, as the kernels read them.

The *kind* of a jump is a `JumpKind` packed into one integer: direction + MET·met + FIRST·first.
The particles `first` … `first` + `met` take part in it. Its chance does not depend on `first`, so
the table has a row for each kind whose `first` is 0.
"""

from __future__ import annotations

import numpy as np

from pushasep._core.records import Record, Records
from pushasep.generator.models.model import Model, moves, total_rate

RIGHT = 0
LEFT = 1
MET = 2
FIRST = 2**16
MOST_PARTICLES = 2**14
"""With no more particles than this, a kind fits in 32 bits."""


class Chances(Record):
    """What one step of P = I + Q/rate does to a particle that has `met` others directly ahead."""

    chance: float
    """The chance that the particle moves in this direction, and pushes those others."""
    if_right: float
    """This is `chance` for a jump to the right, and otherwise 0, which spares a branch."""
    if_left: float
    idle: float
    """The chance that the particle tries to move in this direction, and that nobody moves."""
    pushes: bool
    """Whether particles push at all in this direction. If not, `chance` needs `met` = 0."""


def jump_table(model: Model, particles: int) -> Records:
    """Return the `Chances` of each kind whose `first` is 0."""
    rate = total_rate(model, particles)
    table = np.zeros(MET * particles, Chances.dtype)
    for direction, move in enumerate(moves(model)):
        by_met = table[direction::MET]
        chance = move.rate / rate
        by_met["pushes"] = move.pushes
        by_met["chance"] = float(chance)
        if move.fading:
            shares = move.shares(particles)
            by_met["chance"] = [float(chance * share) for share in shares]
            by_met["idle"] = [float(chance * (1 - share)) for share in shares]
        elif not move.pushes:
            by_met["idle"][1:] = float(chance)
        by_met["if_right" if direction == RIGHT else "if_left"] = by_met["chance"]
    return table
