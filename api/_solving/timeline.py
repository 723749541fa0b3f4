"""Serve a caller that asks for one time after another from a single trajectory."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeVar

from pushasep._core.errors import TooLargeError

Result = TypeVar("Result")


class Timeline:
    """Some increasing `times`, and the trajectories through them that have been begun."""

    def __init__(self, times: Sequence[Fraction]) -> None:
        self._times = times
        self._streams: dict[Hashable, Iterator[tuple[Fraction, Any]]] = {}

    def at(
        self,
        t: Fraction,
        in_time: Callable[[Sequence[Fraction]], Iterable[Result]],
        key: Hashable = None,
    ) -> Result:
        """Return the result at the time `t`, which must be later than the last for this `key`.

        `in_time` takes some times, and yields a result for each.
        """
        if key not in self._streams:
            self._streams[key] = _results([time for time in self._times if time >= t], in_time)
        stream = self._streams[key]
        result: Result = next(result for time, result in stream if time == t)
        if t == self._times[-1]:
            next(stream, None)  # This lets the trajectory end, and close its progress bar.
        return result


def _results(
    times: Sequence[Fraction], in_time: Callable[[Sequence[Fraction]], Iterable[Result]]
) -> Iterator[tuple[Fraction, Result]]:
    """Yield each of the `times` with its result.

    A trajectory needs more memory than its single times do. So once it is refused, each time that
    is left is solved from the start.
    """
    done = 0
    if len(times) > 1:
        with suppress(TooLargeError):
            for result in in_time(times):
                yield times[done], result
                done += 1
    for t in times[done:]:
        (result,) = in_time([t])
        yield t, result
