"""One step of Horner's rule on the chain of the positions, dropping what matters least."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import inline, kernel

RIGHT, LEFT, SERIES = 0, 1, 2
RUN = 16  # dropped masses that are summed plainly before they join the total
_BINS = 256


@inline
def _add(lost: Floats, way: int, mass: float) -> None:
    """Kahan's summation: the total `lost[0, way]` errs by two roundings, however many terms."""
    corrected = mass - lost[1, way]
    total = lost[0, way] + corrected
    lost[1, way] = (total - lost[0, way]) - corrected
    lost[0, way] = total


@inline
def _magnitude(value: float) -> int:
    """Grows by four when `value` doubles."""
    return np.float64(value).view(np.int64) >> 50  # type: ignore[return-value]


@kernel
def spread(
    targets: Integers, rates: Floats, tuples: Integers, masses: Floats, inflow: Floats, lost: Floats
) -> tuple[int, int]:
    """Add the jumps from `tuples` to `inflow[target, direction]`; those with no target are lost.

    Returns the range of the targets. The last row of `inflow` is a sink.
    """
    n = targets.shape[2]
    sink = np.uint32(len(inflow) - 1)
    low, high = sink, np.int32(-1)
    for k in range(len(tuples)):
        m = np.uint32(tuples[k])
        for way in range(2):
            flow = rates[way] * masses[k]
            least = np.int32(0)
            for i in range(n):
                target = targets[m, way, i]
                row = min(np.uint32(target), sink)
                inflow[row, way] += flow
                least, low, high = min(least, target), min(low, row), max(high, target)
            if least < 0:
                _add(lost, way, inflow[sink, way])
                inflow[sink, way] = 0.0
    return int(low), int(high) + 1


@kernel
def prune(
    low: int,
    high: int,
    inflow: Floats,
    source: Floats,
    weight: float,
    allowance: float,
    lost: Floats,
    tuples: Integers,
    masses: Floats,
) -> int:
    """List the tuples that hold inflow + weight·source, and clear `inflow`. Returns their number.

    The lightest are dropped, as long as all that is lost stays within `allowance`.
    """
    sourced = np.uint64(len(source))
    room = allowance - lost[0, RIGHT] - lost[0, LEFT] - lost[0, SERIES]
    least = 1  # the smallest magnitude that is kept
    if room > 0:
        top = _magnitude(room) + 1
        tallies = np.zeros((4, _BINS))  # neighbours fall in the same bin, and would wait in line
        for m in range(np.uint64(low), np.uint64(high)):
            fresh = weight * source[m] if m < sourced else 0.0
            mass = inflow[m, RIGHT] + inflow[m, LEFT] + fresh
            below = np.uint64(min(max(top - _magnitude(mass), 0), _BINS - 1))
            tallies[m & np.uint64(3), below] += mass
        mass_below = tallies[0]
        for i in range(_BINS):
            mass_below[i] += tallies[1, i] + tallies[2, i] + tallies[3, i]
        depth = _BINS - 1
        while depth > 0 and mass_below[depth] <= room:
            room -= mass_below[depth]
            depth -= 1
        if depth < _BINS - 1:
            least = max(least, top - depth)
    count = 0
    for first in range(low, high, RUN):
        lost_right = lost_left = lost_fresh = 0.0
        for m in range(np.uint64(first), np.uint64(min(first + RUN, high))):
            right, left = inflow[m, RIGHT], inflow[m, LEFT]
            inflow[m, RIGHT] = inflow[m, LEFT] = 0.0
            fresh = weight * source[m] if m < sourced else 0.0
            mass = right + left + fresh
            if _magnitude(mass) >= least:
                tuples[np.uint64(count)], masses[np.uint64(count)] = m, mass
                count += 1
            else:
                lost_right += right
                lost_left += left
                lost_fresh += fresh
        _add(lost, RIGHT, lost_right)
        _add(lost, LEFT, lost_left)
        _add(lost, SERIES, lost_fresh)
    return count
