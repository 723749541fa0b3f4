"""The mirror image of a set of tuples, in its own order and runs."""

from __future__ import annotations

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.jit import kernel
from pushasep.generator.tuples import Tuples, starts_of, without_empty_runs

_FAR = 2**40  # This is beyond any site.


def mirror_image(tuples: Tuples) -> tuple[Tuples, Integers]:
    """Return a set that holds the image −x_N, …, −x₁ of each tuple, and the index of each image.

    The images are sorted one particle at a time. Those with the same prefix get all the sites from
    their least to their greatest, so the set may have a few tuples more.
    """
    prefixes: Integers = np.empty((1, 0), np.int64)
    indices = np.zeros(len(tuples), np.int64)  # Each is that of the image's prefix so far.
    for particle in reversed(range(tuples.firsts.shape[1])):
        lows = np.full(len(prefixes), _FAR)
        highs = np.full(len(prefixes), -_FAR)
        _find_spans(tuples.firsts, tuples.starts, particle, indices, lows, highs)
        lengths = np.maximum(highs + 1 - lows, 0)
        offsets = starts_of(lengths)[:-1] - lows
        _descend(tuples.firsts, tuples.starts, particle, indices, offsets)

        image = without_empty_runs(np.column_stack([prefixes, lows]), lengths)
        if particle:
            prefixes = image.rows
    return image, indices


@kernel
def _find_spans(
    firsts: Integers,
    starts: Integers,
    particle: int,
    indices: Integers,
    lows: Integers,
    highs: Integers,
) -> None:
    """Find the least and the greatest image of a particle's site, for each of the prefixes."""
    step = 1 if particle == firsts.shape[1] - 1 else 0
    for run in range(len(firsts)):
        image = -firsts[run, particle]
        for m in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            prefix = np.uint64(indices[m])
            lows[prefix] = min(lows[prefix], image)
            highs[prefix] = max(highs[prefix], image)
            image -= step


@kernel
def _descend(
    firsts: Integers, starts: Integers, particle: int, indices: Integers, offsets: Integers
) -> None:
    """Extend each prefix by the image of a particle's site, whose index is that plus an offset."""
    step = 1 if particle == firsts.shape[1] - 1 else 0
    for run in range(len(firsts)):
        image = -firsts[run, particle]
        for m in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
            indices[m] = offsets[np.uint64(indices[m])] + image
            image -= step
