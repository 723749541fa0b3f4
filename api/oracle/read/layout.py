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
    OTHER_SPECIES,
    OTHER_TIMES,
    PARAMETERS,
    VALUES,
    Role,
    is_error,
    is_statistical,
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
    Role.CUMULANT: "cumul|kappa|κ",
    Role.GENERATING: "s?cgf|lambda|λ|generating",
    Role.PROBABILITY: "p",
}
"""How the name of a column of errors, such as rho_err, refers to its values."""
_REFERENCE = re.compile("exact|theor|analytic|expected|true|predict|reference")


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
    notes: Sequence[str] = ()
    """A sentence for each column that the user may think was judged, and that was not."""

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

    def passing_over(self, places: Sequence[int], reason: str) -> Layout:
        """Return a layout that ignores the columns at these places, and says why."""
        if not places:
            return self
        note = f"Did not use {listed([self.columns[place] for place in places])}: {reason}."
        return replace(self.changing(places, Role.IGNORED), notes=[*self.notes, note])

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
        sentences = [f"Read {'; '.join(parts)}."]
        if ignored:
            sentences.append(f"Ignored {listed(ignored)}.")
        return " ".join([*sentences, *self.notes])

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
    layout = _with_scalars_settled(Layout(columns), len(columns) - scalars)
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
        reason = "a flux or a covariance needs standard errors or --atol, in place of --samples"
        layout = layout.passing_over(layout.places(Role.FLUX, Role.COVARIANCE), reason)
    if subject.lattice is None and layout.has(Role.DENSITY):
        layout = layout.passing_over(layout.places(Role.FLUX), "only a lattice has a flux")
    layout = _with_errors(layout, choices)
    _refuse_repeats(layout)
    return layout


def _with_scalars_settled(layout: Layout, first: int) -> Layout:
    """Ignore the scalars, which begin at the place `first`, but for a flux and its error.

    A count beside the columns is the number of samples, and no weight of each.
    """
    unused = []
    for place, (_, name, role) in enumerate(layout.columns[first:], first):
        is_of_flux = role is Role.FLUX or (role is Role.ERROR and _is_error_of(name, Role.FLUX))
        if role in (*VALUES, Role.ERROR, Role.UNKNOWN) and not is_of_flux:
            unused.append(place)
    layout = layout.changing(unused, Role.IGNORED)
    if layout.has(Role.BARE, Role.PROBABILITY, *OF_SAMPLES):
        layout = layout.passing_over(layout.places(Role.FLUX), "check it with --flux")
        layout = layout.changing([k for k in layout.places(Role.ERROR) if k >= first], Role.IGNORED)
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
    return name in ("t", *PARAMETERS, *OTHER_TIMES, *OTHER_SPECIES)


def _with_errors(layout: Layout, choices: Choices) -> Layout:
    """Pair each column of errors with its values. If any values have errors, all must."""
    if not choices.uses_errors:
        return layout.changing(layout.places(Role.ERROR), Role.UNKNOWN)
    if layout.kind is Kind.PROBABILITIES and choices.wanted is not Kind.AVERAGES:
        # Beside the values of a formula, an error is more often a bound or a difference.
        vague = [k for k in layout.places(Role.ERROR) if not is_statistical(layout.columns[k].name)]
        layout = layout.passing_over(vague, "if it has standard errors, name it stderr")

    values = layout.places(Role.PROBABILITY, Role.BARE, *AVERAGES)
    errors: dict[int, int] = {}
    for place in layout.places(Role.ERROR):
        owner = _owner_of_errors(layout, place, values)
        if owner in errors:
            both = listed([layout.columns[errors[owner]], layout.columns[place]])
            raise InputError(f"it has two columns of errors, {both}: name one with --ignore")
        if owner is not None:
            errors[owner] = place
    if errors and (lacking := [layout.columns[k] for k in values if k not in errors]):
        label = lacking[0].label
        raise InputError(
            f"some of its values have standard errors, and {label} has none: add a column "
            f"{label}_err, or give --ignore {label!r}, or --atol (ignore= or atol= in Python)"
        )
    unpaired = [place for place in layout.places(Role.ERROR) if place not in errors.values()]
    return replace(layout.changing(unpaired, Role.UNKNOWN), errors=errors)


def _owner_of_errors(layout: Layout, place: int, values: Sequence[int]) -> int | None:
    """Return the place, among those of the `values`, to which the errors at `place` belong."""
    label, name, _ = layout.columns[place]
    if not is_error(name):
        return next((k for k in values if _is_error_of(name, layout.columns[k].role)), None)
    before = layout.columns[max(place - 1, 0)]
    is_reference = before.role is Role.UNKNOWN and _REFERENCE.search(before.name)
    if values and is_reference and not is_statistical(name):
        raise InputError(
            f"the column {label} follows {before.label}, so it may be a difference: name it stderr "
            "if it has standard errors, and otherwise give --samples or --atol"
        )
    on_the_left = [k for k in values if k < place]
    return next(iter(on_the_left[-1:] or values), None)


def _is_error_of(name: str, role: Role) -> bool:
    """Say whether a name such as rho_err refers to the values that have this role."""
    stem = re.sub(r"(std)?err(or)?|sem$", "", name)
    return role in _STEMS_OF_ERRORS and bool(re.match(_STEMS_OF_ERRORS[role], stem))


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
