"""How the law on a tree becomes a result: a list of tuples, and this rank's rows of values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.jit import kernel
from pushasep._core.memory import Ledger
from pushasep._core.ranks import Ranks
from pushasep.expm.runs.tree import listed_bytes
from pushasep.generator.space import window_size
from pushasep.generator.tuples import Tuples


class Listed(NamedTuple):
    """All the tuples of a law, and this rank's rows of it, which begin with `first_row`."""

    tuples: Tuples
    values: Floats
    first_row: int


def even_share(tuples: Tuples, values: Floats, ranks: Ranks, memory: Ledger) -> Listed:
    """Divide a law of which every rank has all the `values`."""
    share = ranks.even_share(len(values))
    if share.stop - share.start < len(values):
        memory.claim(values[share].nbytes)
        values = values[share].copy()
    return Listed(tuples, values, share.start)


def on_whole_window(law: Listed, window: tuple[int, int], ranks: Ranks, memory: Ledger) -> Listed:
    """Add the tuples of the `window` that no step reached. A rank gets those after its own rows."""
    kept = law.tuples
    particles = kept.firsts.shape[1]
    if len(kept) == window_size(window, particles):
        return law
    runs = window_size((window[0], window[1] - 1), particles - 1)
    memory.claim(2 * listed_bytes(particles, runs))
    tuples = Tuples.of_window(window, particles)
    places = tuples.find(kept.firsts)  # This is where each run that was kept begins in the window.

    def place_of(row: int) -> int:
        if row == len(kept):
            return len(tuples)
        run = np.searchsorted(kept.starts, row, side="right") - 1
        return int(places[run] + row - kept.starts[run])

    begin = 0 if ranks.rank == 0 else place_of(law.first_row)
    rows = place_of(law.first_row + len(law.values)) - begin
    width = law.values.shape[1]
    memory.claim(8 * rows * width)
    everywhere = np.zeros((rows, width))
    _copy_runs(law.values, kept.starts - law.first_row, everywhere, places - begin)
    return Listed(tuples, everywhere, begin)


def without_empty_tuples(law: Listed, ranks: Ranks, memory: Ledger) -> Listed:
    """Drop the tuples of mass 0 that joined distant runs."""
    tuples, values, first_row = law
    memory.claim(3 * len(tuples))
    occupied = values.any(axis=1)
    of_all_ranks = np.concatenate(ranks.gather(occupied))
    if of_all_ranks.all():
        return law

    width = values.shape[1]
    runs, particles = tuples.firsts.shape
    memory.claim(8 * width * int(np.count_nonzero(occupied)))
    memory.claim(listed_bytes(particles + 4, runs))
    # A mask of rows alone would be turned into an index, which is as large as the law.
    is_chosen = np.broadcast_to(np.reshape(occupied, (-1, 1)), values.shape)
    return Listed(
        tuples.selected(of_all_ranks),
        values[is_chosen].reshape(-1, width),
        int(np.count_nonzero(of_all_ranks[:first_row])),
    )


@kernel
def _copy_runs(source: Floats, starts: Integers, target: Floats, places: Integers) -> None:
    """Copy the rows `starts[r]:starts[r + 1]` of `source` to `target`, from its row `places[r]` on.

    Rows that `source` does not have are passed over.
    """
    for r in range(len(places)):
        for row in range(max(starts[r], 0), min(starts[r + 1], len(source))):
            for column in range(source.shape[1]):
                target[places[r] + row - starts[r], column] = source[row, column]
