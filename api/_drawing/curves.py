"""Draw tables of probabilities as curves over sites or counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._drawing.style import (
    COLOURS,
    axes,
    entitle,
    key,
    on_sites,
    restyled,
    style,
    visible,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 50  # on one curve


class Curve(Protocol):
    """What a picture needs of a `Marginal`."""

    @property
    def values(self) -> Integers: ...

    @property
    def probabilities(self) -> Floats: ...


def draw_marginals(
    tables: Mapping[str, Curve], ax: Axes | None, title: str | None, line: dict[str, Any]
) -> Axes:
    """Draw a whole picture of the tables, with its key, the names of its axes and its title."""
    if any(table.values.ndim > 1 for table in tables.values()):
        raise InputError("the law of the word has no axis: draw bars from its `to_pandas()`")
    ax = draw_curves(tables, ax, line)
    key(ax, list(tables))
    ax.set(xlabel="site, or count", ylabel="probability")
    entitle(ax, title, "")
    return ax


def draw_curves(tables: Mapping[str, Curve], ax: Axes | None, line: dict[str, Any]) -> Axes:
    """Draw one curve for each table. `line` holds the user's style arguments."""
    ax = axes(ax)
    for index, (name, table) in enumerate(tables.items()):
        sites = visible(table.values, table.probabilities)
        usual = style(index, len(tables)) | _line_over(sites) | {"label": name}
        options = restyled(usual, line)
        ax.plot(sites, on_sites(sites, table.values, table.probabilities), **options)
    ax.set_ylim(bottom=0, auto=None)
    whole_ticks(ax.xaxis)
    return ax


def draw_height(
    sites: Integers, means: Floats, ax: Axes | None, title: str | None, line: dict[str, Any]
) -> Axes:
    """Draw a height that is constant from each of the `sites` up to the next, where it falls."""
    ax = axes(ax)
    falls = np.r_[0.0, -np.diff(means)]
    shown = visible(sites, falls)
    heights = means[np.searchsorted(sites, shown, "right") - 1]
    in_turn = style(len(ax.lines) % len(COLOURS))  # several heights often share the axes
    ax.plot(shown, heights, **restyled(in_turn | _line_over(shown), line))
    ax.set(xlabel="site $x$", ylabel="mean number of particles right of $x$")
    whole_ticks(ax.xaxis)
    if title is not None:
        entitle(ax, title, "")
    return ax


def _line_over(sites: Integers) -> dict[str, Any]:
    return {"markersize": 4, "markevery": len(sites) // _MOST_MARKERS + 1, "linewidth": 1.2}
