"""Axes, colours and files, shared by the pictures."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, atomic, check_destination, extension

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
COLOUR_MAP = "viridis"
FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")
_SIZE = (6.0, 3.8)
_WIDEST = 5000


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "plots need matplotlib: pip install matplotlib, or the extra 'pushasep[plot]'"
        ) from None


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure."""
    require_matplotlib()
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_SIZE, layout="constrained")[1]


def file_axes(path: FilePath) -> Axes:
    """Axes that need no display, once it is clear that they can be saved to `path`."""
    require_matplotlib()
    extension(path, FORMATS)
    check_destination(path)
    from matplotlib.figure import Figure

    return Figure(figsize=_SIZE, layout="constrained").add_subplot()


def save(ax: Axes, path: FilePath) -> None:
    figure: Any = ax.figure
    with atomic(path) as stream:
        figure.savefig(stream, format=extension(path, FORMATS)[1:], dpi=200)


def style(index: int, count: int = 1) -> dict[str, Any]:
    """For curve `index` of `count`. Beyond the palette, they take a colour scale in order."""
    from matplotlib import colormaps

    if count > len(COLOURS):
        return {"color": colormaps[COLOUR_MAP](0.92 * index / (count - 1)), "marker": ""}
    return {"color": COLOURS[index], "marker": MARKERS[index]}


def restyled(usual: dict[str, Any], line: dict[str, Any]) -> dict[str, Any]:
    """The user's style arguments win, in any of matplotlib's spellings."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return usual | normalize_kwargs(line, Line2D)


def key(ax: Axes, names: Sequence[str], what: str = "") -> None:
    """Say which curve is which, beside the data: by a legend, or for many by a colour bar."""
    if len(names) > len(COLOURS):
        colour_key(ax, names, what)
    elif len(names) > 1 or (names and what):
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def colour_key(ax: Axes, names: Sequence[str], what: str) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    count = len(names)
    colours = ListedColormap([style(index, count)["color"] for index in range(count)])
    bar = ax.figure.colorbar(
        ScalarMappable(Normalize(-0.5, count - 0.5), colours), ax=ax, label=what
    )
    ticks = np.unique(np.linspace(0, count - 1, min(count, 10)).round().astype(int))
    bar.set_ticks(ticks.tolist(), labels=[names[tick] for tick in ticks], fontsize="small")


def entitle(ax: Axes, title: str | None, usual: str) -> None:
    ax.set_title(
        textwrap.fill(usual, 64) if title is None else title,
        fontsize="medium" if title else "small",
    )


def visible(sites: Integers, weights: Any) -> Integers:
    """Every site from the first to the last whose weight shows in a picture."""
    shown = sites[weights >= 1e-3 * weights.max()]
    low, high = (
        max(int(shown.min()) - 1, int(sites.min())),
        min(int(shown.max()) + 1, int(sites.max())),
    )
    if high - low > _WIDEST:
        raise InputError(
            f"the law spreads over the sites {low}…{high}, too many for one picture: plot one "
            "species, or the arrays of `density`"
        )
    return np.arange(low, high + 1)


def on_sites(sites: Integers, values: Integers, weights: Any) -> Any:
    """`weights`, given at `values`, on the run of `sites`."""
    spread, inside = np.zeros(len(sites)), (values >= sites[0]) & (values <= sites[-1])
    spread[values[inside] - sites[0]] = weights[inside]
    return spread


def whole_ticks(*lines: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    for line in lines:
        line.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
