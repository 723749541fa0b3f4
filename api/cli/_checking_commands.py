"""The commands that set the master equation against the formula."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn, cast

from flint import arb
from typer import Option

import pushasep as pa
from pushasep._core.arguments import Number, as_integer
from pushasep._core.balls import float_above
from pushasep._core.errors import DOCUMENTED_ERRORS, InputError
from pushasep._core.text import show
from pushasep._solving.solve import probability_in_time
from pushasep._validation.validate import validations
from pushasep.bethe.algebra.relations import labels_to_check
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.cli import _options as options
from pushasep.cli._app import command, conclude
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._lists import items, state_of, window_of
from pushasep.cli._output import job_record, plain, print_json
from pushasep.cli._picture import Picture
from pushasep.cli._times import for_each_time
from pushasep.expm.methods import MethodName
from pushasep.generator.models.model import Model, at_fastest_rates
from pushasep.generator.state import State

if TYPE_CHECKING:
    from pushasep.studies._case import Over

_WORST_QUADRATURE = 1e-6  # the largest error with which a comparison still means something
_USUAL_DIGITS = 15
_SPARE_DIGITS = 2  # that are computed beyond those that are printed


@command
@for_each_time
def validate(
    dynamics: Dynamics,
    problem: Problem,
    place: Place,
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
    if problem == Problem() and not dynamics.p:
        dynamics, problem = _small_example(dynamics, place)
    if plot is not None and digits is not None:
        raise InputError("--plot draws the comparison in floats: leave out --digits or --plot")
    picture = Picture(plot)
    results = partial(
        validations,
        dynamics.model(),
        problem.start(),
        tol=tol,
        method=cast(MethodName, method),
        window=window_of(window),
        lattice=place.lattice(),
        digits=digits,
        quadrature=quadrature,
        max_memory=max_memory,
        progress=progress,
    )
    result = problem.timeline().at(problem.time(), results)
    drawing = partial(pa.plot.agreement, result) if result.reason is None else None
    with picture.after_printing(drawing):
        if json:
            print_json({"ok": result.ok} | plain(result) | job_record(result.law))
        else:
            print(result)
    conclude(result.ok)


def _small_example(dynamics: Dynamics, place: Place) -> tuple[Dynamics, Problem]:
    """Return three particles at t = 1, with three species wherever the formula covers several."""
    if dynamics.lacks_rates():
        dynamics = replace(dynamics, p="0.7")
    labels = labels_to_check(dynamics.model())
    if place.ring:
        labels = labels[:1]
    return dynamics, Problem("0,1,2", ",".join(map(str, (labels * 3)[:3])), "1")


@command
def integrability(dynamics: Dynamics, json: options.Json = False) -> None:
    """Check unitarity, the Yang–Baxter equation and two-body reducibility, exactly.

    They do not depend on p, so the rates may be left out.
    """
    model = (replace(dynamics, p="1/2") if dynamics.lacks_rates() else dynamics).model()
    result = pa.bethe.integrability(model)
    if json:
        print_json({"ok": result.ok} | plain(result))
    else:
        print(result)
    conclude(result.ok)


@command
def converge(
    dynamics: Dynamics,
    place: Place,
    positions: Annotated[list[str], Option(metavar="X1,X2,…", help="A start; repeat it to sweep.")],
    t: Annotated[str, Option("--t", metavar="T,…", help="One time, or several to sweep.")],
    species: Annotated[
        list[str] | None, Option(metavar="S1,S2,…", help="Once, or once for each start.")
    ] = None,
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
    scheduler: options.Scheduler = None,
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Tabulate the true error against its bounds. The rates take lists, to sweep."""
    words = _word_for_each_start(len(positions), species)
    over, settings = _refinement(over, values, tol)
    picture = Picture(plot)
    models = dynamics.models()
    starts = [state_of(sites, word) for sites, word in zip(positions, words, strict=True)]
    times = items(t)
    lattice = place.lattice()
    if not over:
        over = "window" if lattice is None else "tol"
    study = pa.studies.sweep(
        models,
        starts,
        times,
        cast("Over", over),
        settings,
        lattice=lattice,
        executor=scheduler,
        out=out,
        max_memory=max_memory,
        progress=progress,
    )
    has_results = len(study.failures) < len(study)
    with picture.after_printing(partial(pa.plot.convergence, study) if has_results else None):
        if json:
            print_json({"ok": study.ok, "rows": study.rows, "fits": study.fits})
        else:
            print(study)
    if study.failures:
        _report_failures([row["failure"] for row in study.failures], len(study))
    conclude(study.ok)


def _word_for_each_start(starts: int, species: list[str] | None) -> Sequence[str | None]:
    """Return the text of --species for each start. It may be given once for all, or left out."""
    if not species:
        return [None] * starts
    if len(species) == 1:
        return species * starts
    if len(species) != starts:
        raise InputError(f"{starts} starts but {len(species)} --species: give one, or one each")
    return species


def _refinement(
    over: str | None, values: str | None, tol: str | None
) -> tuple[str | None, Sequence[Number] | None]:
    """Return the parameter to refine and its settings. None stands for the default of either."""
    from pushasep.studies._settings import tols_down_to

    settings = None if values is None else items(values)
    if tol is None:
        return over, settings
    if over not in (None, "tol") or settings is not None:
        raise InputError(f"--tol {tol} asks for a study over tol: leave out --over and --values")
    return "tol", tols_down_to(tol)


def _report_failures(failures: list[str], rows: int) -> NoReturn:
    """Raise an error whose exit status tells whether a user can mend all the failures.

    A failure is a row's error as text, which begins with the name of the error's class.
    """
    summary = f"{len(failures)} of {rows} rows failed"
    expected = {*_class_names(DOCUMENTED_ERRORS), "KilledWorker"}  # Dask's, when memory runs out
    for failure in failures:
        if failure.partition(":")[0] not in expected:
            raise RuntimeError(f"{summary}: {failure}")
    raise InputError(f"{summary}: {failures[0]}")


def _class_names(classes: Iterable[type]) -> Iterator[str]:
    """Yield the names of the classes, and of all that derive from them."""
    for kind in classes:
        yield kind.__name__
        yield from _class_names(kind.__subclasses__())


@command
@for_each_time
def probability(
    dynamics: Dynamics,
    problem: Problem,
    to_positions: Annotated[str, Option(metavar="X1,X2,…", help="The sites at time T.")],
    to_species: Annotated[
        str | None, Option(metavar="S1,S2,…", help="Their labels; needed with several species.")
    ] = None,
    tol: options.Tol = "1e-12",
    digits: Annotated[
        int | None, Option(metavar="N", help="Print N digits of the formula.")
    ] = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print one probability from the master equation and from the contour formula."""
    model = dynamics.model()
    start = problem.start()
    t = problem.time()
    end = _end_state(start, to_positions, to_species)
    text, formula, caveat = _formula(model, start, end, t, digits)
    master = problem.timeline().at(
        t, lambda times: probability_in_time(model, start, end, times, tol, max_memory, progress)
    )
    ok = not (formula < master.low or formula > master.high)
    if json:
        error = float_above(formula.rad())
        print_json({"ok": ok, "master": master, "formula": text, "formula_error": error})
    else:
        print(f"{model} from {start} to {end} at t = {show(t)}")
        print(f"master equation  {master}")
        print(f"contour formula  {text}{caveat}")
        print("AGREE" if ok else "DISAGREE")
    conclude(ok)


def _end_state(start: State, positions: str, species: str | None) -> State:
    """Read the state at the end. If the start has one species, the labels may be left out."""
    if species is not None:
        return state_of(positions, species)
    if len(set(start.species)) > 1:
        raise InputError(
            "--to-species is missing: the start has several species, so give the end's"
        )
    sites = state_of(positions, None).positions
    return State(sites, start.species[:1] * len(sites))


def _formula(
    model: Model, start: State, end: State, t: Fraction, digits: int | None
) -> tuple[str, arb, str]:
    """Return the contour formula's value as text and as a ball, and what to print after it."""
    if digits is None and paper_labels(at_fastest_rates(model), start.species) is None:
        integral = pa.bethe.quadrature(model, start, end, t)
        if integral.error > _WORST_QUADRATURE:
            raise InputError(
                f"the quadrature errs by {integral.error:.1e} here: use a shorter time"
            )
        caveat = f" (by quadrature, with an estimated error of {integral.error:.1e})"
        return repr(integral.value), arb(integral.value, integral.error), caveat
    digits = _USUAL_DIGITS if digits is None else as_integer(digits, "digits", 1)
    value = pa.bethe.enclosure(model, start, end, t, digits + _SPARE_DIGITS)
    return value.str(digits, radius=False), value, ""
