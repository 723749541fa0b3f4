"""The commands that judge other people's numbers."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pushasep as pa
from pushasep.cli import _options as options
from pushasep.cli._app import command, conclude
from pushasep.cli._options import Dynamics, Problem
from pushasep.cli._output import plain, print_json


@command
def check(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="Probabilities, counts or samples; - for standard input."),
    ],
    dynamics: Dynamics,
    problem: Problem,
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

    model, start, time = dynamics.model(), problem.start(), problem.time()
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
    conclude(report.ok)


@command
def reference(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write; it is made if need be.")],
    progress: options.ShowProgress = None,
) -> None:
    """Write certified 30-digit values for your own tests."""
    for path in pa.oracle.write_reference(folder, progress=progress):
        print(path)
