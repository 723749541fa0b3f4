"""The command `currents`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

import pushasep as pa
from pushasep._core.arguments import as_fraction
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._drawing.style import entitle
from pushasep._law.bounded import Bounded
from pushasep._law.caption import caption, describe_stationary
from pushasep._storage._header import state_record
from pushasep.cli import _options as options
from pushasep.cli._app import command
from pushasep.cli._groups import Dynamics, Place, Problem
from pushasep.cli._lists import items
from pushasep.cli._marginal_tables import marginals_record, marginals_text
from pushasep.cli._output import print_json
from pushasep.cli._picture import Picture
from pushasep.cli._times import for_each_time
from pushasep.currents._law import laws_in_time
from pushasep.generator.lattices.kinds import lattice_record
from pushasep.generator.models.record import model_record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_ORDER = 2
_PLOTTED_S = [Fraction(k, 10) for k in range(-20, 21)]
_COLUMNS = {
    "cumulants": ("order", "cumulant per unit time"),
    "generating_function": ("s", "generating function"),
    "rate_function": ("j", "rate function"),
}


@command
@for_each_time
def currents(
    dynamics: Dynamics,
    problem: Problem,
    place: Place,
    bond: Annotated[int, Option(metavar="X", help="Count from this site to the next.")] = 0,
    of_species: Annotated[int | None, Option(metavar="S", help="Count only this label.")] = None,
    order: Annotated[int | None, Option(metavar="K", help="So many cumulants.")] = None,
    exact: Annotated[bool, Option("--exact", help="The cumulants in fractions.")] = False,
    s: Annotated[str, Option("--s", metavar="S,…", help="The generating function here.")] = "",
    j: Annotated[str, Option("--j", metavar="J,…", help="The rate function here.")] = "",
    tol: options.Tol = "1e-12",
    plot: options.Plot = None,
    max_memory: options.MaxMemory = None,
    progress: options.ShowProgress = None,
    json: options.Json = False,
) -> None:
    """Print the fluctuations of the current through a bond of a ring or a segment.

    With --t, print the law of the net number that have crossed by then. Otherwise print what
    --order, --s and --j ask for, or two cumulants. --plot draws the law, the rate function or the
    generating function.
    """
    model = dynamics.model()
    lattice = place.lattice()
    if lattice is None:
        raise InputError("give --ring L or --segment L; on Z, use solve with --marginal current:X")
    picture = Picture(plot)
    record: dict[str, object] = {
        "model": model_record(model),
        "lattice": lattice_record(lattice),
        "bond": bond,
        "species": of_species,
    }
    common: dict[str, Any] = {
        "bond": bond,
        "species": of_species,
        "tol": tol,
        "max_memory": max_memory,
        "progress": progress,
    }

    if problem.t:
        if order is not None or exact or s or j:
            raise InputError("--order, --exact, --s and --j are for the long run: leave out --t")
        start = problem.start()
        t = problem.time()
        name = f"current:{bond}" + ("" if of_species is None else f":{of_species}")
        in_time = partial(laws_in_time, model, start, lattice=lattice, **common)
        laws = {name: problem.timeline().at(t, in_time)}
        title = caption(model, start, t, f" on {lattice}")
        record |= {"start": state_record(start), "t": show(t), "marginals": marginals_record(laws)}
        with picture.after_printing(partial(pa.plot.marginals, laws, title=title)):
            _print(record if json else f"{title}\n{marginals_text(laws)}")
        return

    labels = problem.labels_on(lattice)
    tilts = [as_fraction(each, "--s") for each in items(s)]
    rates = [as_fraction(each, "--j") for each in items(j)]

    def table(function: Callable[..., object], places: list[Fraction]) -> dict[Fraction, Bounded]:
        values = function(model, lattice, places, labels, **common)
        return dict(zip(places, cast(list[Bounded], values), strict=True))

    found: dict[str, dict[Fraction, Bounded]] = {}
    if order is not None or exact or not (tilts or rates):
        count = _USUAL_ORDER if order is None else order
        cumulants = pa.currents.cumulants(
            model, lattice, labels, order=count, exact=exact, **common
        )
        found["cumulants"] = {Fraction(k): each for k, each in enumerate(cumulants, 1)}
    if tilts or (plot and not rates):
        found["generating_function"] = table(pa.currents.generating_function, tilts or _PLOTTED_S)
    if rates:
        found["rate_function"] = table(pa.currents.rate_function, rates)

    title = describe_stationary(model, lattice)
    record |= {"labels": list(labels)} | {name: _rows(name, found[name]) for name in found}
    *_, last = found
    texts = (_text(name, found[name]) for name in found)
    with picture.after_printing(lambda ax: _draw(ax, last, found[last], title)):
        _print(record if json else "\n\n".join([title, *texts]))


def _print(output: Mapping[str, object] | str) -> None:
    if isinstance(output, str):
        print(output)
    else:
        print_json(output)


def _rows(name: str, table: Mapping[Fraction, Bounded]) -> list[dict[str, object]]:
    column, _ = _COLUMNS[name]
    as_json = int if name == "cumulants" else float
    return [{column: as_json(at), **vars(number)} for at, number in table.items()]


def _text(name: str, table: Mapping[Fraction, Bounded]) -> str:
    rows = [_COLUMNS[name], *((show(at), str(number)) for at, number in table.items())]
    return "\n".join(f"{at:>8}  {number}" for at, number in rows)


def _draw(ax: Axes, name: str, table: Mapping[Fraction, Bounded], title: str) -> None:
    places = sorted(table)
    ax.plot(list(map(float, places)), [float(table[at]) for at in places], "o", markersize=4)
    across, up = _COLUMNS[name]
    ax.set(xlabel=across, ylabel=up)
    entitle(ax, None, title)
