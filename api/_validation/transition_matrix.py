"""The paper's matrix P_Y(X; t)."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from pushasep import bethe
from pushasep._core.arguments import Number, as_integer, as_sequence, as_time
from pushasep._core.arrays import Floats, FrozenArrays
from pushasep._core.calls import called_as
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import roughly
from pushasep._solving.in_time import Options, law_at
from pushasep.bethe.factorised.paper_form import paper_labels
from pushasep.generator.models.checks import check_labels, check_pair
from pushasep.generator.models.model import Model, at_fastest_rates, rule_of
from pushasep.generator.models.reactions import multisets_from
from pushasep.generator.piles import as_kept
from pushasep.generator.reach import possible
from pushasep.generator.state import State, Word, spell

_MOST_WORDS = 4096
# `bethe.probability` errs by at most this share of its value, or the least float in underflow.
_RELATIVE_ERROR = 1e-15
_LEAST_FLOAT = 5e-324


class _Entry(NamedTuple):
    """The probability of one word at the end positions."""

    word: Word
    value: float
    error: float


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
        """Return the entry in row π and column ν, such as `P["21", "12"]`."""
        if not isinstance(labels, tuple | list) or len(labels) != 2:
            raise KeyError(f"{labels!r} is not a row and a column: give two labels")
        for label in labels:
            if label not in self.labels:
                raise KeyError(f"{label!r} is not a label: use one like {self.labels[-1]!r}")
        row, column = map(self.labels.index, labels)
        return float(self.values[row, column])


@called_as("transition_matrix(model, (0, 1), (1, 2), t=1)")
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
    """Return the matrix P_Y(X; t) for the increasing positions Y = `start` and X = `end`.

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
    y, x = _as_positions(model, start, end)
    if side not in ("bethe", "master"):
        raise InputError(f"unknown side {side!r}: use 'bethe' or 'master'")
    time = as_time(t)
    all_labels = list(range(1, _label_count(model, len(y), species) + 1))
    words = list(itertools.product(all_labels, repeat=len(y)))
    index = {word: i for i, word in enumerate(words)}

    @cache
    def column(word: Word) -> list[_Entry]:
        """Return the entries that can be other than 0 in the column of this word."""
        origin = State(y, word)
        multisets = multisets_from(model, word)
        if (highest := max(map(max, multisets))) not in all_labels:
            raise InputError(f"{model} makes the label {highest}: give species={highest} or more")
        ends = [State(x, other) for other in words if tuple(sorted(other)) in multisets]
        ends = [end for end in ends if possible(model, origin, end) and as_kept(model, end) == end]
        return _entries(model, origin, ends, time, side, tol)

    values = np.zeros((len(words), len(words)))
    error = 0.0
    for word in words:
        # If the rule sees only the order of the labels, words with the same pattern share a column.
        # A pattern has each label's code, from 1, among the labels of the word.
        labels = sorted(set(word)) if rule_of(model).sees_only_order else all_labels
        pattern = tuple(labels.index(label) + 1 for label in word)
        for entry in column(pattern):
            end_word = tuple(labels[code - 1] for code in entry.word)
            values[index[end_word], index[word]] = entry.value
            error = max(error, entry.error)
    return TransitionMatrix(tuple(map(spell, words)), values, error)


def _as_positions(
    model: Model, start: Iterable[int], end: Iterable[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return a user's Y and X as increasing tuples of the same length."""
    y, x = (
        tuple(as_integer(site, "position") for site in as_sequence(sites, "positions"))
        for sites in (start, end)
    )
    check_pair(model, State(y), State(x))
    if list(y) != sorted(y) or list(x) != sorted(x):
        raise InputError(f"the positions {y} and {x} must each increase: sort them")
    return y, x


def _label_count(model: Model, particles: int, species: int | None) -> int:
    """Return how many labels the words are made of, and refuse a matrix with too many rows."""
    rule = rule_of(model)
    if species is not None:
        count = as_integer(species, "species", 1)
    elif rule_of(at_fastest_rates(model)).one_species:
        count = 1
    elif rule.labels:
        count = max(rule.labels)
    else:
        count = particles
    check_labels(model, (1, count))
    rows = count**particles
    if rows > _MOST_WORDS:
        most_labels = int(_MOST_WORDS ** (1 / particles) + 1e-9)  # a whole root may round down
        raise TooLargeError(
            f"the matrix would have {roughly(rows)} rows, and the limit is {_MOST_WORDS:,}: "
            f"species={most_labels} would fit"
        )
    return count


def _entries(
    model: Model, start: State, ends: list[State], t: Fraction, side: str, tol: Number
) -> list[_Entry]:
    """Return the probability and the error of each end state, from the chosen `side`."""
    if side == "master":
        law = law_at(model, start, t, Options(tol))
        return [_Entry(end.species, law.probability(end), law.error.bound) for end in ends]
    factorises = paper_labels(model, start.species) is not None
    entries = []
    for end in ends:
        if factorises:
            value = bethe.probability(model, start, end, t)
            error = _RELATIVE_ERROR * value + _LEAST_FLOAT
        else:
            integral = bethe.quadrature(model, start, end, t)
            value = integral.value
            error = integral.error
        entries.append(_Entry(end.species, value, error))
    return entries
