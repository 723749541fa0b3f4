"""The kernels of a hash table on rows of integers, with linear probing.

In all of them, `rows` holds the distinct rows that the table knows, and `keys` holds the rows that
are asked for. Each entry of `slots` is an index into `rows`, or `ABSENT`. The number of slots is a
power of two, and some slot is always empty.
"""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel

ABSENT = -1

# Multiplying by a large odd number carries every bit of a hash into its high half.
_ENTRY_MULTIPLIER = 0x9E3779B97F4A7C15
_FINAL_MULTIPLIER = 0xD6E8FEB86659FD93
_HALF_WORD = 32


@inline
def _home(slots: Integers, keys: Integers, k: int) -> np.uint64:
    """Return the first of the `slots` to try for the row `keys[k]`."""
    # Fold the entries into one word.
    mixed = np.uint64(0)
    for i in range(keys.shape[1]):
        mixed = (mixed + np.uint64(keys[np.uint64(k), i])) * np.uint64(_ENTRY_MULTIPLIER)

    # Mix the word's two halves, and take the slot from the high one.
    half = np.uint64(_HALF_WORD)
    mixed = (mixed ^ (mixed >> half)) * np.uint64(_FINAL_MULTIPLIER)
    return (mixed >> half) & np.uint64(len(slots) - 1)


@inline
def _probe(rows: Integers, slots: Integers, keys: Integers, k: int, slot: np.uint64) -> np.uint64:
    """Return the slot that holds the row `keys[k]`, or the empty slot where that row belongs.

    The search begins at `slot`.
    """
    key = np.uint64(k)
    mask = np.uint64(len(slots) - 1)
    while slots[slot] != ABSENT:
        row = np.uint64(slots[slot])
        i = 0
        while i < keys.shape[1] and rows[row, np.uint64(i)] == keys[key, np.uint64(i)]:
            i += 1
        if i == keys.shape[1]:
            break
        slot = (slot + np.uint64(1)) & mask
    return slot


@kernel
def enter(rows: Integers, slots: Integers) -> None:
    """Enter the index of each of the `rows` in `slots`, which must all be `ABSENT` at first."""
    for row in range(len(rows)):
        slots[_probe(rows, slots, rows, row, _home(slots, rows, row))] = row


@kernel
def find(rows: Integers, slots: Integers, keys: Integers, found: Integers) -> None:
    """Set `found[k]` to the index in `rows` of the row `keys[k]`, or to `ABSENT`."""
    for k in range(len(keys)):
        found[k] = slots[_probe(rows, slots, keys, k, _home(slots, keys, k))]


@kernel
def find_firsts(rows: Integers, slots: Integers, firsts: Integers) -> None:
    """Set `firsts[k]` to the first row that equals row k. The `slots` must all be `ABSENT`."""
    for k in range(len(rows)):
        slot = _probe(rows, slots, rows, k, _home(slots, rows, k))
        if slots[slot] == ABSENT:
            slots[slot] = k
        firsts[k] = slots[slot]
