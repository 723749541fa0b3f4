"""Axes, colours and files, shared by the pictures."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError, InputTypeError
from pushasep._core.files import FilePath, atomic, check_destination, extension
from pushasep._core.text import brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>P"
COLOUR_MAP = "viridis"
FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")
_SIZE = (6.0, 3.8)  # inches
_DOTS_PER_INCH = 200
_TITLE_WIDTH = 64  # characters
_MOST_KEY_TICKS = 10
_END_OF_SCALE = 0.92  # the colour map's last colours are too pale for a line
_VISIBLE_SHARE = 1e-3  # of the largest weight
_WIDEST = 5000  # sites


def require_matplotlib() -> None:
    """Say what to install if matplotlib, an optional extra, is missing."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "plots need matplotlib: pip install matplotlib, or the extra 'pushasep[plot]'"
        ) from None


def axes(ax: Axes | None, inches: tuple[float, float] = _SIZE) -> Axes:
    """Return `ax`, or the axes of a new figure of this width and height."""
    require_matplotlib()
    if ax is not None:
        if not hasattr(ax, "figure"):
            raise InputTypeError(
                f"ax must be matplotlib axes, not {brief(ax)}: give the later arguments by name, "
                "as in species=1"
            )
        return ax
    from matplotlib import pyplot

    _, new_axes = pyplot.subplots(figsize=inches, layout="constrained")
    return new_axes


def file_figure(path: FilePath) -> Figure:
    """Return a figure that needs no display, once it is clear that it can be saved to `path`."""
    require_matplotlib()
    extension(path, FORMATS)
    check_destination(path)
    from matplotlib.figure import Figure

    return Figure(figsize=_SIZE, layout="constrained")


def save(figure: Figure, path: FilePath) -> None:
    """Write the figure atomically, in the format that the extension names."""
    file_format = extension(path, FORMATS).removeprefix(".")
    with atomic(path) as stream:
        figure.savefig(stream, format=file_format, dpi=_DOTS_PER_INCH)


def style(index: int, count: int = 1) -> dict[str, Any]:
    """Return the colour and the marker of curve `index` out of `count`.

    If the palette has too few colours, the curves take those of a colour scale in order.
    """
    from matplotlib import colormaps

    if count > len(COLOURS):
        return {"color": colormaps[COLOUR_MAP](_END_OF_SCALE * index / (count - 1)), "marker": ""}
    return {"color": COLOURS[index], "marker": MARKERS[index]}


def restyled(usual: dict[str, Any], line: dict[str, Any]) -> dict[str, Any]:
    """Return the `usual` style, overridden by the user's `line`, however that is spelled."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return usual | normalize_kwargs(line, Line2D)


def key(ax: Axes, names: Sequence[str], what: str = "") -> None:
    """Say which curve is which, beside the data: by a legend, or for many by a colour bar.

    `what` says what the names are. A single curve gets a legend only if that is given.
    """
    if len(names) > len(COLOURS):
        colour_key(ax, names, what)
    elif len(names) > 1 or (names and what):
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def colour_key(ax: Axes, names: Sequence[str], what: str) -> None:
    """Add a colour bar, labelled `what`, with one band for each named curve."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize

    count = len(names)
    colours = ListedColormap([style(index, count)["color"] for index in range(count)])
    bands = ScalarMappable(Normalize(-0.5, count - 0.5), colours)
    bar = ax.figure.colorbar(bands, ax=ax, label=what)
    evenly_spaced = np.linspace(0, count - 1, min(count, _MOST_KEY_TICKS))
    ticks = np.unique(evenly_spaced.round().astype(int))
    bar.set_ticks(ticks.tolist(), labels=[names[tick] for tick in ticks], fontsize="small")


def entitle(ax: Axes, title: str | None, usual: str) -> None:
    """Set the user's `title`, or if that is None the `usual` one, wrapped and in small type."""
    text = textwrap.fill(usual, _TITLE_WIDTH) if title is None else title
    ax.set_title(text, fontsize="medium" if title else "small")


def visible(sites: Integers, weights: Floats) -> Integers:
    """Return the range of sites whose weights show in a picture, and one more at each end.

    The range never goes beyond the given `sites`.
    """
    shown = sites[weights >= _VISIBLE_SHARE * weights.max()]
    low = max(int(shown.min()) - 1, int(sites.min()))
    high = min(int(shown.max()) + 1, int(sites.max()))
    if high - low > _WIDEST:
        raise InputError(
            f"the law spreads over the sites {low}…{high}, too many for one picture: plot one "
            "species, or the arrays of `density`"
        )
    return np.arange(low, high + 1)


def on_sites(sites: Integers, values: Integers, weights: Floats) -> Floats:
    """Return the weight at each of a range of `sites`: `weights` at `values`, and 0 elsewhere."""
    inside = (values >= sites[0]) & (values <= sites[-1])
    spread = np.zeros(len(sites))
    spread[values[inside] - sites[0]] = weights[inside]
    return spread


def whole_ticks(*each_axis: Axis) -> None:
    """Put the ticks of each axis on whole numbers."""
    from matplotlib.ticker import MaxNLocator

    for axis in each_axis:
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
