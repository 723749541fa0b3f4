"""One case of a study, and the row that records it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from pushasep._core.arguments import as_float
from pushasep._core.text import show
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model, rule_of, total_rate
from pushasep.generator.models.record import format_version
from pushasep.generator.state import State

Over: TypeAlias = Literal["window", "tol", "series", "nodes"]
"""The parameter that a study refines."""
Row: TypeAlias = dict[str, Any]
"""A row has a cell for each of the `COLUMNS`, of that column's type or None."""
Identity: TypeAlias = tuple[str | float, ...]

VERSION = 2
"""The newest format of a row."""
NO_BOUND = 1e300
"""A row's `prior_bound` if none is known, or it is infinite."""

IDENTITY = {
    "model": str,
    "p": float,
    "positions": str,
    "species": str,
    "t": float,
    "over": str,
    "value": float,
}
"""The columns that say which case a row is about, with their types."""
RESULTS = {
    "true_error": float,
    "floor": float,
    "bound": float,
    "prior_bound": float,
    "states": int,
    "seconds": float,
    "bytes": int,
    "failure": str,
}
"""The columns that a computation fills in. `floor` is the error of the reference itself."""
COLUMNS = IDENTITY | RESULTS | {"version": int}


@dataclass(frozen=True)
class Case:
    """One model, start and time, with the parameter `over` set to `value`."""

    model: Model
    start: State
    t: Fraction
    over: Over
    value: float
    lattice: Lattice | None = None

    def row(self, **results: float | str) -> Row:
        """Return the case's row with these results. The other `RESULTS` are None."""
        # A row names its model in text, so no newer rule needs a newer format of rows.
        version = VERSION if self.lattice else min(format_version(self.model), VERSION)
        return {
            "model": self._model_title(),
            "p": float(self.model.p),
            "positions": " ".join(map(str, self.start.positions)) or "none",
            "species": " ".join(map(str, self.start.species)) or "none",
            "t": as_float(self.t, "t"),
            "over": self.over,
            "value": float(self.value),
            **dict.fromkeys(RESULTS),
            **results,
            "version": version,
        }

    def _model_title(self) -> str:
        """Name all of the dynamics but p, which has a column of its own."""
        parts = [rule_of(self.model).title()]
        rate = total_rate(self.model, 1)
        if rate != 1:
            parts.append(f"rate={show(rate)}")
        if self.model.is_mirrored:
            parts.append("mirrored")
        if self.lattice:
            parts.append(f"on {self.lattice}")
        return " ".join(parts)


def identity(row: Row) -> Identity:
    """Return the cells by which a sweep knows that it has a case's row already."""
    return tuple(row[name] for name in IDENTITY)


def case_name(row: Row) -> str:
    """Name the model, start and time of a row, which all the rows of one curve share."""
    return (
        f"{row['model']}, p = {row['p']:.12g}, t = {row['t']:.12g}, species {row['species']} on "
        f"{row['positions']}"
    )
