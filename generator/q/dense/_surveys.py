"""What the kernel and its error bound need to know of the finished tables."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.records import Records
from pushasep.generator.q.dense.layout import ROWS


@kernel
def straight_lists(
    of_columns: Integers, sources: Integers, rates: Floats, keys: Integers
) -> NDArray[np.bool_]:
    """Return `Tables.is_straight`, from the other arrays of the `Tables`."""
    first_key = of_columns[0]
    is_straight = np.empty(len(of_columns) - 1, np.bool_)
    for listed in range(len(is_straight)):
        at = of_columns[listed] + 1
        end = of_columns[listed + 1]
        while (
            at < end
            and keys[at - first_key] == keys[at - first_key - 1] + 1
            and sources[at] == sources[at - 1] + 1
            and rates[at] == rates[at - 1]
        ):
            at += 1
        is_straight[listed] = at == end
    return is_straight


@kernel
def most_pairs(of_columns: Integers, of_tiles: Integers, keys: Integers, times: Integers) -> int:
    """Bound the number of pairs of entries that lead to one state.

    The first two arrays say where the `keys` of each list of columns begin, and those of each tile.
    `times` has a zero for each column of a block, and at least `ROWS`.
    """
    # For each channel, find the most entries that lead to one column.
    most_in_column = np.zeros(len(of_columns) - 1, np.int32)
    for channel in range(len(most_in_column)):
        for at in range(of_columns[channel], of_columns[channel + 1]):
            times[keys[at]] += 1
            most_in_column[channel] = max(most_in_column[channel], times[keys[at]])
        for at in range(of_columns[channel], of_columns[channel + 1]):
            times[keys[at]] = 0

    # Add those up over the entries of each row.
    most = 0
    for tile in range(len(of_tiles) - 1):
        for at in range(of_tiles[tile], of_tiles[tile + 1]):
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
            most_in_group = covering = 0
            for index in range(group.count + 1 if group.has_stretches else 0):
                covering += changes[index]
                changes[index] = 0
                most_in_group = max(most_in_group, covering)
            for at in range(group.first, group.first + group.count):
                most_in_group = max(most_in_group, within[at + 1] - within[at])
            in_both += most_in_group
        most = max(most, in_both)
    return most
