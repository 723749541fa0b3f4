"""Draw tables of probabilities as curves over sites or counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._drawing.style import (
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
        usual: dict[str, Any] = {
            "markersize": 4,
            "markevery": len(sites) // _MOST_MARKERS + 1,
            "linewidth": 1.2,
            "label": name,
        }
        options = restyled(style(index, len(tables)) | usual, line)
        ax.plot(sites, on_sites(sites, table.values, table.probabilities), **options)
    ax.set_ylim(bottom=0, auto=None)
    whole_ticks(ax.xaxis)
    return ax
