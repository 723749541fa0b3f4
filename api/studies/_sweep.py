"""Convergence studies, one or many, resumable."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, get_args

from pushasep._core.arguments import Number, as_sequence, as_time
from pushasep._core.errors import InputError
from pushasep._core.files import FilePath
from pushasep._core.memory import memory_limit, worker_room
from pushasep._core.progress import Progress
from pushasep._core.workers import Workers, connect, outcomes
from pushasep._solving.lattice_start import sector_of
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.checks import check_start
from pushasep.generator.models.model import Model
from pushasep.generator.state import State
from pushasep.studies._case import Case, Over, Row, identity
from pushasep.studies._measure import compute_row
from pushasep.studies._results import Results
from pushasep.studies._settings import default_settings, given_settings
from pushasep.studies._study import Study


def converge(
    model: Model,
    start: State,
    t: Number,
    over: Over = "window",
    values: Iterable[Number] | None = None,
    **options: Any,
) -> Study:
    """Tabulate the true error beside its bounds, as one parameter is refined.

    `over` is "window" (sites added on each side of the start), "tol", "series" (terms of the time
    series) or "nodes" (of the quadrature, on the likeliest state). See `sweep` for the options.

    Parameters
    ----------
    model : Model
    start : State
        The state at time 0.
    t : number
        The time. Text such as "1/3" is exact.
    over : "window", "tol", "series" or "nodes"
        What is refined.
    values : sequence of numbers, optional
        The settings of `over`.
    **options
        The keyword arguments of `sweep`.

    Returns
    -------
    Study
    """
    return sweep([model], [start], [t], over, values, **options)


def sweep(
    models: Iterable[Model | Number],
    starts: Iterable[State],
    times: Iterable[Number],
    over: Over = "tol",
    values: Iterable[Number] | None = (1e-12,),
    *,
    lattice: Lattice | None = None,
    executor: Workers = None,
    out: FilePath | None = None,
    max_memory: Number | None = None,
    progress: bool | None = None,
) -> Study:
    """Compute one row for each model (or value of p), start, time and value.

    With `values=None`, the values are chosen for each case.

    `executor` is a `concurrent.futures` executor, a Dask client, or a Dask scheduler's address;
    each task there keeps to one thread. Rows are written to `out` (.csv or .json) as they finish,
    and those found there already are not computed again. A case that raises gives a row with its
    "failure", and is tried again next time. `max_memory` is for each task.

    Parameters
    ----------
    models : sequence of Model or number
    starts : sequence of State
    times : sequence of numbers
    over : "window", "tol", "series" or "nodes"
        What is refined.
    values : sequence of numbers, optional
        The settings of `over`.
    lattice : Ring or Segment, optional
        In place of Z.
    executor : Executor, Dask client or address, optional
        Where the work runs.
    out : str or path, optional
        A .csv or .json file, from which a sweep also resumes.
    max_memory : int or str, optional
        Bytes, or text such as "4 GiB"; by default, 90% of what is free.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in Jupyter.

    Returns
    -------
    Study
    """
    cases = _cases(models, starts, times, over, values, lattice)
    limit = None if max_memory is None else memory_limit(max_memory)
    wanted = {identity(case.row()): case for case in cases}
    with (
        Results(out, list(wanted)) as results,
        connect(executor) as pool,
        Progress(progress, "sweeping") as bar,
    ):
        todo = [case for key, case in wanted.items() if not results.has(key)]
        tick = bar.part(len(todo))
        for batch in outcomes(pool, _task, [(case, limit) for case in todo]):
            for index, outcome in batch:
                if isinstance(outcome, Exception):
                    results.add(todo[index].row(failure=f"{type(outcome).__name__}: {outcome}"))
                else:
                    results.add(outcome)
                tick()
            results.save()
    return results.study()


def _task(case: Case, limit: int | None) -> Row:
    """Compute one row, by default within the memory that is free on the task's own machine.

    On a Dask worker, no limit passes the room that the worker has.
    """
    return compute_row(case, min([memory_limit(limit), *worker_room()]))


def _cases(
    models: Iterable[Model | Number],
    starts: Iterable[State],
    times: Iterable[Number],
    over: Over,
    values: Iterable[Number] | None,
    lattice: Lattice | None,
) -> list[Case]:
    """Check the arguments of `sweep`, and list every combination of them."""
    if over not in get_args(Over):
        raise InputError(f"over = {over!r} is unknown: use one of {', '.join(get_args(Over))}")
    if lattice is not None and over in ("window", "nodes"):
        raise InputError(f"over = {over!r} means nothing on {lattice}: use 'tol' or 'series'")
    given = None if values is None else given_settings(over, values)
    all_models = [m if isinstance(m, Model) else Model(m) for m in as_sequence(models, "models")]
    all_starts = list(as_sequence(starts, "starts"))
    all_times = [as_time(t) for t in as_sequence(times, "times")]
    cases = []
    for model, start, t in itertools.product(all_models, all_starts, all_times):
        if lattice is None:
            check_start(model, start)
        else:
            sector_of(model, start, lattice)  # refuses a start that does not suit the lattice
        settings = default_settings(model, start, t, over, lattice) if given is None else given
        cases += [Case(model, start, t, over, value, lattice) for value in settings]
    if not cases:
        raise InputError(
            "there is nothing to study: give at least one model, start, time and value"
        )
    return cases
