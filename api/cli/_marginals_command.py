"""The command `marginals`: at a time on Z, or in the stationary state of a lattice."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Option

import pushasep as pa
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._law.caption import caption, describe_stationary
from pushasep._law.marginal import Marginal
from pushasep._law.questions import questions
from pushasep._marginals.marginals import marginals_on
from pushasep._storage._header import state_record
from pushasep.cli import _options as options
from pushasep.cli._app import command
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._marginal_tables import (
    Answering,
    answers,
    check_table_destination,
    marginals_record,
    marginals_text,
    save_marginals,
)
from pushasep.cli._output import print_json
from pushasep.cli._picture import Picture
from pushasep.cli._times import for_each_time
from pushasep.generator.lattices.kinds import lattice_record
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.record import model_record
from pushasep.generator.state import Word


class _Job(NamedTuple):
    title: str
    record: dict[str, object]
    """The problem, as a file's header has it, but for the model."""
    word: Word
    """The particles that "all" stands for."""
    usual: list[str]
    """What is printed without --marginal."""
    law: Callable[..., Answering]
    """Takes the options `tol`, `max_memory` and `progress`."""


@command
@for_each_time
def marginals(
    dynamics: Dynamics,
    problem: Problem,
    place: Place,
    stationary: Annotated[
        bool, Option("--stationary", help="Of a ring or a segment in the long run; no --t.")
    ] = False,
    wanted: options.Wanted = None,
    tol: options.Tol = "1e-12",
    out: Annotated[Path | None, Option(metavar="FILE", help="Save them: .csv or .json.")] = None,
    plot: options.Plot = None,
    scheduler: options.Scheduler = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print positions, densities and currents of up to hundreds of particles.

    With --stationary, print the densities and fluxes of up to thousands of sites. Without
    --marginal, print the density of each species, and its flux if that is stationary.
    """
    model = dynamics.model()
    job = (_stationary_job if stationary else _job_on_z)(model, problem, place, scheduler)
    if out is not None:
        check_table_destination(out)
    picture = Picture(plot)
    asked = questions(wanted or job.usual, len(job.word), job.word)

    found = answers(job.law(tol=tol, max_memory=max_memory, progress=progress), asked)

    record = {"model": model_record(model), **job.record}
    if out is not None:
        save_marginals(out, record, found)
    tables = {name: answer for name, answer in found.items() if isinstance(answer, Marginal)}
    axes = {"xlabel": "site", "ylabel": "density"} if stationary else {}
    draw_tables = partial(pa.plot.marginals, tables, title=job.title)
    with picture.after_printing(lambda ax: draw_tables(ax).set(**axes)):
        if json:
            print_json(record | {"marginals": marginals_record(found)})
        else:
            print(job.title)
            print(marginals_text(found))


def _job_on_z(model: pa.Model, problem: Problem, place: Place, scheduler: str | None) -> _Job:
    if place.lattice() is not None:
        raise InputError(
            "on a lattice, marginals are of the stationary law: add --stationary, or for a time "
            "use solve with --marginal"
        )
    start = problem.start()
    t = problem.time()
    return _Job(
        caption(model, start, t),
        {"start": state_record(start), "t": show(t)},
        start.species,
        ["density:all"],
        partial(marginals_on, problem.timeline(), model, start, t, executor=scheduler),
    )


def _stationary_job(model: pa.Model, problem: Problem, place: Place, scheduler: str | None) -> _Job:
    lattice = place.lattice()
    if lattice is None or problem.t or scheduler:
        raise InputError(
            "--stationary needs --ring or --segment, and no --t or --scheduler: change those"
        )
    sector = Sector.of(model, lattice, problem.labels_on(lattice))
    return _Job(
        describe_stationary(model, lattice),
        {"lattice": lattice_record(lattice), "labels": list(sector.labels), "t": None},
        tuple(sector.species),
        ["density:all", "flux" if sector.others else "flux:0:all"],  # Labels that change have none.
        partial(pa.stationary_marginals, model, lattice, sector.labels),
    )
