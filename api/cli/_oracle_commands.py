"""The commands that judge other people's numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pushasep as pa
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.cli import _options as options
from pushasep.cli._app import command, conclude
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._laws_to_check import Clock, Laws
from pushasep.cli._output import plain, print_json

if TYPE_CHECKING:  # the oracle itself is imported only by the commands that use it
    from pushasep.oracle.judge.criteria import Criteria
    from pushasep.oracle.read.table import Table

_ALPHA = "1e-6"
_BY_MARGINALS = (
    "The whole law is too large or too slow, so its marginals were used: --whole insists."
)
_BY_FORMULA = (
    "The stationary law has too many states, so a formula for its marginals was used: --whole "
    "insists. That sees only the values or the single sites of the table. It cannot name a wrong "
    "clock, the rate of one bond or site, or a rule that has no such formula."
)


@dataclass(frozen=True)
class _CheckedPlace(Place):
    """A `Place` without the flag --alpha, which `check` needs for the false-alarm rate."""

    entry: Annotated[str, Option(metavar="RATE", help="Into a segment, on the left.")] = ""


@dataclass(frozen=True)
class _Strictness:
    """The options that make `Criteria`."""

    alpha: Annotated[
        str, Option(metavar="RATE", help="For samples and standard errors: the false-alarm rate.")
    ] = _ALPHA
    samples: Annotated[
        int | None,
        Option(min=1, metavar="N", help="For averages: of how many independent samples."),
    ] = None
    batches: Annotated[
        int | None,
        Option(min=2, metavar="B", help="For standard errors: from how many runs; by default, 20."),
    ] = None
    atol: Annotated[
        str | None, Option(metavar="X", help="For probabilities and averages: absolute tolerance.")
    ] = None
    rtol: Annotated[
        str, Option(metavar="X", help="For probabilities and averages: relative tolerance.")
    ] = "1e-12"


@dataclass(frozen=True)
class _Reading:
    """The options that say how to read the file."""

    counts: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that counts each state.")
    ] = None
    probabilities: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of probabilities.")
    ] = None
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that means nothing; repeatable.")
    ] = None
    columns: Annotated[
        str | None, Option(metavar="NAME,…", help="Names in place of a header, as in x1,x2,count.")
    ] = None
    first_site: Annotated[
        int | None,
        Option(
            metavar="X", help="The file's number for its first site, or for a row's first entry."
        ),
    ] = None
    partial: Annotated[
        bool, Option("--partial", help="Rows with the label or 0 at each site are only a window.")
    ] = False
    select: Annotated[
        str | None,
        Option(metavar="PATH", help="The table within JSON, as in runs.0.rho; an array; a sheet."),
    ] = None


@command
def check(
    dynamics: Dynamics,
    problem: Problem,
    place: _CheckedPlace,
    clock: Clock,
    reading: _Reading,
    strictness: _Strictness,
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="Samples, probabilities or averages; - for standard input."),
    ] = None,
    flux: Annotated[
        str | None, Option(metavar="J", help="A mean current to check, as in 0.33 or 0.33+-0.01.")
    ] = None,
    tol: options.Tol = "1e-12",
    whole: Annotated[
        bool, Option("--whole", help="Use the whole law, even if that is large or slow.")
    ] = False,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Tell whether a file from a simulator or a formula is right.

    With several times, as in --t 1,2,3, the rows of each are judged, and they share --alpha.
    """
    from pushasep.oracle.judge.criteria import Criteria
    from pushasep.oracle.judge.values import quantity_of
    from pushasep.oracle.verdicts import verdict_on

    if place.segment and strictness.alpha != _ALPHA and not place.entry:
        raise InputError(
            f"here --alpha {strictness.alpha} is the false-alarm rate: give the rate at which "
            "particles enter with --entry, which may be 0"
        )
    laws = Laws(dynamics.model(), place.lattice(), problem, clock, tol, whole, max_memory, progress)
    criteria = Criteria.of(**vars(strictness))

    # The file is read before any law is computed, so that a mistake in it is found early.
    tables = _tables(file, flux, reading, criteria, laws)
    criteria = replace(criteria, alpha=criteria.alpha / len(tables))
    verdicts = {}
    for index, table in enumerate(tables):
        time = laws.times[index] if laws.times else None
        law = laws.law(time, table)
        report = verdict_on(law, table, criteria, laws.attempts(time), laws.unit)
        notes = [report.reading, laws.note, _BY_FORMULA * isinstance(law, pa.StationaryMarginals)]
        report = replace(report, reading=" ".join(filter(None, notes)))
        summary = {"ok": report.ok, "kind": quantity_of(table)}
        verdicts["0" if time is None else show(time)] = summary | plain(report)
        if not json:
            print(report)
            if isinstance(law, pa.Marginals):
                print(_BY_MARGINALS)
    ok = all(verdict["ok"] for verdict in verdicts.values())
    if json and len(verdicts) > 1:
        print_json({"ok": ok, "times": verdicts})
    elif json:
        (verdict,) = verdicts.values()
        print_json(verdict)
    conclude(ok)


def _tables(
    file: str | None, flux: str | None, reading: _Reading, criteria: Criteria, laws: Laws
) -> list[Table]:
    """Read the file and --flux into a table for each time, with fluxes in our unit of time."""
    from pushasep.oracle.judge.verdict import check_criteria
    from pushasep.oracle.read.averages import per_our_time, with_flux
    from pushasep.oracle.read.reading import read_tables
    from pushasep.oracle.read.request import Choices
    from pushasep.oracle.read.table import Kind

    if flux is not None and len(laws.times) > 1:
        raise InputError("--flux is one value, and there are several times: give one --t")
    if file is None and flux is None:
        raise InputError("there is nothing to check: give a FILE, or --flux")
    if file is None:
        tables = [with_flux(None, flux)]
    else:
        are_averages = criteria.samples or criteria.batches or flux
        choices = Choices(
            counts=reading.counts,
            probabilities=reading.probabilities,
            ignore=reading.ignore or (),
            columns=reading.columns,
            first_site=reading.first_site,
            partial=reading.partial,
            select=reading.select,
            wanted=Kind.AVERAGES if are_averages else None,
            only_frequencies=criteria.samples is not None,
            uses_errors=criteria.uses_errors,
        )
        tables = read_tables(file, laws.subject(), choices)
        if flux is not None:
            tables = [with_flux(tables[0], flux)]
    if not criteria.uses_errors:
        tables = [replace(table, errors=None) for table in tables]
    for table in tables:
        check_criteria(table, criteria)
    return [per_our_time(table, laws.unit) for table in tables]


@command
def reference(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write; it is made if need be.")],
    progress: options.ShowProgress = None,
) -> None:
    """Write certified 30-digit values for your own tests."""
    for path in pa.oracle.write_reference(folder, progress=progress):
        print(path)
