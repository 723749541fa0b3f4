"""The commands that compute a law."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import pushasep as pa
from pushasep._core.files import check_destination, extension
from pushasep._storage import FORMATS
from pushasep.cli import _options as options
from pushasep.cli._app import command, painter
from pushasep.cli._options import Dynamics, Problem, window_of
from pushasep.cli._output import law_record, law_text, print_json


@command
def solve(
    dynamics: Dynamics,
    problem: Problem,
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
    paint = painter(plot, "density")
    law = pa.solve(
        dynamics.model(),
        problem.start(),
        problem.time(),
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
