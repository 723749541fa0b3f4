"""The loop over the steps. It is compiled, since a step may take only microseconds.

A *ticket* is some tiles. In each step, every thread takes the tickets that it finds free, and then
waits until all are done. So any number of threads can take part, and none has to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.atomics import fetch_add, give_way, observe, raise_to
from pushasep._core.jit import inline, kernel
from pushasep._core.pointers import Pointer, address, shifted
from pushasep._core.records import Records
from pushasep.expm.dense._step import Step
from pushasep.expm.dense._tile import add_source, take_step
from pushasep.expm.dense._waking import clear, mark_mass, reads_mass
from pushasep.generator.q.dense.tables import Tables


class Counters(NamedTuple):
    """What the threads share. Each array has `Counter`s, which begin at 0."""

    taken: Records
    """[ticket]: the number of steps for which some thread has taken it."""
    finished: Records
    """The one number of tickets that are done, in all the steps."""


FAILED = 2**62
"""A thread that fails sets `finished` to this, so that no other waits for it."""
_NOWHERE = 2**62  # an address beyond every row


class Sum(NamedTuple):
    """Horner's rule for Σ w_k Pᵏ·`source`. Step s writes a vector in the array s mod 2."""

    jumps: Tables
    tiles: Records
    tickets: Integers
    """Ticket t of a step has the tiles `tickets[t]:tickets[t + 1]`."""
    vectors: tuple[Floats, Floats]
    slots: int
    spacing: int
    """Each array has room for `slots` vectors, `spacing` cells apart, which it uses in turn."""
    marks: NDArray[np.bool_]
    """[patch]: whether it has had any mass."""
    source: Floats
    weights: Floats
    """[step]: the w_k, from the last to the first."""
    damping: float
    gains: Floats
    """`finish_rows` describes these two."""
    sweeps: bool
    """Whether a row reads the new values of the earlier rows of its ticket."""


@inline
def _written_by(shared: Sum, number: int) -> Pointer[float]:
    """Return the vector that the step with this `number` writes."""
    slot = number // 2 % shared.slots
    return shifted(address(shared.vectors[number % 2]), slot * shared.spacing)


@kernel
def take_part(shared: Sum, counters: Counters, end: int, own_ticket: int, scratch: Floats) -> None:
    """Work on the steps before `end` with any other threads.

    This thread begins each step at its `own_ticket`, so that it finds its tiles in its cache.
    """
    jumps = shared.jumps
    tickets = len(counters.taken)
    finished = counters.finished[0]
    while True:
        number = observe(finished) // tickets
        if number >= end:
            return
        step = Step(
            address(jumps.within),
            address(jumps.column_lists),
            address(jumps.sources),
            address(jumps.rates),
            shifted(address(jumps.keys), -jumps.column_lists[0].first),
            address(jumps.stretches),
            address(jumps.leaving),
            address(jumps.escaping),
            address(jumps.places),
            len(jumps.leaving),
            _written_by(shared, number - 1),
            _written_by(shared, number),
            address(shared.marks),
            address(shared.gains),
            address(scratch),
        )
        weight = shared.weights[number]
        done = 0
        for turn in range(tickets):
            ticket = (own_ticket + turn) % tickets
            taken = counters.taken[ticket]
            if observe(taken) > number or raise_to(taken, number + 1) > number:
                continue
            first = shared.tickets[ticket]
            first_fresh = shared.tiles[first].address if shared.sweeps else _NOWHERE
            for k in range(first, shared.tickets[ticket + 1]):
                tile = shared.tiles[k]
                if number == 0:
                    clear(step.old, tile)
                    clear(step.new, tile)
                elif tile.is_awake or reads_mass(step, tile):
                    tile.is_awake = True
                    take_step(step, tile, shared.damping, first_fresh, jumps.escaping.size > 0)
                has_source = tile.first_source < tile.end_source and weight != 0
                if has_source:
                    add_source(step, tile, address(shared.source), weight)
                if has_source or tile.is_awake:
                    mark_mass(step, tile)
            done += 1
        fetch_add(finished, done)
        while observe(finished) < (number + 1) * tickets:
            give_way()


@kernel
def in_sector_order(
    low: int, high: int, tiles: Records, places: Integers, vector: Floats, values: Floats
) -> None:
    """Copy the tiles `low:high` of a `vector` to their places among the `values` of a law."""
    for k in range(low, high):
        tile = tiles[k]
        of_columns = shifted(address(places), tile.first_column)
        for row in range(tile.rows):
            cells = shifted(address(vector), tile.address + row * tile.stride)
            into = shifted(address(values), places[tile.first_row + row])
            for column in range(tile.columns):
                into[of_columns[column]] = cells[column]
