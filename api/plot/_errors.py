"""Pictures of errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.errors import InputError
from pushasep._distribution.distribution import contents
from pushasep._drawing.style import COLOURS, axes, colour_key, entitle, restyled, style, whole_ticks
from pushasep._law.caption import describe_law
from pushasep._validation.validate import Validation
from pushasep.studies._study import Study, rows_by_case

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_SETTINGS = {
    "window": "sites added on each side of the start",
    "tol": "tol",
    "series": "terms of the time series",
    "nodes": "nodes on each circle",
}


def agreement(
    validation: Validation, ax: Axes | None = None, *, title: str | None = None, **line: Any
) -> Axes:
    """The formula against the master equation, and their differences, added up from the rarest
    state on. That sum ends at the ℓ¹ distance, which must be under the bound.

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
    size = validation.bethe.size
    spread = np.random.default_rng(0).choice(size, min(size, _MOST_POINTS), replace=False)
    chosen = np.union1d(spread, contents(validation.law).likeliest(500))
    master, bethe = validation.law.probabilities.flat[chosen], validation.bethe.flat[chosen]
    shown = (master > 1e-20) & (bethe > 0)
    master, bethe = master[shown], bethe[shown]
    dots = {"linestyle": "none", "markersize": 1.5 if size > 500 else 4, "rasterized": True}
    ax.loglog(master, bethe, **restyled(style(0) | dots | {"label": "the formula"}, line))
    edges, law = np.geomspace(min(master.min(), 0.01), 1, 200), contents(validation.law)
    sums = np.zeros(len(edges))
    for first, block in law.blocks():
        gaps = np.nan_to_num(np.abs(validation.bethe[first : first + len(block)] - block))
        sums += np.bincount(np.searchsorted(edges[:-1], block.ravel()), gaps.ravel(), len(edges))
    ax.plot(edges, np.cumsum(sums), color=COLOURS[1], label="differences, added up")
    ax.axhline(
        validation.bound, color=COLOURS[-1], linestyle="--", linewidth=1, label="their bound"
    )
    ax.set(xlabel="probability from the master equation", ylabel="probability", ylim=(1e-25, 10))
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    entitle(ax, title, f"{'AGREE' if validation.ok else 'DISAGREE'}: {describe_law(law)}")
    return ax


def convergence(
    study: Study, ax: Axes | None = None, *, title: str | None = None, **line: Any
) -> Axes:
    """The true error against the reported bound and the bound known beforehand.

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
    columns = ("model", "p", "t", "positions", "species")
    varying = [column for column in columns if len({row[column] for row in study}) > 1]
    names = [", ".join(str(rows[0][column]) for column in varying) for rows in curves.values()]
    for index, rows in enumerate(curves.values()):
        rows = sorted(rows, key=lambda row: row["value"])
        settings, true, bound, prior = (
            [row[column] or np.nan for row in rows]
            for column in ("value", "true_error", "bound", "prior_bound")
        )
        settings = np.nan_to_num(settings).tolist()
        dots = {"linestyle": "none", "marker": "o", "markersize": 5}
        look = restyled(style(index, len(curves)) | dots, line)
        ax.plot(settings, true, **look)
        ax.plot(settings, bound, color=look["color"], linewidth=1.2)
        ax.plot(settings, prior, color=look["color"], linewidth=1.2, linestyle=":")
    colour = "grey" if varying else look["color"]
    ax.plot([], [], "o", color=colour, markersize=5, label="true error")
    ax.plot([], [], color=colour, linewidth=1.2, label="reported bound")
    ax.plot([], [], ":", color=colour, linewidth=1.2, label="bound known beforehand")
    over = study.rows[0]["over"]
    ax.set(
        xlabel=_SETTINGS[over],
        yscale="log",
        ylabel="error" if over == "nodes" else r"error in $\ell^1$",
    )
    if over == "tol":
        ax.set_xscale("log")
        ax.xaxis.set_inverted(True)
    else:
        whole_ticks(ax.xaxis)
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    if len(curves) > 1:
        colour_key(ax, names, ", ".join(varying))
    fixed = (f"{column} {study.rows[0][column]}" for column in columns if column not in varying)
    entitle(ax, title, ", ".join(fixed))
    return ax
