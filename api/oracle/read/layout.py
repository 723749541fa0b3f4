"""The role of each column of a sheet, from its name and from what the user has said."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pushasep._core.errors import InputError
from pushasep.oracle.read.names import (
    AVERAGES,
    OF_SAMPLES,
    PARAMETERS,
    VALUES,
    Role,
    is_error,
    plain_name,
    understand,
)
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.table import Kind

_MOST_LISTED = 6
_SEVERAL_ALLOWED = (Role.X, Role.S, Role.SITE, Role.SPECIES_AT, Role.CURRENT)
_UNUSED = (Role.UNKNOWN, Role.IGNORED)
_STEMS_OF_ERRORS = {
    Role.DENSITY: "dens|rho|ρ|occ",
    Role.FLUX: "flux|current|j",
    Role.CORRELATION: "cor|value",
    Role.COVARIANCE: "cov|connected",
    Role.PROBABILITY: "p",
}
"""How the name of a column of errors, such as rho_err, refers to its values."""


class Column(NamedTuple):
    label: str
    """The name as it was written."""
    name: str
    """The usual name, such as x1 for pos_0. It is empty for a site that has no number."""
    role: Role


def named(labels: Sequence[str]) -> list[Column]:
    """Return the columns that a header describes."""
    return list(map(Column, labels, *understand(labels)))


def listed(columns: Sequence[Column]) -> str:
    """Return the labels of some columns for a message, with a gap if they are many."""
    labels = [f"{column.label:.40}" or "(unnamed)" for column in columns]
    if len(labels) > _MOST_LISTED:
        labels = [*labels[:2], "…", labels[-1]]
    return ", ".join(labels)


@dataclass(frozen=True)
class Layout:
    """The columns of a sheet with their final roles."""

    columns: Sequence[Column]
    errors: Mapping[int, int] = field(default_factory=dict)
    """For the place of a column of values, the place of its standard errors."""

    def places(self, *roles: Role) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column.role in roles]

    def place(self, *roles: Role) -> int | None:
        return next(iter(self.places(*roles)), None)

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def has(self, *roles: Role) -> bool:
        return any(column.role in roles for column in self.columns)

    def changing(self, places: Sequence[int], role: Role) -> Layout:
        """Return a layout in which the columns at these places have another role."""
        columns = list(self.columns)
        for place in places:
            columns[place] = columns[place]._replace(role=role)
        return replace(self, columns=columns)

    def ignoring(self, *roles: Role) -> Layout:
        return self.changing(self.places(*roles), Role.IGNORED)

    @property
    def kind(self) -> Kind:
        """The kind of table. Bare values count as averages until their number is known."""
        if self.has(*AVERAGES, Role.BARE):
            return Kind.AVERAGES
        return Kind.PROBABILITIES if self.has(Role.PROBABILITY) else Kind.COUNTS

    def describe(self, is_whole: bool, times: str) -> str:
        """Say how the table was read. `times` says what became of its column of times."""
        parts = list(self._meanings(is_whole))
        if not self.has(*VALUES):
            parts.append("each row as one sample")
        if times:
            parts.append(f"{listed(self.having(Role.TIME)) or 'the comments'} as {times}")
        ignored = self.having(*_UNUSED, *([] if times else [Role.TIME]))
        return f"Read {'; '.join(parts)}." + (f" Ignored {listed(ignored)}." if ignored else "")

    def _meanings(self, is_whole: bool) -> Iterator[str]:
        for role in Role:
            columns = self.having(role, Role.WORD) if role is Role.S else self.having(role)
            if not columns or role in (Role.WORD, Role.TIME, *_UNUSED):
                continue
            if role is Role.X and not is_whole:
                yield f"{listed(columns)} as positions, counting particles from 1 on the left"
            else:
                yield f"{listed(columns)} as {role.value}"


def layout_of(
    columns: Sequence[Column], scalars: int, subject: Subject, choices: Choices
) -> Layout:
    """Settle the roles of the `columns`, of which the last `scalars` have one value each."""
    layout = Layout(columns)
    # A count beside the columns is the number of samples, and no weight of each. A seed is neither.
    constants = range(len(columns) - scalars, len(columns))
    vague = (*VALUES, Role.ERROR, Role.UNKNOWN)
    unused = [k for k in constants if columns[k].role in vague and columns[k].role is not Role.FLUX]
    layout = layout.changing(unused, Role.IGNORED)

    layout = _as_chosen(layout, choices.roles())
    if layout.has(Role.COUNT) and layout.has(Role.PROBABILITY):
        if choices.wanted is None:
            raise InputError(
                "it has both probability and count: choose one with --probabilities or --counts"
            )
        layout = layout.ignoring(Role.PROBABILITY if choices.wanted is Kind.COUNTS else Role.COUNT)
    if layout.kind is Kind.AVERAGES:
        layout = layout.ignoring(Role.COUNT, Role.PROBABILITY)
    if choices.only_frequencies and layout.has(Role.DENSITY, Role.CORRELATION):
        layout = layout.ignoring(Role.FLUX, Role.COVARIANCE)
    if subject.lattice is None and layout.has(Role.DENSITY):  # only a lattice has a flux
        layout = layout.ignoring(Role.FLUX)
    layout = _with_errors(layout, choices)
    _refuse_repeats(layout)
    return layout


def _as_chosen(layout: Layout, chosen: Mapping[str, Role]) -> Layout:
    """Give columns the roles that the user has chosen for them."""
    if {Role.COUNT, Role.PROBABILITY} & set(chosen.values()):  # that choice is the only one
        layout = layout.ignoring(Role.COUNT, Role.PROBABILITY, Role.BARE)
    for name, role in chosen.items():
        places = [
            place
            for place, column in enumerate(layout.columns)
            if name in (column.name, plain_name(column.label))
        ]
        if not places and (role is not Role.IGNORED or not _is_setting(name)):
            labels = ", ".join(column.label for column in layout.columns)
            raise InputError(f"no column is named {name}: use one of {labels:.200}")
        if role is not Role.IGNORED and layout.columns[places[0]].role in OF_SAMPLES:
            raise InputError(f"the column {name} is part of the state: name another")
        layout = layout.changing(places, role)
    return layout


def _is_setting(name: str) -> bool:
    """Say whether comments can give this name a value, so that `ignore` may name it."""
    return name == "t" or name in PARAMETERS


def _with_errors(layout: Layout, choices: Choices) -> Layout:
    """Pair each column of errors with its values. If any values have errors, only those count."""
    values = layout.places(Role.PROBABILITY, Role.BARE, *AVERAGES)
    errors: dict[int, int] = {}
    for place in layout.places(Role.ERROR) if choices.uses_errors else ():
        name = layout.columns[place].name
        if is_error(name):  # it belongs to the values on its left
            owners = [k for k in values if k < place][-1:] or values[:1]
        else:
            stem = re.sub(r"(std)?err(or)?|sem$", "", name)
            stems = ((k, _STEMS_OF_ERRORS.get(layout.columns[k].role)) for k in values)
            owners = [k for k, pattern in stems if pattern and re.match(pattern, stem)]
        if owners and owners[0] in errors:
            both = listed([layout.columns[errors[owners[0]]], layout.columns[place]])
            raise InputError(f"it has two columns of errors, {both}: name one with --ignore")
        errors.update(dict.fromkeys(owners[:1], place))
    unpaired = [place for place in layout.places(Role.ERROR) if place not in errors.values()]
    layout = layout.changing(unpaired, Role.UNKNOWN)
    if errors:
        layout = layout.changing([place for place in values if place not in errors], Role.IGNORED)
    return replace(layout, errors=errors)


def _refuse_repeats(layout: Layout) -> None:
    for role in Role:
        columns = layout.having(role)
        names = [column.name for column in columns if column.name]
        if role in _SEVERAL_ALLOWED and len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"it names the column {twice} twice: keep one")
        if len(columns) > 1 and role not in (*_SEVERAL_ALLOWED, *_UNUSED, Role.ERROR):
            raise InputError(
                f"the header has two columns of {role.value}, {listed(columns)}: keep one, or name "
                "the other with --ignore (ignore= in Python)"
            )
