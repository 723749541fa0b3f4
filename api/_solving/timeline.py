"""Serve a caller that asks for one time after another from a single trajectory."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar

from pushasep._core.errors import TooLargeError

Result = TypeVar("Result")


class Timeline:
    """Some increasing `times`, and the trajectories through them that have been begun."""

    def __init__(self, times: Sequence[Fraction]) -> None:
        self._times = times
        self._streams: dict[Hashable, tuple[Iterator[Fraction], Iterator[Any]]] = {}
        self._too_large: set[Hashable] = set()

    def at(
        self,
        t: Fraction,
        in_time: Callable[[Sequence[Fraction]], Iterator[Result]],
        key: Hashable = None,
    ) -> Result:
        """Return the result at the time `t`, which must be later than the last for this `key`.

        `in_time` takes some times, and yields a result for each. A trajectory needs more memory
        than its single times do, so if it is refused, each time is solved from the start.
        """
        to_come = [time for time in self._times if time >= t] if key not in self._streams else []
        if len(to_come) != 1 and key not in self._too_large:
            try:
                if to_come:
                    self._streams[key] = iter(to_come), in_time(to_come)
                return self._next(key, t)
            except TooLargeError:
                self._too_large.add(key)
            self._streams.pop(key, None)
        (result,) = in_time([t])
        return result

    def _next(self, key: Hashable, t: Fraction) -> Any:
        """Pass over the results before the time `t`, and return the one at `t`."""
        times, results = self._streams[key]
        while next(times) < t:
            next(results)
        result = next(results)
        if t == self._times[-1]:
            del self._streams[key]
            next(results, None)  # This lets the trajectory end, and close its progress bar.
        return result
