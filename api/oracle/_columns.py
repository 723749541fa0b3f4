"""What each column of a user's table means, and which of its rows are for the time asked."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from pushasep._core.arguments import as_sequence
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.text import show
from pushasep.oracle._cells import Printed, printed
from pushasep.oracle._layout import Header, plain_name

_ALIASES = {
    "prob": "probability",
    "probabilities": "probability",
    "counts": "count",
    "word": "species",
}
_TIME = re.compile(r"(t|times?)(max|end|final|obs)?([(\[]\w*[)\]])?|(end|final)time")
_IDENTIFIER = re.compile(
    r"|unnamed:0|i|id|idx|index|row|uuid|(rng|random)?seed"
    r"|(run|trial|rep|replica|replicate|reali[sz]ation|traj|trajectory|iter|iteration)"
    r"(id|no|nr|num|number|idx|index)?|(sample|sim|simulation)(id|idx|index)"
)
_NOISE = 1e-6  # a formula's zero may come out a little below 0
_FEW = 20
_MOST_TIMES = 2**16


@dataclass(frozen=True)
class Choices:
    """What the user says of the columns, by their names in the header."""

    counts: str | None = None
    probabilities: str | None = None
    ignore: str | Iterable[str] = ()
    columns: str | Iterable[str] | None = None
    """Names to use in place of a header."""
    first_site: int | None = None
    """Given if each row has the label or 0 at each site."""
    partial: bool = False
    """Whether those sites may leave out some particles."""

    def names(self) -> list[str]:
        given = self.columns.split(",") if isinstance(self.columns, str) else self.columns or ()
        return [str(name).strip() for name in given]

    def roles(self) -> dict[str, str]:
        ignore = (
            [self.ignore] if isinstance(self.ignore, str) else as_sequence(self.ignore, "ignore")
        )
        given = [(self.counts, "count"), (self.probabilities, "probability")]
        roles: dict[str, str] = {}
        for name, role in [*given, *((name, "ignored") for name in ignore)]:
            if name is None:
                continue
            if not isinstance(name, str):
                raise InputTypeError(
                    f"a column is chosen by its name in the header, not by {name!r}"
                )
            if roles.setdefault(plain_name(name), role) != role:
                raise InputError(f"the column {name} is given two meanings: keep one")
        if self.counts is not None and self.probabilities is not None:
            raise InputError("both counts and probabilities are named: give the one to check")
        return roles


class Columns:
    """The role of each column: "x", "s", "species", "probability", "count", "time", "ignored", or
    "unknown". Raises `InputError` if the header does not describe states like `word`."""

    def __init__(self, header: Header, word: tuple[int, ...], chosen: dict[str, str]) -> None:
        self.labels, self._names = header.labels, header.names
        for name, role in chosen.items():
            if name not in header.names:
                raise InputError(f"no column is named {name}: use one of {', '.join(self.labels)}")
            if usual_role(name) == "x" or (usual_role(name) == "s" and role != "ignored"):
                raise InputError(f"the column {name} is part of the state: name another")
        self._roles = [chosen.get(name) or usual_role(name) for name in header.names]
        if {"probability", "count"} & set(chosen.values()):  # the user's choice is the only one
            for place in self.places("probability", "count"):
                self._roles[place] = chosen.get(header.names[place], "ignored")
        for role in ("species", "probability", "count", "time"):
            if len(self.places(role)) > 1:
                raise InputError(
                    f"the header has two columns for the {role}, {self._listed(role)}: keep one, "
                    "or name the other with --ignore (ignore= in Python)"
                )
        n = len(word)
        self.state = [*self._numbered("x", n), *self._numbered("s", n), *self.places("species")]
        if len(set(word)) > 1 and len(self.state) == n:
            raise InputError(
                f"the law has several species, and the header names none: add the columns s1…s{n}, "
                "or one named species"
            )

    def places(self, *roles: str) -> list[int]:
        return [place for place, role in enumerate(self._roles) if role in roles]

    def _listed(self, *roles: str) -> str:
        return ", ".join(self.labels[place] or "(unnamed)" for place in self.places(*roles))

    def _numbered(self, letter: str, particles: int) -> list[int]:
        found = {self._names[place]: place for place in self.places(letter)}
        wanted = [f"{letter}{i + 1}" for i in range(particles)]
        if found and (found.keys() != set(wanted) or len(self.places(letter)) != particles):
            raise InputError(
                f"the header has the columns {self._listed(letter)}, and the law of {particles} "
                f"particles needs {', '.join(wanted)}"
            )
        return [found[name] for name in wanted if found]

    def describe(self, values: str | None, time: str) -> str:
        """How the table was read. `values` is the role of the column that was judged, if any, and
        `time` says what became of the column of times."""
        parts = [f"{self._listed('x')} as positions"]
        if self.places("s", "species"):
            parts.append(f"{self._listed('s', 'species')} as labels")
        if values is None:
            parts.append("each row as one sample")
        else:
            kind = "counts" if values == "count" else "probabilities"
            parts.append(f"{self._listed(values)} as {kind}")
        if self.places("time"):
            parts.append(f"{self._listed('time')} as {time}")
        ignored = self._listed(*{"unknown", "ignored", "count", "probability"} - {values or ""})
        return f"Read {'; '.join(parts)}." + (f" Ignored {ignored}." if ignored else "")


def usual_role(name: str) -> str:
    name = _ALIASES.get(name, name)
    if re.fullmatch(r"[xs]\d+", name):
        return name[0]
    if name in ("species", "probability", "count"):
        return name
    return "time" if _TIME.fullmatch(name) else "unknown"


@lru_cache(maxsize=4096)
def _number(cell: str) -> Printed | None:
    try:
        number = printed(cell)
    except ValueError:
        return None
    return number if math.isfinite(number.value) else None


def may_be_weights(name: str, cells: list[str]) -> bool:
    """Whether a column could hold counts, probabilities or their logarithms."""
    values = [number.value for number in map(_number, cells) if number is not None]
    if not values or (min(values) < -_NOISE and max(values) > _NOISE):
        return False
    if _IDENTIFIER.fullmatch(name) and all(value.is_integer() for value in values):
        return False
    numbers_the_rows = values[0] in (0, 1) and values == [values[0] + k for k in range(len(cells))]
    return not (numbers_the_rows and len(cells) > 3)


class Times:
    """A column of times: either those at which states were recorded, or those of events."""

    def __init__(self, asked: Fraction) -> None:
        self._asked, self._t = asked, float(asked)
        self._seen: Counter[float | None] = Counter()
        self._not_a_time: str | None = None
        self.rows = self.matching = 0

    def matches(self, cell: str, repeats: int) -> bool:
        """Count a cell, and tell whether it is the time asked for, to three digits or more."""
        number = _number(cell)
        if len(self._seen) < _MOST_TIMES:
            self._seen[number and number.value] += repeats
        self.rows += repeats
        if number is None:
            self._not_a_time = cell
            return False
        slack = number.slack if number.slack < 2e-3 * self._t and not number.short else 0.0
        same = abs(number.value - self._t) <= max(slack, 1e-9 * self._t)
        self.matching += repeats * same
        return same

    def of_events(self) -> bool:
        """Event times all differ, but for those that are printed alike and runs with no event."""
        distinct, rows = len(self._seen), self._seen.total()
        no_numbers = self._seen.keys() == {None}  # such as dates
        return no_numbers or 1 < distinct == rows or distinct > max(_FEW, rows / 2)

    def doubt(self, raw: bool) -> str | None:
        """Why the rows of the time asked for cannot be told, if they cannot."""
        times = sorted(time for time in self._seen if time is not None)
        if self._not_a_time is not None:
            return f"holds {self._not_a_time!r}, which is not a time"
        if not self.matching:
            listed = ", ".join(f"{time:g}" for time in times[:5]) + (", …" if times[5:] else "")
            return f"has no row at t = {show(self._asked)}, only at {listed}"
        if raw and len(times) > _FEW and len(set(self._seen.values())) > _FEW // 2:
            return "has many times with unequal numbers of rows, like rounded times of events"
        return None

    def describe(self) -> str:
        return (
            f"times, judging the {self.matching:,} of {self.rows:,} rows at t = {show(self._asked)}"
        )
