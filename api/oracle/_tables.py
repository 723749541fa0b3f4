"""Which reader a user's data needs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any, NamedTuple

from pushasep._core.errors import InputError
from pushasep._distribution.distribution import Distribution, contents
from pushasep._marginals.marginals import Marginals
from pushasep.generator.state import State, Word
from pushasep.oracle._columns import Choices, usual_role
from pushasep.oracle._layout import Header, is_blank, is_comment
from pushasep.oracle._measured import Measured, MeasuredReader
from pushasep.oracle._reader import FileRows, TableReader
from pushasep.oracle._sources import open_source

AnyLaw = Distribution | Marginals


class Subject(NamedTuple):
    """What a reader must know of the law."""

    word: Word
    t: Fraction | None
    """None for a stationary law."""
    whole: bool
    """Whether it has the probabilities of whole states, with a fixed number of particles."""
    is_open: bool = False

    @classmethod
    def of(cls, law: AnyLaw) -> Subject:
        if isinstance(law, Marginals):
            return cls(law.start.species, Fraction(str(law.t)), whole=False)
        computed = contents(law)
        t = None if computed.is_stationary else computed.time
        if not computed.domain.has_fixed_particles:
            return cls((), t, whole=False, is_open=True)
        return cls(tuple(max(computed.words.tolist(), key=lambda word: len(set(word)))), t, True)


def read_table(
    data: Any, subject: Subject, choices: Choices, value: str | None
) -> FileRows | Measured:
    """`value` is "count" or "probability", or None if the table is to say which."""
    choices = replace(choices, partial=choices.partial or subject.is_open)
    source = open_source(data, subject.word, choices, value or "count")
    head = list(islice(source.blocks, 3))
    source = source._replace(blocks=chain(head, source.blocks))
    header = _header_of_measurements(head, subject)
    if header is not None:
        return MeasuredReader(source, header, subject.word, subject.t, choices).read()
    reader = TableReader(source, subject.word, subject.t, choices)
    if value is None and reader.has("probability") and reader.has("count"):
        raise reader.header_error(
            "it has both probability and count: choose one with --probabilities or --counts"
        )
    numbers = reader.has("probability") if value is None else value == "probability"
    return reader.probabilities() if numbers else reader.counts()


def _header_of_measurements(head: list[tuple[int, list[str]]], subject: Subject) -> Header | None:
    """None if the table is to be read as one of whole states."""
    found, n = None, len(subject.word)
    for number, line in ((k, line) for first, lines in head for k, line in enumerate(lines, first)):
        if header := Header.find(number, line, measured=True):
            roles = list(map(usual_role, header.names))
            has_labels = "x" in roles and bool({"s", "species"} & set(roles))
            if has_labels and roles.count("x") != n:
                return None
            complete = roles.count("x") >= n > 0 and (has_labels or len(set(subject.word)) == 1)
            if complete and (subject.whole or "probability" in roles):
                return None
            found = header if found is None or found.commented else found
        elif found and not is_blank(line) and not is_comment(line):
            return found.with_row_names(line)
    return found


def table_for(law: AnyLaw, data: Any, choices: Choices, value: str) -> Any:
    """`data` as `FileRows` or `Measured`, unless it holds `State`s that the law can look up."""
    subject = Subject.of(law)
    if isinstance(data, FileRows | Measured):  # the command line reads the file before it solves
        return data
    if isinstance(data, str | os.PathLike) or hasattr(data, "readline"):
        return read_table(data, subject, choices, value)
    first = list(islice(data, 1)) if isinstance(data, Iterable) else []
    data = chain(first, data) if isinstance(data, Iterator) else data
    if first and not isinstance(first[0], State):
        return read_table(data, subject, choices, value)
    if choices.roles() or choices.columns or choices.first_site is not None:
        raise InputError(
            "columns can be named only for a file or a table: leave those arguments out"
        )
    if subject.whole or not first:
        return data
    pairs = data.items() if isinstance(data, Mapping) else ((state, 1) for state in data)
    return read_table(
        ({**_cells(law, state), value: cell} for state, cell in pairs), subject, choices, value
    )


def _cells(law: AnyLaw, state: State) -> dict[str, Any]:
    if isinstance(law, Marginals) or law.lattice is None:
        return {"x": state.positions, "s": state.species}
    contents(law).check_state(state)
    labels = dict(zip(state.positions, state.species, strict=True))
    return {f"site{site}": labels.get(site, 0) for site in range(law.lattice.L)}
