"""What the kernel and its error bound need to know of the finished tables."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.records import Records
from pushasep.generator.q.dense.layout import ROWS


@kernel
def describe_lists(
    starts: Integers, sources: Integers, rates: Floats, keys: Integers, column_lists: Records
) -> None:
    """Fill in the `ColumnList` of the entries from each of the `starts` to the next."""
    first_key = starts[0]
    for listed, columns in enumerate(column_lists):
        first = starts[listed]
        columns.first = first
        columns.length = starts[listed + 1] - first
        columns.lowest = sources[first] if columns.length else 0
        columns.highest = columns.lowest
        columns.is_straight = columns.length > 0
        for at in range(first + 1, first + columns.length):
            columns.lowest = min(columns.lowest, sources[at])
            columns.highest = max(columns.highest, sources[at])
            columns.is_straight &= (
                keys[at - first_key] == keys[at - first_key - 1] + 1
                and sources[at] == sources[at - 1] + 1
                and rates[at] == rates[at - 1]
            )


@kernel
def most_pairs(column_lists: Records, of_tiles: Integers, keys: Integers, times: Integers) -> int:
    """Bound the number of pairs of entries that lead to one state.

    `times` has a zero for each column of a block, and at least `ROWS`.
    """
    # For each channel, find the most entries that lead to one column.
    first_key = column_lists[0].first
    most_in_column = np.zeros(len(column_lists), np.int32)
    for listed, columns in enumerate(column_lists):
        first = columns.first - first_key
        for at in range(first, first + columns.length):
            times[keys[at]] += 1
            most_in_column[listed] = max(most_in_column[listed], times[keys[at]])
        for at in range(first, first + columns.length):
            times[keys[at]] = 0

    # Add those up over the entries of each row.
    most = 0
    for tile in range(len(of_tiles) - 1):
        for at in range(of_tiles[tile] - first_key, of_tiles[tile + 1] - first_key):
            times[keys[at] % ROWS] += most_in_column[keys[at] // ROWS]
        for row in range(ROWS):
            most = max(most, times[row])
            times[row] = 0
    return most


@kernel
def most_within(
    groups: Records, within: Integers, of_blocks: Integers, stretches: Records, changes: Integers
) -> int:
    """Bound the number of jumps within the two halves that lead to one state.

    `changes` has a zero for each column of a block, and one more.
    """
    most = 0
    for block in range(len(groups)):
        # This notes where more stretches begin than end.
        for stretch in stretches[of_blocks[block] : of_blocks[block + 1]]:
            changes[stretch.target] += 1
            changes[stretch.target + stretch.length] -= 1

        in_both = 0
        for group in groups[block]:
            most_in_group = 0
            covering = 0
            for index in range(group.count + 1 if group.has_stretches else 0):
                covering += changes[index]
                changes[index] = 0
                most_in_group = max(most_in_group, covering)
            for at in range(group.first, group.first + group.count):
                most_in_group = max(most_in_group, within[at + 1] - within[at])
            in_both += most_in_group
        most = max(most, in_both)
    return most
