"""The single options that several commands share, as annotations for their parameters."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

Tol = Annotated[str, Option(metavar="MASS", help="The most mass that may be lost.")]
Window = Annotated[str | None, Option(metavar="LOW,HIGH", help="Keep all states on these sites.")]
Method = Annotated[str, Option(metavar="NAME", help="uniformization or expm_multiply.")]
SolveMethod = Annotated[
    str, Option(metavar="NAME", help="uniformization, expm_multiply, or bethe for long times.")
]
MaxMemory = Annotated[
    str | None, Option(metavar="SIZE", help="Such as 4GiB; by default, what is free.")
]
ShowProgress = Annotated[
    bool | None,
    Option("--progress/--no-progress", help="By default, on a terminal.", show_default=False),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a picture: .png, .pdf or .svg.")]
Top = Annotated[int, Option(min=0, metavar="N", help="How many states to list.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
LawFile = Annotated[
    Path | None, Option(metavar="FILE", help="Save the law: .csv, .json, .npz or, on Z, .parts.")
]
Wanted = Annotated[
    list[str] | None,
    Option(
        "--marginal",
        metavar="WHAT",
        help="density, density:S, position:I, species:S, species:S:RANK, word, current:X, "
        "current:X:S, or on a lattice flux, flux:X or flux:X:S. I and S may be all. "
        "Repeat it for several.",
    ),
]
