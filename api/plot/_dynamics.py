"""Pictures of a law."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arguments import as_index, as_sequence, check_type
from pushasep._core.arrays import Floats
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, InputTypeError
from pushasep._distribution.distribution import Distribution, contents, own_part
from pushasep._drawing.curves import draw_curves, draw_marginals
from pushasep._drawing.in_time import visible_in_any
from pushasep._drawing.style import (
    COLOUR_MAP,
    axes,
    entitle,
    key,
    on_sites,
    require_matplotlib,
    visible,
    whole_ticks,
)
from pushasep._law.caption import caption, describe_law, describe_stationary
from pushasep._law.marginal import Marginal
from pushasep._marginals.marginals import Marginals, labels_of
from pushasep._marginals.stationary import StationaryMarginals, sector_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNEVENNESS = 0.01  # times are evenly spaced if their steps differ by less than this share
_MOST_TIME_LABELS = 10


@called_as("plot.density(law)")
def density(
    law: Distribution | Marginals | StationaryMarginals,
    ax: Axes | None = None,
    *,
    title: str | None = None,
    **line: Any,
) -> Axes:
    """Draw the density of each species.

    Parameters
    ----------
    law : Distribution, Marginals or StationaryMarginals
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
    labels, usual_title = _labels_and_caption(law, "law")
    ax = draw_curves({f"species {label}": law.density(label) for label in labels}, ax, line)
    key(ax, list(map(str, labels)), "species")
    ax.set(xlabel="site $x$", ylabel="density")
    entitle(ax, title, usual_title)
    return ax


def _labels_and_caption(
    law: Distribution | Marginals | StationaryMarginals, name: str
) -> tuple[list[int], str]:
    """Check the argument that has this `name`, and return its distinct labels and its problem."""
    if isinstance(law, Marginals):
        return labels_of(law), caption(law.model, law.start, law.t)
    if isinstance(law, StationaryMarginals):
        return sector_of(law).species, describe_stationary(law.model, law.lattice)
    check_type(law, Distribution, name)
    return own_part(law).species, describe_law(own_part(law))


def marginals(
    tables: Mapping[str, Marginal], ax: Axes | None = None, *, title: str | None = None, **line: Any
) -> Axes:
    """Draw marginals over sites or counts, each under its name.

    Parameters
    ----------
    tables : mapping from names to Marginal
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
    if not isinstance(tables, Mapping):
        raise InputTypeError(f"tables must map names to marginals, not {tables!r:.80}")
    for table in tables.values():
        check_type(table, Marginal, "each table")
    if not tables:
        raise InputError("there is nothing to draw: give at least one marginal that has a law")
    return draw_marginals(tables, ax, title, line)


@called_as("plot.space_time(trajectory(model, start, times))")
def space_time(
    laws: Iterable[Distribution | Marginals],
    ax: Axes | None = None,
    *,
    species: int | None = None,
    title: str | None = None,
    **mesh: Any,
) -> Axes:
    """Draw the density in space and time, of all particles or of one species.

    If the times are unevenly spaced, each gets a band of the same height.

    Parameters
    ----------
    laws : iterable of Distribution or of Marginals
        One for each time: a `trajectory`, or `[marginals(model, start, t) for t in times]`.
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    species : int, optional
        One label; by default, all particles.
    title : str, optional
        In place of the model, start and time.
    **mesh
        Style arguments for `Axes.pcolormesh`.

    Returns
    -------
    matplotlib Axes
    """
    require_matplotlib()
    from matplotlib.colors import PowerNorm

    if isinstance(laws, Distribution | Marginals):
        raise InputTypeError(
            f"a space–time map needs a sequence of laws, not only {laws}: give "
            "trajectory(model, start, times), or [marginals(model, start, t) for t in times]"
        )
    profiles = {}
    last_caption = ""
    for law in as_sequence(laws, "laws"):
        _, law_caption = _labels_and_caption(law, "each law")
        if law.t == math.inf:
            raise InputError(f"{law} has no time in a space–time map: draw it with plot.density")
        profiles[law.t] = law.density(species)
        if law.t == max(profiles):
            last_caption = law_caption
    if len(profiles) < 2:
        raise InputError(f"a space–time map needs two times or more, not {len(profiles)}")
    ax = axes(ax)
    times = np.array(sorted(profiles))
    sites = visible_in_any(profiles.values())
    grid = [on_sites(sites, profiles[t].values, profiles[t].probabilities) for t in times]
    is_even = np.ptp(np.diff(times)) < _UNEVENNESS * np.diff(times).min()
    heights = times if is_even else np.arange(len(times))

    look: dict[str, Any] = {"cmap": COLOUR_MAP, "rasterized": True, "shading": "nearest"}
    if "vmin" not in mesh and "vmax" not in mesh:  # matplotlib refuses those beside a norm
        look["norm"] = PowerNorm(0.5, vmin=0)
    drawn = ax.pcolormesh(sites, heights, np.maximum(grid, 0), **(look | mesh))

    if not is_even:
        rows = range(0, len(times), len(times) // _MOST_TIME_LABELS + 1)
        ax.set_yticks(rows, labels=[f"{times[row]:g}" for row in rows])
    quantity = f"density of species {species}" if species else "density"
    ax.figure.colorbar(drawn, ax=ax, label=quantity)
    entitle(ax, title, last_caption.replace(" at t=", " up to t="))
    ax.set(xlabel="site $x$", ylabel="time $t$")
    whole_ticks(ax.xaxis)
    return ax


def joint(
    law: Distribution,
    ax: Axes | None = None,
    *,
    particles: tuple[int, int] = (0, -1),
    title: str | None = None,
    **mesh: Any,
) -> Axes:
    """Draw the joint law of two particles' positions, numbered as in `Distribution.position`.

    Parameters
    ----------
    law : Distribution
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    particles : (int, int)
        The particles on the horizontal axis and on the vertical one.
    title : str, optional
        In place of the model, start and time.
    **mesh
        Style arguments for `Axes.pcolormesh`.

    Returns
    -------
    matplotlib Axes
    """
    check_type(law, Distribution, "law")
    i, j = (as_index(particle, "particle", law.words.shape[1]) for particle in particles)
    if i == j:
        raise InputError(f"particles = {particles} is one particle twice: choose two")
    ax = axes(ax)
    edges = [_cell_edges(law.position(i)), _cell_edges(law.position(j))]
    masses = contents(law).values.sum(axis=1)
    grid, _, _ = np.histogram2d(law.positions[:, i], law.positions[:, j], edges, weights=masses)
    look: dict[str, Any] = {"cmap": COLOUR_MAP, "rasterized": True}
    if "norm" not in mesh:
        look["vmin"] = 0
    drawn = ax.pcolormesh(*edges, np.ma.masked_equal(grid.T, 0), **(look | mesh))
    ax.figure.colorbar(drawn, ax=ax, label="probability")
    entitle(ax, title, describe_law(own_part(law)))
    ax.set(xlabel=f"position $x_{{{i + 1}}}$", ylabel=f"position $x_{{{j + 1}}}$")
    whole_ticks(ax.xaxis, ax.yaxis)
    return ax


def _cell_edges(position: Marginal) -> Floats:
    """Return the edges of cells that are centred on the visible sites of a particle."""
    sites = visible(position.values, position.probabilities)
    return np.r_[sites, sites[-1] + 1] - 0.5
