"""Kernels on rows of integers: a hash table, and where the jumps from a position tuple lead."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel
from pushasep._core.simd import prefetch

ABSENT = -1
IDLE, BLOCKS, PUSHES = 0, 1, 2


@inline
def _home(slots: Integers, keys: Integers, k: int) -> np.uint64:
    """The first slot to try for the row `keys[k]`."""
    code = np.uint64(0)
    for i in range(keys.shape[1]):
        code = (code + np.uint64(keys[np.uint64(k), i])) * np.uint64(0x9E3779B97F4A7C15)
    code = (code ^ code >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)
    return code >> np.uint64(32) & np.uint64(len(slots) - 1)


@inline
def _probe(rows: Integers, slots: Integers, keys: Integers, k: int, slot: np.uint64) -> np.uint64:
    """From `slot` on: the slot that holds the row `keys[k]`, or the empty one where it belongs."""
    key, mask = np.uint64(k), np.uint64(len(slots) - 1)
    while slots[slot] != ABSENT:
        row, i = np.uint64(slots[slot]), 0
        while i < keys.shape[1] and rows[row, np.uint64(i)] == keys[key, np.uint64(i)]:
            i += 1
        if i == keys.shape[1]:
            break
        slot = (slot + np.uint64(1)) & mask
    return slot


@inline
def _met(rows: Integers, m: int | np.uint64, i: int, step: int) -> int:
    """How many particles stand in a row next to particle i, on the side that `step` points to."""
    j = i + step
    while 0 <= j < rows.shape[1] and rows[m, np.uint64(j)] - rows[m, np.uint64(i)] == j - i:
        j += step
    return abs(j - i) - 1


@kernel
def enter(rows: Integers, count: int, slots: Integers) -> None:
    """Enter the first `count` rows in an empty table."""
    for row in range(count):
        slots[_probe(rows, slots, rows, row, _home(slots, rows, row))] = row


@kernel
def find(rows: Integers, slots: Integers, keys: Integers, found: Integers) -> None:
    for k in range(len(keys)):
        found[k] = slots[_probe(rows, slots, keys, k, _home(slots, keys, k))]


@kernel
def number(chosen: Integers, places: Integers) -> None:
    """places[chosen] = 0, 1, 2, …, several times as fast as NumPy with 32-bit indices."""
    for k in range(len(chosen)):
        places[np.uint32(chosen[k])] = k


@kernel
def link(
    low: int,
    high: int,
    sources: Integers,
    rows: Integers,
    count: int,
    slots: Integers,
    collisions: Integers,
    targets: Integers,
    grow: bool,
) -> int:
    """Fill `targets[m, d, i]` for m in `sources[low:high]`: the row after particle i jumps.

    Direction d = 0 is right and 1 is left; `manners[d]` is IDLE, BLOCKS or PUSHES. A tuple that
    is not in the table is ABSENT, or with `grow` is added to it. Returns the new `count`.
    """
    n = rows.shape[1]
    moved, homes = np.empty((2 * n, n), np.int64), np.empty(2 * n, np.uint64)
    for k in range(low, high):
        m = np.uint64(sources[k])
        # Three rounds over the jumps, so that their cache misses overlap.
        for d in range(2):
            step = 1 - 2 * d
            for i in range(n):
                jump, met = d * n + i, _met(rows, m, i, step)
                for j in range(n):
                    moved[jump, j] = rows[m, j]
                if collisions[d] == PUSHES or (collisions[d] == BLOCKS and not met):
                    for j in range(met + 1):
                        moved[jump, np.uint64(i + j * step)] += step
                homes[jump] = _home(slots, moved, jump)
                prefetch(slots, homes[jump])
        for jump in range(2 * n):
            prefetch(rows, slots[homes[jump]] * n)
        for jump in range(2 * n):
            slot = _probe(rows, slots, moved, jump, homes[jump])
            if grow and slots[slot] == ABSENT:
                for j in range(n):
                    rows[count, j] = moved[jump, j]
                slots[slot] = count
                count += 1
            targets[m, int(jump >= n), jump - n * (jump >= n)] = slots[slot]
    return count


@kernel
def invert(
    rows: Integers,
    targets: Integers,
    collisions: Integers,
    starts: Integers,
    sources: Integers,
    kinds: Integers,
) -> None:
    """List the jumps into each row: `sources[starts[m]:starts[m + 1]]`, with their kinds.

    A kind is the flat index of a `JumpKind` in an array of shape (2, N, N).
    `starts` comes in as zeros, two longer than the table.
    """
    n = rows.shape[1]
    for m in range(len(targets)):
        for d in range(2):
            for i in range(n):
                if collisions[d] != IDLE and targets[m, d, i] != ABSENT:
                    starts[targets[m, d, i] + 2] += 1
    for m in range(2, len(starts)):
        starts[m] += starts[m - 1]
    for m in range(len(targets)):
        for d in range(2):
            for i in range(n):
                target = targets[m, d, i]
                if collisions[d] == IDLE or target == ABSENT:
                    continue
                met = _met(rows, m, i, 1 - 2 * d)
                met = met if collisions[d] == PUSHES else min(1, met)
                edge = starts[target + 1]
                starts[target + 1] += 1
                sources[edge] = m
                kinds[edge] = (d * n + (i if met else 0)) * n + met
