"""Axes, colours and files, shared by the pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.files import FilePath, atomic, check_destination, extension

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
COLOUR_MAP = "viridis"
FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")
_SIZE = (5.2, 3.6)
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


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def visible(sites: Integers, weights: Any) -> Integers:
    """Every site from the first to the last whose weight shows in a picture."""
    shown = sites[weights >= 1e-3 * weights.max()]
    low, high = int(shown.min()) - 1, int(shown.max()) + 1
    if high - low > _WIDEST:
        raise ValueError(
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
