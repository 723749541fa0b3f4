"""A hash table on rows of integers."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import inline, kernel

ABSENT = -1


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


@kernel
def enter(rows: Integers, slots: Integers) -> None:
    """Enter the rows in an empty table."""
    for row in range(len(rows)):
        slots[_probe(rows, slots, rows, row, _home(slots, rows, row))] = row


@kernel
def find(rows: Integers, slots: Integers, keys: Integers, found: Integers) -> None:
    for k in range(len(keys)):
        found[k] = slots[_probe(rows, slots, keys, k, _home(slots, keys, k))]
