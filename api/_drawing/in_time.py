"""Draw numbers and densities against time, in panels that share that axis."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._drawing.curves import Curve
from pushasep._drawing.style import (
    COLOUR_MAP,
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

_INCHES_PER_PANEL = 1.8
_MOST_MARKERS = 12  # on one line


class Panels:
    """Lines, with one panel for each quantity, and a panel for each map of a density."""

    def __init__(self, times: Floats) -> None:
        self._times = times
        self._lines: dict[str, dict[str, ArrayLike]] = defaultdict(dict)
        self._maps: dict[str, Sequence[Curve]] = {}

    def add_line(self, quantity: str, name: str, numbers: ArrayLike) -> None:
        self._lines[quantity][name] = numbers

    def add_map(self, name: str, profiles: Sequence[Curve]) -> None:
        self._maps[name] = profiles

    def draw(
        self, ax: Axes | None, title: str | None, usual_title: str, line: dict[str, Any]
    ) -> Axes:
        """Draw all the panels in the room of `ax`, and return the first."""
        panels = _divided(axes(ax), len(self._lines) + len(self._maps))
        to_fill = iter(panels)
        for (quantity, lines), panel in zip(self._lines.items(), to_fill, strict=False):
            self._draw_lines(panel, lines, line)
            panel.set_ylabel(quantity)
        for (name, profiles), panel in zip(self._maps.items(), to_fill, strict=True):
            self._draw_map(panel, name, profiles)
        panels[-1].set_xlabel("time $t$")
        entitle(panels[0], title, usual_title)
        return panels[0]

    def _draw_lines(self, ax: Axes, lines: dict[str, ArrayLike], line: dict[str, Any]) -> None:
        every = len(self._times) // _MOST_MARKERS + 1
        for index, (name, numbers) in enumerate(lines.items()):
            usual = {"markersize": 4, "markevery": every, "linewidth": 1.2, "label": name}
            ax.plot(self._times, numbers, **restyled(style(index, len(lines)) | usual, line))
        key(ax, list(lines), "observable")

    def _draw_map(self, ax: Axes, name: str, profiles: Sequence[Curve]) -> None:
        from matplotlib.colors import PowerNorm

        times, chosen = np.unique(self._times, return_index=True)
        sites = visible_in_any(profiles)
        grid = [on_sites(sites, profiles[k].values, profiles[k].probabilities) for k in chosen]
        look: dict[str, Any] = {"cmap": COLOUR_MAP, "rasterized": True, "shading": "nearest"}
        norm = PowerNorm(0.5, vmin=0)
        drawn = ax.pcolormesh(times, sites, np.maximum(grid, 0).T, norm=norm, **look)
        ax.figure.colorbar(drawn, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=name)
        ax.set_ylabel("site $x$")
        whole_ticks(ax.yaxis)


def visible_in_any(profiles: Iterable[Curve]) -> Integers:
    """Return the range of sites that covers the visible part of every profile."""
    ranges = (visible(profile.values, profile.probabilities) for profile in profiles)
    ends = np.concatenate([sites[[0, -1]] for sites in ranges])
    return visible(ends, np.ones(len(ends)))


def _divided(ax: Axes, count: int) -> list[Axes]:
    """Return so many axes, one above the other, in the room of `ax`. The first is `ax` itself."""
    from matplotlib.figure import Figure

    room = ax.get_subplotspec()
    if count == 1:
        return [ax]
    if room is None:
        raise InputError(f"these curves need {count} panels: give axes that are a subplot")
    figure = ax.figure
    if len(figure.axes) == 1 and isinstance(figure, Figure):  # No other picture can be spoilt.
        figure.set_figheight(max(figure.get_figheight(), _INCHES_PER_PANEL * count + 1))
    grid = room.subgridspec(count, 1)
    ax.set_subplotspec(grid[0])
    panels = [ax, *(figure.add_subplot(grid[k], sharex=ax) for k in range(1, count))]
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    return panels
