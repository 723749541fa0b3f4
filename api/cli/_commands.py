"""The commands. Each turns text into a library call, and the result into text and a status."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Exit, Option, Typer

import pushasep as pa
from pushasep._core.arguments import as_time
from pushasep._core.files import check_destination, extension
from pushasep._storage import FORMATS
from pushasep.cli import _options as options
from pushasep.cli._options import chosen_model, items, state_of, window_of
from pushasep.cli._output import law_record, law_text, plain, print_json, problem

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Disagreement(Exception):
    """The command ran to its end, and what it compared does not agree."""


def _conclude(ok: bool) -> None:
    if not ok:
        raise Disagreement


def _version(asked: bool) -> None:
    if asked:
        print(f"pushasep {pa.__version__}")
        raise Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact dynamics of the multi-species ASEP with long-range jumps.

    Exit status: 0 agreement, 1 disagreement, 2 bad input or too large a job, 3 a fault in pushasep,
    130 interrupted, 141 the output was closed early.
    """


def _painter(path: Path | None, picture: str) -> Callable[[Any], None]:
    """Checks now that the picture can be saved, and returns the function that draws it."""
    if path is None:
        return lambda result: None
    from pushasep.plot._style import file_axes, save

    ax = file_axes(path)
    return lambda result: save(getattr(pa.plot, picture)(result, ax), path)


@app.command()
def solve(
    p: options.P,
    positions: options.Positions,
    t: options.Time,
    species: options.Species = None,
    rule: options.Rule = "push",
    mirror: options.Mirror = False,
    tol: options.Tol = "1e-12",
    window: options.Window = None,
    method: options.Method = "uniformization",
    top: Annotated[int, Option(min=0, metavar="N", help="How many states to list.")] = 10,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the law: .csv, .json or .npz.")
    ] = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print the likeliest states and the error budget."""
    if out is not None:
        extension(out, FORMATS)
        check_destination(out)
    paint = _painter(plot, "density")
    law = pa.solve(
        chosen_model(p, rule, mirror),
        state_of(positions, species),
        t,
        tol,
        window=window_of(window),
        method=cast(Any, method),
        max_memory=max_memory,
        progress=progress,
    )
    if out is not None:
        law.save(out)
    if json:
        print_json(law_record(law, top))
    else:
        print(law_text(law, top))
    paint(law)


@app.command()
def validate(
    p: options.P = "",
    positions: options.Positions = "",
    t: options.Time = "",
    species: options.Species = None,
    rule: options.Rule = "push",
    mirror: options.Mirror = False,
    tol: options.Tol = "1e-12",
    window: options.Window = None,
    method: options.Method = "expm_multiply",
    digits: Annotated[
        int | None, Option(metavar="N", help="Compare the likeliest states to N digits.")
    ] = None,
    quadrature: Annotated[
        bool, Option("--quadrature", help="Add the literal integral as a third check.")
    ] = False,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Compare the contour formula with the master equation.

    Without --p, --positions, --species and --t, check the installation on a small example.
    """
    if not (p or positions or species or t):
        p, positions, species, t = "0.7", "0,1,2", "1,2,3", "1"
    for name, value in (("--p", p), ("--positions", positions), ("--t", t)):
        if not value:
            raise ValueError(f"{name} is missing: give --p, --positions and --t")
    if plot is not None and digits is not None:
        raise ValueError("--plot draws the comparison in floats: leave out --digits or --plot")
    paint = _painter(plot, "agreement")
    result = pa.validate(
        chosen_model(p, rule, mirror),
        state_of(positions, species),
        t,
        tol,
        method=cast(Any, method),
        window=window_of(window),
        digits=digits,
        quadrature=quadrature,
        max_memory=max_memory,
        progress=progress,
    )
    if json:
        print_json({"ok": result.ok} | plain(result) | problem(result.law))
    else:
        print(result)
    if result.reason is None:
        paint(result)
    _conclude(result.ok)


@app.command()
def converge(
    p: Annotated[str, Option("--p", metavar="P,…", help="One value of p, or several to sweep.")],
    positions: Annotated[list[str], Option(metavar="X1,X2,…", help="A start; repeat it to sweep.")],
    t: Annotated[str, Option("--t", metavar="T,…", help="One time, or several to sweep.")],
    species: Annotated[
        list[str] | None, Option(metavar="S1,S2,…", help="Once, or once for each start.")
    ] = None,
    rule: options.Rule = "push",
    mirror: options.Mirror = False,
    over: Annotated[
        str | None, Option(metavar="NAME", help="window (the default), tol, series or nodes.")
    ] = None,
    values: Annotated[
        str | None, Option(metavar="V1,V2,…", help="Its settings; chosen if left out.")
    ] = None,
    tol: Annotated[
        str | None, Option(metavar="MASS", help="Study tol, refining it down to this.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write rows to .csv or .json, and resume from it.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Tabulate the true error against its bounds."""
    from pushasep.studies._case import tols_down_to

    words: list[str | None] = [*species] if species else [None]
    if len(words) not in (1, len(positions)):
        raise ValueError(
            f"{len(positions)} starts but {len(words)} --species: give one, or one each"
        )
    settings: Any = None if values is None else items(values)
    if tol is not None:
        if over not in (None, "tol") or values is not None:
            raise ValueError(
                f"--tol {tol} asks for a study over tol: leave out --over and --values"
            )
        over, settings = "tol", tols_down_to(tol)
    paint = _painter(plot, "convergence")
    study = pa.studies.sweep(
        [chosen_model(value, rule, mirror) for value in items(p)],
        [state_of(sites, words[i % len(words)]) for i, sites in enumerate(positions)],
        items(t),
        cast(Any, over or "window"),
        settings,
        executor=scheduler,
        out=out,
        max_memory=max_memory,
        progress=progress,
    )
    if json:
        print_json({"ok": study.ok, "rows": study.rows, "fits": study.fits})
    else:
        print(study)
    if len(study.failures) < len(study):
        paint(study)
    if study.failures:
        raise ValueError(
            f"{len(study.failures)} of {len(study)} rows failed: {study.failures[0]['failure']}"
        )
    _conclude(study.ok)


@app.command()
def check(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="Probabilities, counts or samples; - for standard input."),
    ],
    p: options.P,
    positions: options.Positions,
    t: options.Time,
    species: options.Species = None,
    rule: options.Rule = "push",
    mirror: options.Mirror = False,
    tol: options.Tol = "1e-12",
    alpha: Annotated[
        str, Option(metavar="RATE", help="For samples: the false-alarm rate.")
    ] = "1e-6",
    atol: Annotated[
        str | None, Option(metavar="X", help="For probabilities: absolute tolerance.")
    ] = None,
    rtol: Annotated[
        str, Option(metavar="X", help="For probabilities: relative tolerance.")
    ] = "1e-12",
    counts: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that counts each state.")
    ] = None,
    probabilities: Annotated[
        str | None, Option(metavar="COLUMN", help="The column of probabilities.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column that means nothing; repeatable.")
    ] = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Tell whether a file from a simulator or a formula is right."""
    from pushasep.oracle._columns import Choices
    from pushasep.oracle._reader import TableReader

    model, start, time = chosen_model(p, rule, mirror), state_of(positions, species), as_time(t)
    reader = TableReader(file, start.species, time, Choices(counts, probabilities, ignore or ()))
    numbers = reader.has("probability")
    if numbers and reader.has("count"):
        raise reader.header_error(
            "it has both probability and count: choose one with --probabilities or --counts"
        )
    table: Any = reader.probabilities() if numbers else reader.counts()
    law = pa.solve(model, start, time, tol, max_memory=max_memory, progress=progress)
    report = (
        pa.oracle.check_probabilities(law, table, atol=atol, rtol=rtol)
        if numbers
        else pa.oracle.check_samples(law, table, alpha)
    )
    if json:
        print_json(
            {"ok": report.ok, "kind": "probabilities" if numbers else "samples"} | plain(report)
        )
    else:
        print(report)
    _conclude(report.ok)


@app.command()
def reference(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write; it is made if need be.")],
    progress: options.ShowProgress = None,
) -> None:
    """Write certified 30-digit values for your own tests."""
    for path in pa.oracle.write_reference(folder, progress=progress):
        print(path)
