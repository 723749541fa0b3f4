"""A progress bar on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

Stage = Callable[[int], Callable[[], object]]
"""Given a number of steps, returns the function to call after each."""

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


def _is_watched() -> bool:
    in_jupyter = type(sys.stderr).__module__.startswith("ipykernel")
    return in_jupyter or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Shown if `choice` is True; if it is None, on a terminal or in Jupyter after a second."""

    def __init__(self, choice: bool | None, label: str, parts: int = 1) -> None:
        self._bar: Any = None
        if choice or (choice is None and _is_watched()):
            from tqdm import tqdm

            self._bar = tqdm(
                desc=label,
                total=parts * (1 + 1e-9),  # the parts' float shares may add up to a hair more
                bar_format=_FORMAT,
                leave=False,
                miniters=0,
                delay=0 if choice else 1,
            )

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def part(self, steps: int) -> Callable[[], object]:
        """The function to call after each of the next part's steps."""
        return lambda: self._bar is None or self._bar.update(1 / steps)


def no_progress(steps: int) -> Callable[[], object]:
    return lambda: None
