"""Read a column that has a whole state in each cell, such as 0110 or (0, 2, 3)."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from pushasep._core.arguments import check_type
from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.generator.rows import as_rows
from pushasep.generator.state import State, warn_if_unlabelled
from pushasep.oracle.read.cells import each_distinct, flat, integer_of, integers, padded
from pushasep.oracle.read.numbers import digits_of, integer_list
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import CellError, Cells
from pushasep.oracle.read.table import States

_SAMPLED = 2000


class Spelling(Enum):
    """How the cells of one column give their states."""

    OBJECTS = "each is a `State`"
    DIGITS = "a digit for each site, as in 0110"
    SITES = "a list with the label or 0 at each site"
    POSITIONS = "a list of positions"
    POSITIONS_AND_LABELS = "a list of the positions, and then of the labels"


def spelling_of(cells: Cells, subject: Subject, choices: Choices) -> Spelling:
    """Decide from the first `cells` of a column how all of them are written."""
    sample = cells[:_SAMPLED]
    if isinstance(sample[0], State):
        return Spelling.OBJECTS
    is_window = choices.first_site is not None and (subject.lattice is None or choices.partial)
    strings = [digits_of(str(cell)) for cell in sample if np.isscalar(cell)]
    if len(strings) == len(sample) and all(strings):
        fills_the_lattice = {len(string or "") for string in strings} == {subject.sites}
        is_position = subject.particles == 1 and not (is_window or fills_the_lattice)
        return Spelling.POSITIONS if is_position else Spelling.DIGITS

    matrix, lengths = lists(sample, Spelling.SITES)
    (length, *others) = set(lengths.tolist())
    if others:
        return Spelling.POSITIONS
    only_labels = np.isin(matrix, [0, *subject.labels]).all()
    if is_window or (
        length == subject.sites and only_labels and not _are_distinct(matrix, subject)
    ):
        return Spelling.SITES
    has_labels = length == 2 * len(subject.word) and not subject.is_open
    if has_labels and all(map(subject.can_have, matrix[:, length // 2 :].tolist())):
        return Spelling.POSITIONS_AND_LABELS
    return Spelling.POSITIONS


def _are_distinct(matrix: Integers, subject: Subject) -> bool:
    """Say whether rows that fill a lattice are its positions 0…L−1, and no labels."""
    return subject.particles == subject.sites and not matrix.all()


def lists(cells: Cells, spelling: Spelling) -> tuple[Integers, Integers]:
    """Return the numbers in each cell as a row, with zeros after the short ones, and how many."""
    if isinstance(cells, np.ndarray) and cells.ndim > 1 and cells.size:
        width = cells[0].size
        try:
            matrix = integers(cells.ravel()).reshape(len(cells), width)
        except CellError as error:
            raise CellError(error.row // width, str(error)) from None
        return matrix, np.full(len(cells), width)

    def entries(cell: Any) -> Sequence[int]:
        if spelling is Spelling.DIGITS and (digits := digits_of(str(cell))):
            return list(map(int, digits))
        return integer_list(cell) if isinstance(cell, str) else list(map(integer_of, flat(cell)))

    parsed, places = each_distinct(cells, entries)
    matrix, lengths = padded(parsed)
    return matrix[places], lengths[places]


def of_objects(cells: Cells, subject: Subject) -> States:
    """Return `State`s as arrays."""

    def checked(state: State) -> State:
        check_type(state, State, "each state")
        warn_if_unlabelled(state, [subject.word or (1,)])
        return state

    try:
        states, places = each_distinct(cells, checked)
    except CellError as error:
        checked(cells[error.row])  # it raises the same again, as the `TypeError` that it is
        raise
    for part, name in ("positions", "the positions"), ("species", "the species"):
        extremes = [f(getattr(s, part), default=0) for s in states for f in (min, max)]
        as_rows([[min(extremes), max(extremes)]], name)
    positions, _ = padded([state.positions for state in states])
    words, _ = padded([state.species for state in states])
    return States(positions[places], words[places])


def equal_lengths(lengths: Integers, wanted: int, what: str, remedy: str) -> None:
    """Refuse the first row whose list has not the `wanted` length."""
    for row in np.flatnonzero(lengths != wanted)[:1].tolist():
        raise CellError(row, f"it has {lengths[row]} {what}, not {wanted}: {remedy}")


def no_labels(subject: Subject) -> InputError:
    return InputError(
        f"the law has several species, and the table gives none: add the columns s1…"
        f"s{len(subject.word)}, or one named species"
    )
