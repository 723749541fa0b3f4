"""Pictures of errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import contents
from pushasep._drawing.style import (
    COLOURS,
    axes,
    colour_key,
    entitle,
    restyled,
    style,
    whole_ticks,
)
from pushasep._law.caption import describe_law
from pushasep._law.law import Law
from pushasep._validation.validate import Validation
from pushasep.studies._case import NO_BOUND, Row
from pushasep.studies._study import Study, rows_by_case

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

# `agreement` draws a dot for this many states at random, and for this many of the likeliest.
_RANDOM_DOTS = 20_000
_LIKELIEST_DOTS = 500
_MOST_LARGE_DOTS = 500
_LEAST_SHOWN = 1e-20  # probability of a dot
_POINTS_OF_SUM = 200

_CASE_COLUMNS = ("model", "p", "t", "positions", "species")
_SETTINGS = {
    "window": "sites added on each side of the start",
    "tol": "tol",
    "series": "terms of the time series",
    "nodes": "nodes on each circle",
}


def agreement(
    validation: Validation, ax: Axes | None = None, *, title: str | None = None, **line: Any
) -> Axes:
    """Draw the formula against the master equation, and the sum of their differences.

    The differences are added up from the rarest state on. That sum ends at the ℓ¹ distance, which
    must be under the bound.

    Parameters
    ----------
    validation : Validation
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    title : str, optional
        In place of the model, start and time.
    **line
        Style arguments for `Axes.plot`.

    Returns
    -------
    matplotlib Axes
    """
    check_type(validation, Validation, "validation")
    if validation.bethe is None:
        raise InputError(
            "this validation has no floats to draw: it needs a formula, and no `digits`"
        )
    ax = axes(ax)
    law = contents(validation.law)
    master, formula = _sample_of_states(law, validation.bethe)
    dot_size = 1.5 if validation.bethe.size > _MOST_LARGE_DOTS else 4
    dots = {"linestyle": "none", "markersize": dot_size, "rasterized": True, "label": "the formula"}
    ax.loglog(master, formula, **restyled(style(0) | dots, line))

    levels = np.geomspace(min(master.min(), 0.01), 1, _POINTS_OF_SUM)
    sums = _differences_up_to(levels, law, validation.bethe)
    ax.plot(levels, sums, color=COLOURS[1], label="differences, added up")
    ax.axhline(
        validation.bound, color=COLOURS[-1], linestyle="--", linewidth=1, label="their bound"
    )
    ax.set(xlabel="probability from the master equation", ylabel="probability", ylim=(1e-25, 10))
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    verdict = "AGREE" if validation.ok else "DISAGREE"
    entitle(ax, title, f"{verdict}: {describe_law(law)}")
    return ax


def _sample_of_states(law: Law, formula: Floats) -> tuple[Floats, Floats]:
    """Return the law's and the formula's values on as many states as a picture can hold."""
    count = min(formula.size, _RANDOM_DOTS)
    at_random = np.random.default_rng(0).choice(formula.size, count, replace=False)
    chosen = np.union1d(at_random, law.likeliest(_LIKELIEST_DOTS))
    of_law = law.values.flat[chosen]
    of_formula = formula.flat[chosen]
    shown = (of_law > _LEAST_SHOWN) & (of_formula > 0)
    return of_law[shown], of_formula[shown]


def _differences_up_to(levels: Floats, law: Law, formula: Floats) -> Floats:
    """Add up |formula − law| over the states whose probability is at most each of the levels."""
    sums = np.zeros(len(levels))
    for first, block in law.blocks():
        gaps = np.nan_to_num(np.abs(formula[first : first + len(block)] - block))
        bins = np.searchsorted(levels[:-1], block.ravel())
        sums += np.bincount(bins, gaps.ravel(), len(levels))
    return np.cumsum(sums)


def convergence(
    study: Study, ax: Axes | None = None, *, title: str | None = None, **line: Any
) -> Axes:
    """Draw the true error against the reported bound and the bound known beforehand.

    Parameters
    ----------
    study : Study
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    title : str, optional
        In place of the model, start and time.
    **line
        Style arguments for `Axes.plot`.

    Returns
    -------
    matplotlib Axes
    """
    check_type(study, Study, "study")
    curves = rows_by_case(study)
    if not curves:
        raise InputError("the study has no row that succeeded: see its `failures`")
    ax = axes(ax)
    dots = {"linestyle": "none", "marker": "o", "markersize": 5}
    looks = [restyled(style(index, len(curves)) | dots, line) for index in range(len(curves))]
    for rows, look in zip(curves.values(), looks, strict=True):
        _draw_case(ax, rows, look)

    # What differs between the cases goes into the key, and what they share into the title.
    varying = [column for column in _CASE_COLUMNS if len({row[column] for row in study}) > 1]
    shared = [column for column in _CASE_COLUMNS if column not in varying]
    _label_axes(ax, study.rows[0]["over"])
    _explain_lines(ax, "grey" if varying else looks[-1]["color"])
    if len(curves) > 1:
        names = [", ".join(str(rows[0][column]) for column in varying) for rows in curves.values()]
        colour_key(ax, names, ", ".join(varying))
    entitle(ax, title, ", ".join(f"{column} {study.rows[0][column]}" for column in shared))
    return ax


def _draw_case(ax: Axes, rows: list[Row], look: dict[str, Any]) -> None:
    """Draw the true errors of one model, start and time as dots, and their bounds as lines."""
    rows = sorted(rows, key=lambda row: row["value"])
    settings = [row["value"] for row in rows]

    def errors(column: str) -> list[float]:
        """A logarithmic axis has no place for 0, nor for a bound that is not known."""
        return [row[column] if 0 < row[column] < NO_BOUND else np.nan for row in rows]

    ax.plot(settings, errors("true_error"), **look)
    ax.plot(settings, errors("bound"), color=look["color"], linewidth=1.2)
    ax.plot(settings, errors("prior_bound"), color=look["color"], linewidth=1.2, linestyle=":")


def _label_axes(ax: Axes, over: str) -> None:
    """Name and scale the axes, so that the settings of `over` get finer to the right."""
    quantity = "error" if over == "nodes" else r"error in $\ell^1$"
    ax.set(xlabel=_SETTINGS[over], yscale="log", ylabel=quantity)
    if over == "tol":
        ax.set_xscale("log")
        ax.xaxis.set_inverted(True)
    else:
        whole_ticks(ax.xaxis)


def _explain_lines(ax: Axes, colour: ColorType) -> None:
    """Add a legend for the three kinds of line, by drawing an empty one of each kind."""
    ax.plot([], [], "o", color=colour, markersize=5, label="true error")
    ax.plot([], [], color=colour, linewidth=1.2, label="reported bound")
    ax.plot([], [], ":", color=colour, linewidth=1.2, label="bound known beforehand")
    ax.legend(frameon=False, fontsize="small", loc="lower left")
