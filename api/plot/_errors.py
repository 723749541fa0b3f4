"""Pictures of errors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._distribution import contents
from pushasep._validation.validate import Validation
from pushasep.plot._style import COLOURS, axes, style, whole_ticks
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


def agreement(validation: Validation, ax: Axes | None = None) -> Axes:
    """The contour formula against the master equation, with their difference and its bound."""
    check_type(validation, Validation, "validation")
    if validation.bethe is None:
        raise ValueError(
            "this validation has no floats to draw: it needs a formula, and no `digits`"
        )
    ax = axes(ax)
    size = validation.bethe.size
    spread = np.random.default_rng(0).choice(size, min(size, _MOST_POINTS), replace=False)
    chosen = np.union1d(spread, contents(validation.law).likeliest(500))
    master, bethe = validation.law.probabilities.flat[chosen], validation.bethe.flat[chosen]
    shown = (master > 1e-20) & (bethe > 0)
    master, bethe = master[shown], bethe[shown]
    gaps = np.abs(bethe - master)
    dots = {"linestyle": "none", "markersize": 1.5, "rasterized": True}
    ax.loglog(master, bethe, **style(0), **dots, label="contour formula")
    ax.loglog(master[gaps > 0], gaps[gaps > 0], **style(1), **dots, label="difference")
    ax.axhline(
        validation.bound,
        color=COLOURS[-1],
        linestyle="--",
        linewidth=1,
        label=r"bound on the $\ell^1$ distance",
    )
    ax.set(xlabel="probability from the master equation", ylabel="probability", ylim=(1e-25, 10))
    ax.legend(frameon=False, markerscale=3, loc="upper left")
    return ax


def convergence(study: Study, ax: Axes | None = None) -> Axes:
    """The true error against the reported bound and the bound known beforehand."""
    check_type(study, Study, "study")
    curves = rows_by_case(study)
    if not curves:
        raise ValueError("the study has no row that succeeded: see its `failures`")
    ax = axes(ax)
    varying = [
        key
        for key in ("model", "p", "t", "positions", "species")
        if len({row[key] for row in study}) > 1
    ]
    for index, rows in enumerate(curves.values()):
        rows = sorted(rows, key=lambda row: row["value"])
        settings, true, bound, prior = (
            [row[key] or np.nan for row in rows]
            for key in ("value", "true_error", "bound", "prior_bound")
        )
        settings = np.nan_to_num(settings).tolist()
        name = ", ".join(f"{key} = {rows[0][key]}" for key in varying) or "true error"
        look: dict[str, Any] = style(index, len(curves)) | (
            {"marker": "o"} if len(curves) > len(COLOURS) else {}
        )
        colour = look["color"]
        ax.plot(settings, true, **look, linestyle="none", markersize=5, label=name)
        ax.plot(settings, bound, color=colour, linewidth=1.2)
        ax.plot(settings, prior, color=colour, linewidth=1.2, linestyle=":")
    line: dict[str, Any] = {"color": COLOURS[-1] if varying else COLOURS[0], "linewidth": 1.2}
    ax.plot([], [], **line, label="reported bound")
    ax.plot([], [], **line, linestyle=":", label="bound known beforehand")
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
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": "small"}
    ax.legend(frameon=False, **(beside if varying else {}))
    return ax
