"""The commands that compute a law."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, cast

from typer import Option

import pushasep as pa
from pushasep._core.core_usage import CoreUsage, core_usage
from pushasep._core.errors import InputError
from pushasep._core.mpi import ranks_of, world
from pushasep._distribution.distribution import contents, own_part
from pushasep._law.bounded import Bounded
from pushasep._law.questions import questions
from pushasep._solving.hint import Hints
from pushasep._solving.in_time import Options, laws_on_own_states
from pushasep._solving.prepare import SolveMethod, lattice_for
from pushasep._storage import check_law_destination
from pushasep.cli import _options as options
from pushasep.cli._app import command
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._lists import labels_of, window_of
from pushasep.cli._marginal_tables import (
    answers,
    marginals_record,
    marginals_text,
)
from pushasep.cli._output import law_record, law_text, print_json
from pushasep.cli._picture import Picture
from pushasep.cli._times import for_each_time
from pushasep.generator.lattices.lattice import is_open


@command
@for_each_time
def solve(
    dynamics: Dynamics,
    problem: Problem,
    place: Place,
    tol: options.Tol = "1e-12",
    window: options.Window = None,
    method: options.SolveMethod = "uniformization",
    top: options.Top = 10,
    out: options.LawFile = None,
    resume: Annotated[
        Path | None, Option(metavar="FILE", help="Go on from a saved law, for a further --t.")
    ] = None,
    mpi: Annotated[bool, Option("--mpi", help="Share the law between mpiexec's ranks.")] = False,
    wanted: options.Wanted = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print the likeliest states and the error budget."""
    comm = world() if mpi else None
    if resume is not None and problem.positions:
        raise InputError("--resume and --positions both give a start: leave one out")
    start: pa.State | pa.Distribution
    if resume is None:
        start = problem.start()
        typical_state = start
    else:
        start = pa.load(resume, max_memory=max_memory, comm=comm)
        typical_state = own_part(start).space.state(0)
    model = dynamics.model()
    t = problem.time()
    lattice = lattice_for(start, window, place.lattice())
    if out is not None:
        check_law_destination(out, lattice)
    picture = Picture(plot, ranks_of(comm))
    asked = questions(wanted or (), len(typical_state.species), typical_state.species)
    usage = core_usage(comm) if mpi else None
    if usage is not None:
        _warn_if_held_back(usage)

    way = cast(SolveMethod, method)
    asked_for = Options(tol, window_of(window), lattice, way, max_memory, progress, comm, Hints.ALL)
    law = problem.timeline().at(t, partial(laws_on_own_states, model, start, options=asked_for))

    if out is not None:
        law.save(out)
    found = answers(law, asked)
    with picture.after_printing(lambda ax: pa.plot.density(law, ax)):
        if json:
            record = law_record(law, top)
            if found:
                record["marginals"] = marginals_record(found)
            if usage is not None:
                record["mpi"] = usage
            print_json(record)
        else:
            print(law_text(law, top))
            if found:
                print(marginals_text(found))
            if usage is not None:
                print(f"\n{usage}")


def _warn_if_held_back(usage: CoreUsage) -> None:
    """Tell of cores that the launcher keeps idle, while the job can still be started afresh."""
    if usage.is_held_back:
        print(
            f"{usage}. The launcher keeps them off {usage.idle_cores} of a machine's cores: to use "
            "those, give Open MPI --bind-to none, or srun --cpus-per-task.",
            file=sys.stderr,
        )


@command
def stationary(
    dynamics: Dynamics,
    place: Place,
    species: Annotated[
        str | None, Option(metavar="S1,S2,…", help="The labels, unless there are reservoirs.")
    ] = None,
    exact: Annotated[bool, Option("--exact", help="In fractions.")] = False,
    tol: options.Tol = "1e-12",
    top: options.Top = 10,
    out: options.LawFile = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print the stationary law of a ring or a segment, with its densities and currents."""
    lattice = place.lattice()
    if lattice is None:
        raise InputError("Z has no stationary law: give --ring L or --segment L")
    if species is None and not is_open(lattice):
        raise InputError(f"{lattice} keeps its particles: give their labels, as in --species 1,1,2")
    if out is not None:
        check_law_destination(out, lattice)
    picture = Picture(plot)
    labels = None if species is None else labels_of(species)

    law = pa.stationary(
        dynamics.model(),
        lattice,
        labels,
        exact=exact,
        tol=tol,
        max_memory=max_memory,
        progress=progress,
    )

    if out is not None:
        law.save(out)
    present = contents(law).species
    found = {f"density:{label}": law.density(label) for label in present}
    currents: dict[int | str, Bounded]
    sector = contents(law).sector
    if sector is not None and sector.others:  # the labels change, so no species has a current
        currents = {"all": law.flux()}
    else:
        currents = {label: law.flux(0, label) for label in present}
    with picture.after_printing(lambda ax: pa.plot.density(law, ax)):
        if json:
            observables = {"marginals": marginals_record(found), "flux": currents}
            print_json(law_record(law, top) | observables)
        else:
            print(law_text(law, top))
            print(marginals_text(found))
            print()
            for label, current in currents.items():
                whose = "all species" if label == "all" else f"species {label}"
                print(f"current of {whose}: {current}")
