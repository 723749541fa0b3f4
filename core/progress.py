"""A progress bar on standard error, and the forecast before a long job."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from pushasep._core.text import show_seconds

Stage = Callable[[int], Callable[[], object]]
"""A `Stage` is given a number of steps, and returns the function to call after each step."""

LONG_JOB = 30
"""A job is announced if its forecast is over so many seconds, since it may then take a minute."""
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
_ROUNDING = 1e-9  # the float shares of a part's steps may add up to a hair more than 1

_listener: ContextVar[Callable[[str], object] | None] = ContextVar(
    "pushasep_listener", default=None
)


class _Bar(Protocol):
    """What is used of a `tqdm` bar."""

    def update(self, amount: float, /) -> object: ...

    def clear(self) -> None: ...

    def close(self) -> None: ...


def _is_watched() -> bool:
    """Say whether standard error is a terminal or a Jupyter notebook."""
    in_jupyter = type(sys.stderr).__module__.startswith("ipykernel")
    return in_jupyter or (sys.stderr is not None and sys.stderr.isatty())


def _is_shown(choice: bool | None) -> bool:
    return _is_watched() if choice is None else choice


@contextmanager
def forecasts_to(listener: Callable[[str], object]) -> Iterator[None]:
    """Open a block in which the `listener` gets the forecast of each long job, before it begins."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def wants_forecast(choice: bool | None) -> bool:
    """Say whether anyone would see a forecast, if this is the user's `choice` for the bar."""
    return _listener.get() is not None or _is_shown(choice)


def announced(seconds: float, hint: str = "") -> list[str]:
    """Tell the listener of a job, if it is long, and return the notes for its bar's `label`."""
    if seconds <= LONG_JOB:
        return []
    forecast = f"about {show_seconds(seconds)}"
    if (listener := _listener.get()) is not None:
        listener(f"This will take {forecast}.{hint}")
    return [forecast]


def label(activity: str, notes: list[str]) -> str:
    """Return the text of a bar."""
    return f"{activity} ({'; '.join(notes)})" if notes else activity


class Progress:
    """A bar of `parts` equal parts, which lives for one `with` block.

    The bar is shown if `choice` is True. If `choice` is None, the bar appears after a second, and
    only on a terminal or in Jupyter.
    """

    def __init__(self, choice: bool | None, text: str, parts: int = 1) -> None:
        self._bar: _Bar | None = None
        if _is_shown(choice):
            from tqdm import tqdm

            self._bar = tqdm(
                desc=text,
                total=parts * (1 + _ROUNDING),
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

    def hide(self) -> None:
        """Take the bar off its line, until the next step."""
        if self._bar is not None:
            self._bar.clear()

    def part(self, steps: int) -> Callable[[], object]:
        """Return the function to call after each of the next part's steps. This is a `Stage`."""

        def advance() -> None:
            if self._bar is not None:
                self._bar.update(1 / steps)

        return advance


def no_progress(steps: int) -> Callable[[], object]:
    """Serve as a `Stage` that shows nothing."""
    return lambda: None
