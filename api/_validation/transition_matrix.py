"""The paper's matrix P_Y(X; t)."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, Literal

import numpy as np

from pushasep import bethe
from pushasep._core.arguments import Number, as_integer, as_sequence, as_time
from pushasep._core.arrays import Floats, FrozenArrays
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import roughly
from pushasep._solving.solve import solve
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.generator.models.model import Model, check_labels, check_pair, rule_of
from pushasep.generator.reach import possible
from pushasep.generator.state import State, Word, spell

_MOST_WORDS = 4096


@dataclass(frozen=True, eq=False)
class TransitionMatrix(FrozenArrays):
    """`values[π, ν]` = P_(Y,ν)(X, π; t), with rows and columns in the order of `labels`.

    Attributes
    ----------
    labels : tuple[str, ...]
        11…1, 11…2, and so on, in lexicographic order.
    values : ndarray
    error : float
        The largest error of an entry: a bound, or an estimate where the quadrature was used.
    """

    labels: tuple[str, ...]
    values: Floats
    error: float

    def __getitem__(self, labels: tuple[str, str]) -> float:
        """The entry in row π and column ν, such as `P["21", "12"]`."""
        if not isinstance(labels, tuple | list) or len(labels) != 2:
            raise KeyError(f"{labels!r} is not a row and a column: give two labels")
        for label in labels:
            if label not in self.labels:
                raise KeyError(f"{label!r} is not a label: use one like {self.labels[-1]!r}")
        return float(self.values[self.labels.index(labels[0]), self.labels.index(labels[1])])


def transition_matrix(
    model: Model,
    start: Iterable[int],
    end: Iterable[int],
    t: Number,
    *,
    side: Literal["bethe", "master"] = "bethe",
    species: int | None = None,
    tol: Number = 1e-12,
) -> TransitionMatrix:
    """P_Y(X; t) for the increasing positions Y = `start` and X = `end`.

    The words are those of `species` labels: N by default, as in the paper, or the n of a user's B.
    `tol` is for the master equation's side.

    Parameters
    ----------
    model : Model
    start : sequence of int
    end : sequence of int
    t : number
        The time. Text such as "1/3" is exact.
    side : "bethe" or "master"
        The contour formula, or the master equation.
    species : int, optional
        How many labels.
    tol : number
        The most mass that may be lost.

    Returns
    -------
    TransitionMatrix

    Raises
    ------
    TooLargeError
        If the job does not fit. The message says what would.
    """
    given = [
        tuple(as_integer(site, "position") for site in as_sequence(sites, "positions"))
        for sites in (start, end)
    ]
    y, x = (State(sites) for sites in given)
    check_pair(model, y, x)
    if [y.positions, x.positions] != given:
        raise InputError(f"the positions {given[0]} and {given[1]} must each increase: sort them")
    if side not in ("bethe", "master"):
        raise InputError(f"unknown side {side!r}: use 'bethe' or 'master'")
    time, n = as_time(t), len(y.positions)
    count = (
        (rule_of(model).highest_label or (1 if rule_of(model).one_species else n))
        if species is None
        else as_integer(species, "species", 1)
    )
    check_labels(model, (1, count))
    if count**n > _MOST_WORDS:
        raise TooLargeError(
            f"the matrix would have {roughly(count**n)} rows, and the limit is {_MOST_WORDS:,}: "
            f"species={int(_MOST_WORDS ** (1 / n) + 1e-9)} would fit"
        )
    index = {word: i for i, word in enumerate(itertools.product(range(1, count + 1), repeat=n))}
    values, error = np.zeros((len(index), len(index))), 0.0

    @cache
    def column(word: Word) -> list[tuple[Word, float, float]]:
        origin = State(y.positions, word)
        ends = [State(x.positions, other) for other in index if sorted(other) == sorted(word)]
        ends = [state for state in ends if possible(model, origin, state)]
        entries = _entries(model, origin, ends, time, side, tol)
        return [(state.species, *entry) for state, entry in zip(ends, entries, strict=True)]

    for word, j in index.items():
        # If the rule sees only the order of the labels, many columns are alike.
        labels = sorted(set(word)) if rule_of(model).sees_only_order else list(range(1, count + 1))
        for pattern, value, slack in column(tuple(labels.index(label) + 1 for label in word)):
            values[index[tuple(labels[rank - 1] for rank in pattern)], j] = value
            error = max(error, slack)
    return TransitionMatrix(tuple(map(spell, index)), values, error)


def _entries(
    model: Model, start: State, ends: list[State], t: Fraction, side: str, tol: Any
) -> list[tuple[float, float]]:
    """Each end state's probability and error."""
    if side == "master":
        law = solve(model, start, t, tol)
        return [(law.probability(end), law.error.bound) for end in ends]
    if paper_labels(model, start.species) is None:
        integrals = (bethe.quadrature(model, start, end, t) for end in ends)
        return [(integral.value, integral.error) for integral in integrals]
    values = (bethe.probability(model, start, end, t) for end in ends)
    return [(value, 1e-15 * value + 5e-324) for value in values]
