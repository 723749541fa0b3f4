"""What Q on a window takes in memory."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable

from pushasep._core.errors import TooLargeError
from pushasep._core.text import roughly, show_bytes
from pushasep.generator.rows import MOST_ROWS
from pushasep.generator.space import window_size


def generator_bytes(particles: int, tuples: int, words: int) -> int:
    """Return the peak of a `Generator` and its space, as measured, without the assembled matrix."""
    return tuples * (130 * particles + 30) + operator_bytes(particles, words)


def operator_bytes(particles: int, words: int) -> int:
    """Return the peak of making the word operators, as measured. One word needs none."""
    if words <= 1:
        return 0
    return words * particles * (60 + 14 * particles)


def refuse_window(
    window: tuple[int, int],
    particles: int,
    words: int,
    cost: Callable[[int], int],
    limit: int,
    safe_cost: Callable[[int], int] | None = None,
    narrowest: int = 0,
) -> None:
    """Raise if the window does not fit. A window of so many sites takes `cost(sites)` bytes.

    The width that is said to fit is chosen by `safe_cost`, if that is given. It is at least
    `narrowest`, the width of the start.
    """

    def too_wide(sites: int, cost: Callable[[int], int]) -> bool:
        return window_size((1, sites), particles) > MOST_ROWS or cost(sites) > limit

    sites = window[1] - window[0] + 1
    if not too_wide(sites, cost):
        return
    widths = range(min(sites, 2 * MOST_ROWS))
    widest = bisect_right(widths, False, key=lambda width: too_wide(width, safe_cost or cost)) - 1
    tuples = window_size(window, particles)
    if widest >= max(particles, narrowest):
        remedy = f"A window of {widest:,} sites would fit."
    else:
        remedy = "No window would fit: use fewer particles or species, or a narrower start."
    raise TooLargeError(
        f"a window of {sites:,} sites holds {roughly(tuples * words)} states ({roughly(tuples)} "
        f"position tuples x {roughly(words)} words) and needs {show_bytes(cost(sites))}; the "
        f"limit is {show_bytes(limit)}. {remedy}"
    )
