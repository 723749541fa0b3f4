"""The command `curves`: observables at many times."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Option

import pushasep as pa
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._law.answers import mean_of, rows_of
from pushasep._law.caption import caption_up_to
from pushasep._storage._header import state_record
from pushasep.cli import _options as options
from pushasep.cli._app import command
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._lists import window_of
from pushasep.cli._marginal_tables import (
    CSV_COLUMNS,
    HIDDEN_VALUES,
    LEAST_SHOWN,
    answer_record,
    check_table_destination,
    csv_rows,
    save_table,
)
from pushasep.cli._output import print_json
from pushasep.cli._picture import Picture
from pushasep.generator.lattices.kinds import lattice_record
from pushasep.generator.models.record import model_record


@command
def curves(
    dynamics: Dynamics,
    problem: Problem,
    place: Place,
    wanted: options.Wanted = None,
    tol: options.Tol = "1e-12",
    window: options.Window = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save them: .csv or .json.")] = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print observables at many times, all from one pass.

    --t 0..20/500 stands for 500 evenly spaced times from 0 to 20. Without --marginal, print the
    position of each particle on Z, and the density on a lattice.
    """
    model = dynamics.model()
    start = problem.start()
    times = problem.times()
    lattice = place.lattice()
    if out is not None:
        check_table_destination(out)
    if plot is not None and len(times) < 2:
        raise InputError("--plot needs two times or more: give several, as in --t 0..5/100")
    picture = Picture(plot)

    found = pa.curves(
        model,
        start,
        times,
        wanted or ["position:all" if lattice is None else "density"],
        tol,
        window=window_of(window),
        lattice=lattice,
        max_memory=max_memory,
        progress=progress,
    )

    job: dict[str, object] = {"model": model_record(model), "start": state_record(start)}
    if lattice is not None:
        job["lattice"] = lattice_record(lattice)

    def contents() -> dict[str, object]:
        records = {name: list(map(answer_record, answers)) for name, answers in found.items()}
        return {"times": list(map(show, times)), "curves": records}

    if out is not None:
        save_table(out, job, contents, _csv_lines(found))
    with picture.after_printing(found.plot):
        if json:
            print_json(job | contents())
        else:
            where = "" if lattice is None else f" on {lattice}"
            print(caption_up_to(model, start, times[-1], where))
            for line in _text_lines(found):
                print(line)


def _csv_lines(found: pa.Curves) -> Iterator[str]:
    yield f"t,{CSV_COLUMNS}"
    for index, t in enumerate(found.times.tolist()):
        at_time = {name: answers[index] for name, answers in found.items()}
        yield from (f"{t},{row}" for row in csv_rows(at_time))


def _text_lines(found: pa.Curves) -> Iterator[str]:
    """Yield a table for each observable: of its mean if it has one, and else of all its values."""
    has_tables = False
    for name, answers in found.items():
        yield ""
        yield name
        pairs = zip(found.times.tolist(), answers, strict=True)
        if mean_of(answers[0]) is not None:
            yield f"{'t':>12}  mean"
            yield from (f"{t:>12.8g}  {mean_of(answer)}" for t, answer in pairs)
            continue
        has_tables = True
        yield f"{'t':>12}  {'value':>8}  probability"
        for t, answer in pairs:
            for value, chance in rows_of(answer, LEAST_SHOWN):
                yield f"{t:>12.8g}  {value:>8}  {chance}"
    if has_tables:
        yield f"\n{HIDDEN_VALUES}"
