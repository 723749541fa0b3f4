"""Q on a window."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable
from typing import Any

from pushasep.generator._memory import TooLargeError, memory_limit, size
from pushasep.generator._model import Model
from pushasep.generator._numbers import instance, roughly
from pushasep.generator._operator import Generator
from pushasep.generator._reach import count_words, reachable_words
from pushasep.generator._space import Space, as_window, window_positions, window_size
from pushasep.generator._state import as_word
from pushasep.generator._table import MOST_ROWS, as_rows


def generator_bytes(particles: int, tuples: int, words: int, *, edges: bool = True) -> int:
    """The memory of a `Generator` and its space, without the assembled matrix."""
    per_tuple = 16 * particles + 12 + (16 * particles + 8 if edges else 0)
    return tuples * per_tuple + words * particles * (40 + 28 * particles)


def refuse_window(
    window: tuple[int, int], particles: int, words: int, cost: Callable[[int], int], limit: int
) -> None:
    """Raise if the window's tuples, which take `cost(tuples)` bytes, do not fit."""

    def too_wide(sites: int) -> bool:
        tuples = window_size((1, sites), particles)
        return tuples > MOST_ROWS or cost(tuples) > limit

    sites = window[1] - window[0] + 1
    if not too_wide(sites):
        return
    widest = bisect_right(range(min(sites, 2 * MOST_ROWS)), False, key=too_wide) - 1
    tuples = window_size(window, particles)
    raise TooLargeError(
        f"a window of {sites:,} sites holds {roughly(tuples * words)} states ({roughly(tuples)} "
        f"position tuples x {roughly(words)} words) and needs {size(cost(tuples))}; the limit is "
        f"{size(limit)}. "
        + (
            f"A window of {widest:,} sites would fit."
            if widest >= particles
            else "No window would fit: use fewer particles or species."
        )
    )


def build(model: Model, species: Iterable[Any], window: tuple[int, int]) -> Generator:
    """Q on all positions in `window` (ends included), with the words that `species` reaches.

    >>> build(Model(0.7), species=(1, 2), window=(0, 3)).matrix.shape
    (12, 12)
    """
    instance(model, Model, "model")
    word = as_word(species)
    model._check_labels(word)
    n = len(word)
    window = as_window(window, n)
    count = count_words(model, word, range(n - 1))
    refuse_window(window, n, count, lambda m: generator_bytes(n, m, count), memory_limit())
    words = reachable_words(model, as_rows([word], "species"), range(n - 1))
    return Generator(model, Space._of_sorted(window_positions(window, n), words))
