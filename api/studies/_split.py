"""The contour formula on a large set of states, in pieces."""

from __future__ import annotations

from numpy.typing import ArrayLike

from pushasep._core.arguments import Number, as_integer
from pushasep._core.workers import Workers, connect, results
from pushasep.bethe.factorised.table import Probabilities, empty_table, frozen_table, probabilities
from pushasep.generator.models.model import Model
from pushasep.generator.space import as_states
from pushasep.generator.state import State


def bethe_probabilities(
    model: Model,
    start: State,
    positions: ArrayLike,
    words: ArrayLike,
    t: Number,
    *,
    executor: Workers,
    chunk: int = 4096,
) -> Probabilities:
    """Compute `bethe.probabilities` in tasks of `chunk` position tuples.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    positions : array of int
        One increasing tuple in each row.
    words : array of int
        One word in each row.
    t : number
        The time. Text such as "1/3" is exact.
    executor : Executor, Dask client or address
        Where the work runs, as in `sweep`.
    chunk : int
        How many rows of `positions` each task takes.

    Returns
    -------
    Probabilities
    """
    positions, words = as_states(positions, words)
    chunk = as_integer(chunk, "chunk", 1)
    table = empty_table(len(positions), len(words))
    pieces = [slice(first, first + chunk) for first in range(0, len(positions), chunk)]
    with connect(executor) as pool:
        calls = [(model, start, positions[piece], words, t) for piece in pieces]
        for index, part in results(pool, probabilities, calls):
            table.values[pieces[index]] = part.values
            table.rounding[pieces[index]] = part.rounding
    return frozen_table(table.values, table.rounding)
