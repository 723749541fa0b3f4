"""Tell which rows belong to the times that are asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.text import show
from pushasep.oracle.read.cells import real_or_nan, reals
from pushasep.oracle.read.numbers import Form, quoted
from pushasep.oracle.read.sheet import Cells

OTHER_TIME = -1
NO_COMMENT = "no comment"
"""What stands for the time of a row above which no comment gives one."""
_FEW = 20
_MOST_TIMES = 2**16
_COARSEST = 2e-3  # a printed time must have three digits to stand for one that it rounds


class Times:
    """A column of times: either those at which states were recorded, or those of events."""

    def __init__(self, asked: Sequence[Fraction]) -> None:
        self._asked = asked
        self._seen: Counter[float | None] = Counter()
        """How many rows have each of the first distinct times. None is for what is no time."""
        self._not_a_time: str | None = None
        self._rows = 0
        self._matching = np.zeros(len(asked), np.int64)

    def places(self, cells: Cells) -> Integers:
        """Count some cells. Returns the place of each among the times asked, or `OTHER_TIME`."""
        values, slack, forms = reals(cells, real_or_nan)
        self._count(cells, values)

        places = np.full(len(values), OTHER_TIME)
        nearest = np.full(len(values), np.inf)
        for place, time in enumerate(self._asked):
            t = float(min(time, Fraction(10**300)))
            rounds_it = (slack < _COARSEST * t) & (forms != Form.SHORT)
            distances = np.abs(values - t)
            matches = (distances <= np.maximum(slack * rounds_it, 1e-9 * t)) & (distances < nearest)
            places[matches] = place
            nearest[matches] = distances[matches]
        self._matching += np.bincount(places[places >= 0], minlength=len(self._asked))
        return places

    def _count(self, cells: Cells, values: Floats) -> None:
        is_time = np.isfinite(values)
        self._rows += len(values)
        if not is_time.all():
            self._not_a_time = quoted(cells[int(is_time.argmin())])
        if len(self._seen) < _MOST_TIMES:
            self._seen.update(values[is_time].tolist())
            self._seen.update([None] * int(np.count_nonzero(~is_time)))

    @property
    def distinct(self) -> int:
        return len(self._seen)

    @property
    def has_match(self) -> bool:
        return bool(self._matching.any())

    @property
    def has_numbers(self) -> bool:
        """False for a column of dates, for example."""
        return self._seen.keys() != {None}

    @property
    def are_of_events(self) -> bool:
        """Times of events all differ, but for those printed alike and for runs with no event."""
        rows = self._seen.total()
        return 1 < self.distinct == rows or self.distinct > max(_FEW, rows / 2)

    def doubt(self, of_samples: bool) -> str | None:
        """Say why the rows of the times asked for cannot be told, if they cannot."""
        times = sorted(time for time in self._seen if time is not None)
        if self._not_a_time == quoted(NO_COMMENT):
            return "is not given above the first rows"
        if self._not_a_time is not None:
            return f"holds {self._not_a_time}, which is not a time"
        for asked, matching in zip(self._asked, self._matching, strict=True):
            if not matching:
                listed = ", ".join(f"{time:g}" for time in times[:5]) + (", …" if times[5:] else "")
                return f"has no row at t = {show(asked)}, only at {listed}"
        if of_samples and len(times) > _FEW and len(set(self._seen.values())) > _FEW // 2:
            return "has many times with unequal numbers of rows, like rounded times of events"
        return None

    def describe(self, place: int) -> str:
        return (
            f"times, judging the {self._matching[place]:,} of {self._rows:,} rows at "
            f"t = {show(self._asked[place])}"
        )
