"""Check a table of probabilities, or a formula, against a law's intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple, cast

import numpy as np

from pushasep._core.arguments import Number, as_fraction, as_integer
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.files import FilePath
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly, upwards
from pushasep._distribution.distribution import Distribution, contents
from pushasep._law.law import Law
from pushasep._marginals.marginals import Marginals
from pushasep.expm.budget import enclose, lost_mass
from pushasep.generator.state import State
from pushasep.oracle import _mixups, _observed
from pushasep.oracle._cells import Printed, printed
from pushasep.oracle._columns import Choices
from pushasep.oracle._entries import Entries
from pushasep.oracle._measured import Measured
from pushasep.oracle._reader import FileRows
from pushasep.oracle._tables import AnyLaw, Subject, table_for

_LISTED = 5


class Discrepancy(NamedTuple):
    state: State | str
    theirs: float
    low: float
    high: float
    """The true probability is between `low` and `high`."""


@dataclass(frozen=True)
class ProbabilityReport:
    """The verdict on some probabilities. It is true when they pass.

    Attributes
    ----------
    checked : int
    failed : int
    covered : float
        The law's mass on the states that were checked.
    resolution : float
        The largest error that would have passed on any of them.
    worst : tuple[Discrepancy, ...]
        The states furthest outside what was allowed, or nearest to it.
    mixups : tuple[str, ...]
        Bugs and differences of convention under which failed values would pass.
    reading : str | None
        For a file: which columns were read, and as what.
    diagnosed : bool
        False if a failure was not tried against the usual bugs.
    """

    checked: int
    failed: int
    covered: float
    resolution: float
    worst: tuple[Discrepancy, ...]
    mixups: tuple[str, ...] = ()
    reading: str | None = None
    diagnosed: bool = True

    @property
    def ok(self) -> bool:
        return self.checked > 0 and self.failed == 0

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.reading, self._verdict()]))

    def _verdict(self) -> str:
        if not self.checked:
            return "FAIL: there are no probabilities to check."
        head = "PASS: all" if self.ok else f"FAIL: {self.failed:,} of"
        lines = [
            f"{head} {self.checked:,} probabilities {'agree' if self.ok else 'disagree'}. The law "
            f"has {self.covered:.12g} on them in all, and errors above "
            f"{upwards(self.resolution, 2)} show.",
            "Furthest from the law:",
            *(
                f"  {d.state}: yours {d.theirs!r}, true in [{d.low!r}, {d.high!r}]"
                for d in self.worst
            ),
        ]
        return "\n".join(
            lines if self.ok or not self.diagnosed else [*lines, _mixups.describe(self.mixups)]
        )


def check_probabilities(
    law: Distribution | Marginals,
    theirs: Iterable[Any] | Callable[[State], Any] | FilePath,
    *,
    atol: Number | None = None,
    rtol: Number = 1e-12,
    limit: int | None = None,
    probabilities: str | None = None,
    ignore: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    first_site: int | None = None,
) -> ProbabilityReport:
    """Check that each value is within atol + rtol·p of the law's interval for its state.

    `theirs` is a mapping from states, a file ("-" for standard input), or a function, which is
    called on every kept state, or on the `limit` likeliest. Text is also allowed half a unit in
    its last digit. `atol` defaults to 1e-15, or to the mass that the law lost if that is less, so
    that a law solved for its tails checks them. In a file or a table, `probabilities` names the
    column to check. `ignore`, `columns` and `first_site` are as in `check_samples`.

    Parameters
    ----------
    law : Distribution or Marginals
    theirs : mapping, function, table, path or open file
    atol : number, optional
    rtol : number
    limit : int, optional
    probabilities : str, optional
    ignore : str or list of str
    columns : list of str, optional
    first_site : int, optional

    Returns
    -------
    ProbabilityReport

    Raises
    ------
    InputError
        If the table is broken or ambiguous.
    """
    table: Mapping[State, Any]
    reading = None
    choices = Choices(None, probabilities, ignore, columns, first_site)
    if callable(theirs) and Subject.of(law).is_open:  # its states have no arrays of positions
        listed = cast(Distribution, law).likeliest(2**62 if limit is None else limit)
        theirs = {state: theirs(state) for state, _ in listed}
    source = table_for(law, theirs, choices, "probability")
    if isinstance(source, Measured):
        return check_values(law, source, 1e-15 if atol is None else atol, rtol)
    computed = contents(cast(Distribution, law))
    if isinstance(source, FileRows):
        table, reading = source[:2]
    elif isinstance(theirs, Mapping):
        table = theirs
    elif callable(theirs):
        count = (
            len(computed.space)
            if limit is None
            else min(as_integer(limit, "limit", 1), len(computed.space))
        )
        check_memory(800 * count, f"a function on {roughly(count)} states", "pass a smaller limit=")
        chosen = np.arange(count) if limit is None else computed.likeliest(count)
        table = {state: theirs(state) for state in computed.states(chosen)}
    else:
        raise InputTypeError(f"theirs must be a mapping, a function or a path, not {theirs!r:.80}")
    absolute = min(1e-15, lost_mass(computed.error)) if atol is None else _tolerance(atol, "atol")
    relative = _tolerance(rtol, "rtol")
    if not table:
        return ProbabilityReport(0, 0, 0.0, math.inf, (), reading=reading)
    entries = Entries.of(computed, table.keys())
    values, slack = printed_values(table)

    def judge(law: Law, entries: Entries) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        ours = law.lookup(*entries)
        low, high = (np.array(end) for end in enclose(law.error, ours))
        allowed = absolute + relative * np.abs(ours) + slack * (1 + 1e-9)
        doubtful = np.flatnonzero((ours == 0) & (values > allowed) & (values <= high + allowed))
        high[entries.impossible(law, doubtful)] = 0.0
        excess = np.maximum(low - values, values - high) - allowed
        return np.where(np.isfinite(values), excess, np.inf), ours, low, high, allowed

    excess, ours, low, high, allowed = judge(computed, entries)
    failed = int(np.count_nonzero(excess > 0))
    order = np.argsort(-excess if failed else -np.abs(values - ours), kind="stable")
    worst = tuple(
        Discrepancy(entries.state(i), float(values[i]), float(low[i]), float(high[i]))
        for i in order[: min(_LISTED, failed or 1)]
    )
    mixups: tuple[str, ...] = ()
    if failed and np.all(np.abs(values) < 2):
        mixups = _mixups.explain(
            computed,
            entries,
            lambda *other: bool(judge(*other)[0].max() <= 0),
            lambda other: other.lookup(*entries) - values,
        )
    resolution = float((high - low + allowed).max())
    return ProbabilityReport(
        len(values), failed, math.fsum(ours), resolution, worst, mixups, reading
    )


def check_values(law: AnyLaw, table: Measured, atol: Number, rtol: Number) -> ProbabilityReport:
    """For the probabilities of one observable, or densities."""
    if table.kind == "count":
        raise InputError("the table has samples, and no column of values: use check_samples")
    names, truth = zip(*_observed.true_values(law, table), strict=True)
    values, slack = printed_values(dict(enumerate(table.values)))
    ours, low, high = np.array([[b.value, b.low, b.high] for b in truth], float).T
    allowed = _tolerance(atol, "atol") + _tolerance(rtol, "rtol") * ours + slack * (1 + 1e-9)
    excess = np.where(
        np.isfinite(values), np.maximum(low - values, values - high) - allowed, np.inf
    )
    failed = int(np.count_nonzero(excess > 0))
    worst = tuple(
        Discrepancy(names[i], float(values[i]), float(low[i]), float(high[i]))
        for i in np.argsort(-excess, kind="stable")[: min(_LISTED, failed or 1)]
    )
    covered = math.fsum(dict(zip(names, ours, strict=True)).values())
    resolution = float((high - low + allowed).max())
    return ProbabilityReport(
        len(values), failed, covered, resolution, worst, (), table.reading, False
    )


def _tolerance(value: Number, name: str) -> float:
    number = as_fraction(value, name)
    if not 0 <= number < 1:
        raise InputError(f"{name} = {value} is outside [0, 1): give a small number such as 1e-9")
    return float(number)


def printed_values(table: Mapping[Any, Any]) -> tuple[Floats, Floats]:
    """The values, and how far printing may have moved each."""
    cells = []
    for state, value in table.items():
        try:
            if isinstance(value, str | Decimal):
                value = printed(str(value))
            cells.append(value if isinstance(value, Printed) else Printed(float(value), 0.0))
        except (TypeError, ValueError):
            raise InputError(
                f"the value for {state} is {value!r:.80}: give a real number"
            ) from None
    # "0" does not mean ±0.5: it is as precise as the most precise value beside it.
    finest = min((cell.slack for cell in cells if not cell.short), default=0.0)
    slack = [min(cell.slack, finest) if cell.short else cell.slack for cell in cells]
    return np.array([cell.value for cell in cells]), np.array(slack)
