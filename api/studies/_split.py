"""The contour formula on a large set of states, in pieces."""

from __future__ import annotations

from typing import Any

from pushasep._core.arguments import Number, as_integer
from pushasep._core.workers import connect, run
from pushasep.bethe.factorised.table import Probabilities, empty_table, frozen_table, probabilities
from pushasep.generator.models.model import Model
from pushasep.generator.space import as_states
from pushasep.generator.state import State


def bethe_probabilities(
    model: Model,
    start: State,
    positions: Any,
    words: Any,
    t: Number,
    *,
    executor: Any,
    chunk: int = 4096,
) -> Probabilities:
    """`bethe.probabilities`, in tasks of `chunk` position tuples. See `sweep` for `executor`.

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
    chunk : int

    Returns
    -------
    Probabilities
    """
    positions, words = as_states(positions, words)
    chunk = as_integer(chunk, "chunk", 1)
    result = empty_table(len(positions), len(words))
    pieces = [slice(first, first + chunk) for first in range(0, len(positions), chunk)]
    with connect(executor) as pool:
        calls = [(model, start, positions[piece], words, t) for piece in pieces]
        for batch in run(pool, probabilities, calls):
            for index, part in batch:
                if isinstance(part, Exception):
                    raise part
                result.values[pieces[index]], result.rounding[pieces[index]] = part
    return frozen_table(*result)
