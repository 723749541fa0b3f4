"""Read what each row of a table of counts or probabilities is about: a state, or part of one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError
from pushasep.oracle.read import state_cells
from pushasep.oracle.read.cells import each_distinct, flat, integer_of, padded
from pushasep.oracle.read.layout import Column, Layout, listed
from pushasep.oracle.read.names import Role
from pushasep.oracle.read.numbers import word
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import CellError, Cells, Chunk
from pushasep.oracle.read.state_cells import Spelling
from pushasep.oracle.read.table import Key, Kind, States
from pushasep.oracle.read.typed import Reader, Typed

_MEASURED = (Role.SITE, Role.SPECIES_AT, Role.CURRENT)


def sample_reader(layout: Layout, first: Chunk, subject: Subject, choices: Choices) -> Reader:
    """Choose how to read a table of counts or probabilities, whose `first` chunk is known."""
    if layout.has(Role.POSITIONS):
        return _InOneCell(layout.ignoring(Role.STATE), subject, Spelling.POSITIONS)
    if (place := layout.place(Role.STATE)) is not None:
        spelling = state_cells.spelling_of(first.columns[place], subject, choices)
        if spelling not in (Spelling.DIGITS, Spelling.SITES):
            return _InOneCell(layout, subject, spelling)
        _, lengths = state_cells.lists(first.columns[place][:1], spelling)
        return _BySite(layout, subject, choices, int(lengths[0]), spelling)

    particles = _numbers(layout.having(Role.X))
    sites = layout.having(Role.SITE)
    if sites and not particles and _are_consecutive(sites, subject, choices):
        return _BySite(layout, subject, choices, len(sites))
    if _are_whole_states(layout, subject):
        return _ByParticle(layout.ignoring(*_MEASURED), subject)
    return _Parts(layout, subject)


def _numbers(columns: Sequence[Column]) -> list[int]:
    """Return the first number in the name of each column."""
    return [_key(column).numbers[0] for column in columns]


def _key(column: Column) -> Key:
    stem = re.split(r"-?\d", column.name)[0]
    return Key(stem, tuple(map(int, re.findall(r"-?\d+", column.name))))


def _in_order(layout: Layout, role: Role) -> list[int]:
    """Return the places of numbered columns, in the order of their numbers."""
    places = layout.places(role)
    if not all(layout.columns[place].name for place in places):
        return places
    return sorted(places, key=lambda place: _key(layout.columns[place]))


def _are_consecutive(sites: Sequence[Column], subject: Subject, choices: Choices) -> bool:
    """Say whether columns of labels are one stretch of sites, and not each the site in its name."""
    if not sites[0].name:
        return True
    numbers = sorted(_numbers(sites))
    if subject.sites is None or (choices.first_site is not None and choices.partial):
        return choices.first_site is not None
    if choices.first_site is not None and numbers[0] < choices.first_site:
        return True  # the names only number the columns
    firsts = (0, 1) if choices.first_site is None else (choices.first_site,)
    return any(numbers == list(range(first, first + subject.sites)) for first in firsts)


def _are_whole_states(layout: Layout, subject: Subject) -> bool:
    """Say whether the columns x1… and s1… give whole states, and refuse those that fit no state."""
    positions = sorted(_numbers(layout.having(Role.X)))
    labels = sorted(_numbers(layout.having(Role.S)))
    is_complete = bool(positions) and positions == list(range(1, len(positions) + 1))
    has_labels = labels == positions or layout.has(Role.WORD) or bool(subject.only_label)
    is_whole = is_complete and has_labels and labels in ([], positions)
    if subject.particles is None:
        if (positions or labels) and not (is_whole and layout.kind is Kind.PROBABILITIES):
            raise InputError(
                f"on {subject.lattice} the number of particles varies, so the columns "
                f"{listed(layout.having(Role.X, Role.S))} fit no sample: give the label or 0 at "
                "each site, or a column state with lists such as (0, 2, 3)"
            )
        return is_whole
    if is_whole and subject.lattice is not None and len(positions) == subject.particles + 1:
        return True  # this is a known bug, which the verdict will name
    if max(positions + labels, default=0) > subject.particles:
        needed = [f"{letter}{k + 1}" for letter in "xs" for k in range(subject.particles)]
        raise InputError(
            f"the header has the columns {listed(layout.having(Role.X, Role.S))}, and the law of "
            f"{subject.particles} particles needs {', '.join(needed[: subject.particles]):.60}"
        )
    is_complete = is_complete and len(positions) == subject.particles
    if layout.kind is Kind.PROBABILITIES and is_complete and not has_labels:
        raise state_cells.no_labels(subject)
    return is_whole and is_complete and (subject.has_states or layout.kind is Kind.PROBABILITIES)


def _words(cells: Cells, particles: int) -> Integers:
    """Read a column that has all the labels of a state in each cell."""

    def labels(cell: Any) -> Sequence[int]:
        if isinstance(cell, list | tuple):
            cell = " ".join(str(integer_of(label)) for label in flat(cell))
        return word(cell if isinstance(cell, str) else str(integer_of(cell)), particles)

    parsed, places = each_distinct(cells, labels)
    return padded(parsed)[0][places]


def _labels(typed: Typed, layout: Layout, subject: Subject, particles: int) -> Integers:
    """Return the labels of so many particles, from the columns s1… or species, or from the law."""
    found = []
    if layout.has(Role.S):
        found.append(typed.matrix(_in_order(layout, Role.S)))
    if (place := layout.place(Role.WORD)) is not None:
        found.append(typed.column(place, lambda cells: _words(cells, particles)))
    if not found and subject.only_label is None:
        raise state_cells.no_labels(subject)
    if not found:
        return np.full((typed.rows, particles), subject.only_label)
    if found[0].shape != (typed.rows, particles):
        raise InputError(f"it has {found[0].shape[1]} labels for {particles} positions: match them")
    for row in np.flatnonzero((found[0] != found[-1]).any(axis=1))[:1].tolist():
        said, other = (tuple(words[row].tolist()) for words in found)
        raise CellError(row, f"the column species says {other}, and s1…s{particles} say {said}")
    _refuse_labels_below(found[0], 1)
    return found[0]


def _refuse_labels_below(labels: Integers, least: int) -> None:
    for row in np.flatnonzero((labels < least).any(axis=1))[:1].tolist():
        cause = f"species label = {labels[row].min()} is too small: it must be at least {least}"
        raise CellError(row, cause)


def _checked(states: States, subject: Subject) -> Integers:
    """Return sorted states as cells. On Z, a state with too few or too many is refused."""
    is_shared = (states.positions[:, 1:] == states.positions[:, :-1]) & (states.words[:, 1:] > 0)
    for row, place in np.argwhere(is_shared)[:1].tolist():
        site = states.positions[row, place]
        raise CellError(row, f"two particles on site {site}: positions must be distinct")
    if subject.lattice is None:
        remedy = "give states of the law's size"
        state_cells.equal_lengths(states.particles, len(subject.word), "particles", remedy)
    return states.as_cells()


class _ByParticle(Reader):
    """Whole states, in the columns x1… and s1…."""

    def __init__(self, layout: Layout, subject: Subject) -> None:
        super().__init__(layout, keys=None)
        self._subject = subject
        self._places = _in_order(layout, Role.X)

    def cells(self, typed: Typed) -> Integers:
        positions = typed.matrix(self._places)
        words = _labels(typed, self.layout, self._subject, len(self._places))
        return _checked(States.sorted(positions, words), self._subject)


class _InOneCell(Reader):
    """Whole states, each of which is a `State` or a list of positions."""

    def __init__(self, layout: Layout, subject: Subject, spelling: Spelling) -> None:
        super().__init__(layout, keys=None)
        self._subject = subject
        self._spelling = spelling
        (self._place,) = layout.places(Role.STATE, Role.POSITIONS)
        self.is_of_objects = spelling is Spelling.OBJECTS
        if spelling is Spelling.POSITIONS:
            self.note = "Took each list for the positions of the particles."

    def cells(self, typed: Typed) -> Integers:
        subject = self._subject
        if self._spelling is Spelling.OBJECTS:
            states = typed.column(self._place, lambda cells: state_cells.of_objects(cells, subject))
            return _checked(states, subject)
        numbers, lengths = typed.column(
            self._place, lambda cells: state_cells.lists(cells, self._spelling)
        )
        particles = len(subject.word)
        if self._spelling is Spelling.POSITIONS_AND_LABELS:
            state_cells.equal_lengths(lengths, 2 * particles, "numbers", "write all states alike")
            positions, words = np.hsplit(numbers, 2)
            _refuse_labels_below(words, 1)
        else:
            if subject.lattice is None:
                remedy = "for the label or 0 at each site, give --first-site"
                state_cells.equal_lengths(lengths, particles, "positions", remedy)
            positions = numbers
            words = _labels(typed, self.layout, subject, numbers.shape[1])
            words = words * (np.arange(numbers.shape[1]) < lengths[:, None])
        return _checked(States.sorted(positions, words), subject)


class _BySite(Reader):
    """The label or 0 at each of `width` consecutive sites: whole states, or a window of them."""

    def __init__(
        self,
        layout: Layout,
        subject: Subject,
        choices: Choices,
        width: int,
        spelling: Spelling | None = None,
    ) -> None:
        """With a `spelling`, all the labels of a row are in one cell."""
        is_lattice = width == subject.sites
        if not is_lattice and choices.first_site is None:
            expected = (
                f"of the {subject.sites} of {subject.lattice}" if subject.lattice else "sites"
            )
            raise InputError(
                f"the rows seem to give the label or 0 at each site, for {width} {expected}: say "
                "where they begin with --first-site (first_site= in Python), and keep leading zeros"
            )
        self._first = 0 if is_lattice else choices.first_site or 0
        is_whole = is_lattice or not (choices.partial or subject.is_open)
        keys = None if is_whole else [Key("site", (self._first + k,)) for k in range(width)]
        super().__init__(layout.ignoring(Role.SPECIES_AT, Role.CURRENT, Role.S, Role.WORD), keys)
        self.has_site_numbers = False
        self.note = f"Took each row for the labels on the sites from {self._first} on."
        if is_lattice:
            self.note = f"Took each row for the labels on all {width} sites, from left to right."
        self._subject = subject
        self._width = width
        self._spelling = spelling
        self._places = layout.places(Role.STATE) if spelling else _in_order(layout, Role.SITE)

    def cells(self, typed: Typed) -> Integers:
        if (spelling := self._spelling) is None:
            labels = typed.matrix(self._places)
        else:
            labels, lengths = typed.column(
                self._places[0], lambda cells: state_cells.lists(cells, spelling)
            )
            state_cells.equal_lengths(lengths, self._width, "sites", "keep leading zeros")
        _refuse_labels_below(labels, 0)
        if self.keys is not None:
            return labels
        if self._width != self._subject.sites:
            remedy = (
                "add --partial if the sites are only a window, or name the columns after them "
                "with --columns"
            )
            particles = np.count_nonzero(labels, axis=1)
            state_cells.equal_lengths(particles, len(self._subject.word), "particles", remedy)
        return States.from_sites(labels, self._first).as_cells()


class _Parts(Reader):
    """Less than a whole state, or anything that is judged against marginals."""

    def __init__(self, layout: Layout, subject: Subject) -> None:
        self._subject = subject
        self._positions = _in_order(layout, Role.X)
        self._others = layout.places(*_MEASURED)
        particles = len(subject.word)
        self._has_all_labels = layout.has(Role.WORD) or len(layout.places(Role.S)) == particles > 0
        if self._has_all_labels:
            labels = [Key("s", (k + 1,)) for k in range(particles)]
        else:
            self._others = _in_order(layout, Role.S) + self._others
            labels = []
        positions = [_key(layout.columns[place]) for place in self._positions]
        others = [_key(layout.columns[place]) for place in self._others]
        super().__init__(layout, positions + labels + others)

    def cells(self, typed: Typed) -> Integers:
        particles = len(self._subject.word)
        positions = typed.matrix(self._positions)
        words = typed.matrix([])
        if self._has_all_labels:
            words = _labels(typed, self.layout, self._subject, particles)
        others = typed.matrix(self._others)

        is_unsorted = (positions[:, 1:] <= positions[:, :-1]).any(axis=1)
        if is_unsorted.any():
            has_some_labels = self.layout.has(Role.S) and not self._has_all_labels
            if len(self._positions) < particles or has_some_labels:
                raise CellError(
                    int(is_unsorted.argmax()),
                    "the positions do not increase: number the particles from the left, or name a "
                    "particle by its label, as in species:2",
                )
            states = States.sorted(positions, words if words.size else np.ones_like(positions))
            _checked(states, self._subject)
            positions = states.positions
            words = states.words if words.size else words
        return np.hstack([positions, words, others])
