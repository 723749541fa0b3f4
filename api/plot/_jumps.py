"""A picture of a state, and of each jump out of it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

from pushasep._core.arguments import check_type
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._drawing.style import axes, entitle, style
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import Model
from pushasep.generator.state import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Labels: TypeAlias = dict[int, int]
"""The label on each occupied site."""

_MOST_IN_A_PICTURE = 60  # sites, or jumps
_LONGEST_SHOWN_GAP = 4  # empty sites in a row; a longer stretch is drawn as dots
_LONGEST_LEVEL_NAME = 3  # characters; if a site has more, all the names stand upright
_LONGEST_RATE = 9  # characters; a longer fraction is rounded
_INCHES_PER_SITE = 0.36
_LEAST_WIDTH = 4  # inches, so that the title fits
_ROW_HEIGHT = 1.45  # in sites, as are the next two
_RADIUS = 0.36
_ROOM_FOR_RATES = 3
_FADED = 0.3  # the opacity of a particle that the jump leaves alone


@called_as("plot.jumps(model, state)")
def jumps(
    model: Model,
    state: State,
    ax: Axes | None = None,
    *,
    lattice: Lattice | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a state, and below it each state to which one jump leads, with the rate of that jump.

    The rows are those of `model.jumps(state, lattice)`. Particles that a jump leaves alone are
    faded. Arrows join the sites that a label has left to those that it has gained.

    Parameters
    ----------
    model : Model
    state : State
    ax : matplotlib Axes, optional
        By default, those of a new figure.
    lattice : Ring or Segment, optional
        In place of Z.
    title : str, optional
        In place of the model.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    InputError
        If the picture would have over 60 sites or 60 jumps.
    """
    check_type(model, Model, "model")
    check_type(state, State, "state")
    _check_size(len(state.positions), "particles")
    rates = model.jumps(state, lattice)
    before = _labels(state)
    ends = sorted(rates, key=lambda end: _changed_sites(before, _labels(end)))
    rows = list(map(_labels, ends))
    columns = _columns([before, *rows], lattice)
    width = max(columns.values()) + 1
    _check_size(width, "sites")
    _check_size(len(rows), "jumps")

    ax = _sized_axes(ax, width, len(rows) + 1)
    species = sorted(set(before.values()).union(*(after.values() for after in rows)))
    picture = _Picture(ax, columns, species)
    picture.add_row(0, before, before.keys(), "from")
    rate_texts = _rate_texts([rates[end] for end in ends])
    for number, (after, rate) in enumerate(zip(rows, rate_texts, strict=True), 1):
        picture.add_row(number, after, _changed_sites(before, after), f"rate {rate}")
        for source, target in _moves(before, after):
            picture.add_arrow(number, source, target)
    picture.add_frame(len(rows) + 1)
    entitle(ax, title, f"{model} on {lattice or 'Z'}")
    return ax


def _labels(state: State) -> Labels:
    return dict(zip(state.positions, state.species, strict=True))


def _changed_sites(before: Labels, after: Labels) -> list[int]:
    return sorted(site for site in before | after if before.get(site) != after.get(site))


def _moves(before: Labels, after: Labels) -> Iterator[tuple[int, int]]:
    """Pair the sites that each label has left with those that it has gained, from the left."""
    changed = _changed_sites(before, after)
    for label in sorted(set(before.values())):
        sources = [site for site in changed if before.get(site) == label]
        targets = [site for site in changed if after.get(site) == label]
        if len(sources) == len(targets):
            yield from zip(sources, targets, strict=True)


def _columns(states: list[Labels], lattice: Lattice | None) -> dict[int, int]:
    """Return the column of each site that is drawn. A long empty stretch takes one column."""
    occupied = sorted(set().union(*states))
    ends = [0, lattice.L - 1] if lattice else [occupied[0] - 1, occupied[-1] + 1]
    marks = sorted({*occupied, *ends})
    columns = {marks[0]: 0}
    for previous, site in pairwise(marks):
        if site - previous - 1 > _LONGEST_SHOWN_GAP:
            columns[site] = columns[previous] + 2
        else:
            for distance in range(1, site - previous + 1):
                columns[previous + distance] = columns[previous] + distance
    return columns


def _rate_texts(rates: list[Fraction]) -> list[str]:
    """Write all the rates as decimals if they can be, and otherwise all as fractions."""
    exact = list(map(show, rates))
    if any("/" in text for text in exact):
        exact = list(map(str, rates))
    return [
        text if len(text) <= _LONGEST_RATE else f"≈ {float(rate):.4g}"
        for text, rate in zip(exact, rates, strict=True)
    ]


def _check_size(count: int, what: str) -> None:
    if count > _MOST_IN_A_PICTURE:
        raise InputError(
            f"{count} {what} are too many for one picture, which holds {_MOST_IN_A_PICTURE}: draw "
            "fewer particles, or read model.jumps(state)"
        )


def _sized_axes(ax: Axes | None, columns: int, rows: int) -> Axes:
    """Return `ax`, or the axes of a new figure in which the labels fit their circles."""
    inches = (
        max(_INCHES_PER_SITE * (columns + _ROOM_FOR_RATES + 1), _LEAST_WIDTH),
        _INCHES_PER_SITE * _ROW_HEIGHT * rows + 1,
    )
    return axes(ax, inches)


class _Picture:
    """Draws rows of sites, from the row 0 at the top."""

    def __init__(self, ax: Axes, columns: dict[int, int], species: list[int]) -> None:
        self._ax = ax
        self._columns = columns
        self._last_column = max(columns.values())
        self._colours = {label: style(k, len(species))["color"] for k, label in enumerate(species)}

    def add_row(self, row: int, labels: Labels, stressed: Collection[int], note: str) -> None:
        """Draw a state, in which only the `stressed` sites are not faded."""
        from matplotlib.patches import Circle

        ax = self._ax
        y = -row * _ROW_HEIGHT
        centred: dict[str, Any] = {"ha": "center", "va": "center_baseline", "fontsize": "small"}
        for site, x in self._columns.items():
            if site not in labels:
                ax.add_patch(Circle((x, y), _RADIUS / 3, fill=False, color="grey", linewidth=0.6))
                continue
            is_stressed = site in stressed
            colour = self._colours[labels[site]]
            opacity = 1 if is_stressed else _FADED
            ax.add_patch(Circle((x, y), _RADIUS, color=colour, alpha=opacity, linewidth=0))
            ink = "white" if is_stressed else "dimgrey"
            ax.text(x, y, str(labels[site]), color=ink, fontweight="bold", **centred)
        for x in set(range(self._last_column)) - set(self._columns.values()):
            ax.text(x, y, "⋯", color="grey", **centred)
        ax.text(self._last_column + 0.8, y, note, va="center_baseline", fontsize="small")

    def add_arrow(self, row: int, source: int, target: int) -> None:
        """Draw an arc above the row for a move to the right, and below it for one to the left."""
        from matplotlib.patches import FancyArrowPatch

        begin = self._columns[source]
        end = self._columns[target]
        y = -row * _ROW_HEIGHT + (_RADIUS if end > begin else -_RADIUS)
        bend = -0.5 / abs(end - begin)  # every arc has the same height
        arrow = FancyArrowPatch(
            (begin, y),
            (end, y),
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={bend}",
            mutation_scale=8,
            linewidth=0.9,
            color="black",
        )
        self._ax.add_patch(arrow)

    def add_frame(self, rows: int) -> None:
        """Number the sites, and rule the first row off from the others."""
        ax = self._ax
        ax.plot([-0.5, self._last_column + 0.5], [-_ROW_HEIGHT / 2 + 0.1] * 2, "k", linewidth=0.6)
        ax.set_xlim(-0.6, self._last_column + _ROOM_FOR_RATES + 0.6)
        ax.set_ylim(-(rows - 0.5) * _ROW_HEIGHT, _ROW_HEIGHT / 2)
        ax.set_aspect("equal")
        names = [str(site).replace("-", "−") for site in self._columns]
        angle = 90 if max(map(len, names)) > _LONGEST_LEVEL_NAME else 0
        ax.set_xticks(list(self._columns.values()), names, fontsize="small", rotation=angle)
        ax.tick_params(length=0)
        ax.set_yticks([])
        ax.set_xlabel("site $x$")
        ax.spines[:].set_visible(False)
