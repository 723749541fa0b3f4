"""What `curves` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from pushasep._core.arrays import Floats, read_only
from pushasep._core.errors import InputError
from pushasep._core.tables import data_frame
from pushasep._curves.answers import Answer, Answers, AsFlux
from pushasep._drawing.in_time import Panels
from pushasep._law.answers import rows_of
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.state import spell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_MOST_WORDS_DRAWN = 6


class Curves(Mapping[str, Sequence[Any]]):
    """Observables at many times, by name. `curves` makes this object.

    `c[name][k]` is the observable at `c.times[k]`: a `Variable` for a position or a current,
    a `Marginal` for a density or the word, and a `Bounded` for an event or a flux.
    """

    def __init__(
        self,
        answers: Mapping[str, Sequence[Answer]],
        times: Sequence[Fraction],
        errors: Sequence[ErrorBudget],
        title: str,
    ) -> None:
        self._answers = answers
        self._times = times
        self._errors = tuple(errors)
        self._title = title

    @property
    def times(self) -> Floats:
        """The times since the start. Curves that go on from an earlier law count its time too."""
        return read_only(np.array([float(t) for t in self._times]))

    @property
    def errors(self) -> tuple[ErrorBudget, ...]:
        """The error at each time, as a law would have it."""
        return self._errors

    def __getitem__(self, name: str) -> Sequence[Any]:
        if name not in self._answers:
            raise KeyError(f"there is no curve {name!r}: use one of {list(self)}")
        return self._answers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._answers)

    def __len__(self) -> int:
        return len(self._answers)

    def __repr__(self) -> str:
        return f"<Curves of {self._title}: {', '.join(self)} at {len(self._times):,} times>"

    def to_pandas(self) -> DataFrame:
        """Return a table with the columns t, observable, value, probability, low and high.

        Each time and observable has a row for each of its values. A position and a current also
        have a row whose value is "mean". That is the only row of an event or a flux.

        Returns
        -------
        pandas.DataFrame
        """
        rows = [
            (t, name, value, number.value, number.low, number.high)
            for name, answers in self.items()
            for t, answer in zip(self.times.tolist(), answers, strict=True)
            for value, number in rows_of(answer)
        ]
        names = ("t", "observable", "value", "probability", "low", "high")
        return data_frame(dict(zip(names, zip(*rows, strict=True), strict=True)))

    def plot(self, ax: Axes | None = None, *, title: str | None = None, **line: Any) -> Axes:
        """Draw the observables against time, in a panel for each kind, and return the first panel.

        A position or a current is drawn by its mean, the word by its six likeliest values, and a
        density as a map. The panels divide the room of `ax`.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default, the axes of a new figure.
        title : str, optional
            In place of the model, start and time.
        **line
            Style arguments for `Axes.plot`.

        Returns
        -------
        matplotlib Axes
        """
        if len(set(self._times)) < 2:
            raise InputError("a picture of curves needs two times or more: give more times")
        panels = Panels(self.times)
        for name, answers in self.items():
            _add_to(panels, name, answers)
        return panels.draw(ax, title, self._title, line)


def _add_to(panels: Panels, name: str, answers: Sequence[Any]) -> None:
    """Put an observable into the panel of its kind."""
    first = answers[0]
    if isinstance(first, Bounded):
        is_flux = isinstance(answers, Answers) and isinstance(answers.form, AsFlux)
        quantity = "flux" if is_flux else "probability"
        panels.add_line(quantity, name, [answer.value for answer in answers])
    elif isinstance(first, Variable):
        means = [answer.values @ answer.probabilities for answer in answers]
        panels.add_line("mean", name, means)
    elif first.values.ndim == 1:
        panels.add_map(name, list(answers))
    else:
        for word, chances in _likeliest_words(answers).items():
            panels.add_line("probability of the word", word, chances)


def _likeliest_words(answers: Sequence[Marginal]) -> dict[str, Floats]:
    """Return the curves of the words that are likeliest at some time."""
    curves: dict[tuple[int, ...], Floats] = {}
    for index, answer in enumerate(answers):
        for word, chance in zip(answer.keys(), answer.probabilities.tolist(), strict=True):
            if word not in curves:
                curves[word] = np.zeros(len(answers))
            curves[word][index] = chance
    likeliest = sorted(curves, key=lambda word: -curves[word].max())[:_MOST_WORDS_DRAWN]
    return {spell(word): curves[word] for word in sorted(likeliest)}
