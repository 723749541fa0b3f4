"""The picture that `--plot` asks for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pushasep._core.ranks import ALONE, Ranks
from pushasep._drawing.style import file_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Picture:
    """A command makes its picture before its work, so that a bad `path` is refused early."""

    def __init__(self, path: Path | None, ranks: Ranks = ALONE) -> None:
        self._path = path
        self._ranks = ranks
        self._figure = None if path is None else file_figure(path)

    @contextmanager
    def after_printing(self, drawing: Callable[[Axes], object] | None) -> Iterator[None]:
        """Open a block that prints, after which the `drawing`, if there is one, is saved.

        The picture is saved even if the output is closed early, as by `head`.
        """
        try:
            yield
        except BrokenPipeError:
            self._draw(drawing)
            raise
        self._draw(drawing)

    def _draw(self, drawing: Callable[[Axes], object] | None) -> None:
        """Call `drawing` on new axes and save the figure, if a picture was asked for.

        Every rank draws, because all must ask a shared law the same questions. The first saves.
        """
        if drawing is None or self._path is None or self._figure is None:
            return
        drawing(self._figure.add_subplot())
        if self._ranks.rank == 0:
            save(self._figure, self._path)
