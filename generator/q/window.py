"""What Q on a window takes in memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable

from pushasep._core.errors import TooLargeError
from pushasep._core.text import roughly, show_bytes
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.space import window_size


def generator_bytes(particles: int, tuples: int, words: int) -> int:
    """The memory of a `Generator` and its space, without the assembled matrix."""
    return tuples * (130 * particles + 30) + operator_bytes(particles, words)


def operator_bytes(particles: int, words: int) -> int:
    return words * particles * (60 + 14 * particles) * (words > 1)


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
        f"position tuples x {roughly(words)} words) and needs {show_bytes(cost(tuples))}; the "
        f"limit is {show_bytes(limit)}. "
        + (
            f"A window of {widest:,} sites would fit."
            if widest >= particles
            else "No window would fit: use fewer particles or species."
        )
    )
