"""Kernels on rows of integers: a hash table, and where the jumps from a position tuple lead."""

from __future__ import annotations

import numpy as np

from pushasep.generator._jit import inline, kernel
from pushasep.generator._numbers import Integers

ABSENT = -1
IDLE, BLOCKS, PUSHES = 0, 1, 2


@inline
def _probe(rows: Integers, slots: Integers, keys: Integers, k: int) -> int:
    """The slot that holds the row `keys[k]`, or the empty one where it belongs."""
    code = np.uint64(0)
    for i in range(keys.shape[1]):
        code = (code + np.uint64(keys[k, i])) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    mask = len(slots) - 1
    slot = int(code >> np.uint64(1)) & mask
    while slots[slot] != ABSENT:
        row = slots[slot]
        difference = 0
        for i in range(keys.shape[1]):
            difference |= rows[row, i] ^ keys[k, i]
        if difference == 0:
            break
        slot = (slot + 1) & mask
    return slot


@kernel
def enter(rows: Integers, count: int, slots: Integers) -> None:
    """Enter the first `count` rows in an empty table."""
    for row in range(count):
        slots[_probe(rows, slots, rows, row)] = row


@kernel
def find(rows: Integers, slots: Integers, keys: Integers, found: Integers) -> None:
    for k in range(len(keys)):
        found[k] = slots[_probe(rows, slots, keys, k)]


@kernel
def link(
    low: int,
    high: int,
    sources: Integers,
    rows: Integers,
    count: int,
    slots: Integers,
    manners: Integers,
    targets: Integers,
    grow: bool,
) -> int:
    """Fill `targets[m, d, i]` for m in `sources[low:high]`: the row after particle i jumps.

    Direction d = 0 is right and 1 is left; `manners[d]` is IDLE, BLOCKS or PUSHES. A tuple that
    is not in the table is ABSENT, or with `grow` is added to it. Returns the new `count`.
    """
    n = rows.shape[1]
    moved = np.empty((1, n), np.int64)
    for k in range(low, high):
        m = sources[k]
        for d in range(2):
            step = 1 - 2 * d
            for i in range(n):
                last = i
                while 0 <= last + step < n and rows[m, last + step] == rows[m, last] + step:
                    last += step
                if manners[d] == IDLE or (manners[d] == BLOCKS and last != i):
                    targets[m, d, i] = m
                    continue
                for j in range(n):
                    moved[0, j] = rows[m, j] + (step if min(i, last) <= j <= max(i, last) else 0)
                slot = _probe(rows, slots, moved, 0)
                if grow and slots[slot] == ABSENT:
                    for j in range(n):
                        rows[count, j] = moved[0, j]
                    slots[slot] = count
                    count += 1
                targets[m, d, i] = slots[slot]
    return count


@kernel
def invert(
    rows: Integers,
    targets: Integers,
    manners: Integers,
    starts: Integers,
    sources: Integers,
    kinds: Integers,
) -> None:
    """List the jumps into each row: `sources[starts[m]:starts[m + 1]]`, with their kinds.

    A kind is (d·N + i)·N + the number of pairs that meet; i is 0 where none does.
    `starts` comes in as zeros, two longer than the table.
    """
    n = rows.shape[1]
    for m in range(len(targets)):
        for d in range(2):
            for i in range(n):
                if manners[d] != IDLE and targets[m, d, i] != ABSENT:
                    starts[targets[m, d, i] + 2] += 1
    for m in range(2, len(starts)):
        starts[m] += starts[m - 1]
    for m in range(len(targets)):
        for d in range(2):
            step = 1 - 2 * d
            for i in range(n):
                target = targets[m, d, i]
                if manners[d] == IDLE or target == ABSENT:
                    continue
                last = i
                while 0 <= last + step < n and rows[m, last + step] == rows[m, last] + step:
                    last += step
                met = abs(last - i) if manners[d] == PUSHES else min(1, abs(last - i))
                edge = starts[target + 1]
                starts[target + 1] += 1
                sources[edge] = m
                kinds[edge] = (d * n + (i if met else 0)) * n + met
