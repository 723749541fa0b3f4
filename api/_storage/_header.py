"""The description that every saved law carries. docs/formats.md specifies it."""

from __future__ import annotations

import math
from dataclasses import asdict, fields, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pushasep._core.arguments import as_fraction, as_integer, as_time
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly, show
from pushasep._law.law import Law
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.kinds import lattice_from_record, lattice_record
from pushasep.generator.lattices.occupations import Occupations
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import (
    format_version,
    model_from_record,
    model_record,
)
from pushasep.generator.space import Space
from pushasep.generator.state import State

FORMAT = "pushasep-law"
VERSION = 2
CONVENTIONS = (
    "Sites are integers, and x1 < ... < xN; si is the species at xi. Each particle has a clock of "
    "rate 1, and jumps right with probability p and left otherwise (the other way round if "
    "mirrored). Under the rule 'push', jumps at rate p push, and higher labels have priority. "
    "Probabilities are not renormalised; error.bound bounds their l1 distance to the true law."
)
_RATES = (
    " If the model has a rate, the clocks ring at that rate instead. Under the rule 'two-sided', a "
    "jump moves a block of n with the chance 1/sum(r^k, k < n), where r is (1 - mu)/mu for the "
    "jumps at rate p, and its inverse for the others."
)


def state_record(state: State) -> dict[str, Any]:
    return {"positions": list(state.positions), "species": list(state.species)}


def error_record(error: ErrorBudget) -> dict[str, Any]:
    parts = {name: part for name, part in asdict(error).items() if part is not False}
    return {"bound": error.bound, "escaped": error.escaped, **parts}


def describe(law: Law) -> dict[str, Any]:
    start: Any = None
    if isinstance(law.start, State):
        start = state_record(law.start)
    elif law.start is not None:
        start = [state_record(state) | {"weight": show(w)} for state, w in law.start.items()]
    (tuples, words), version, finite = law.whole_space.shape, format_version(law.model), {}
    if law.sector is not None:
        version = 2
        finite = {"lattice": lattice_record(law.sector.lattice), "labels": list(law.sector.labels)}
    width = (
        {"sites": law.space.sites}
        if isinstance(law.space, Occupations)
        else {"particles": law.words.shape[1]}
    )
    return {
        "format": FORMAT,
        "version": version,
        "model": model_record(law.model),
        **finite,
        "start": start,
        "t": None if law.is_stationary else show(law.time),
        "conventions": CONVENTIONS + _RATES * (version > 1),
        "error": error_record(law.error),
        "shape": {"tuples": tuples, "words": words, **width},
    }


class Layout(NamedTuple):
    """A file's arrays: `rows` is (tuples, row_width), and the words are (words, word_width)."""

    rows: str
    tuples: int
    row_width: int
    words: int
    word_width: int

    @classmethod
    def of(cls, header: Any) -> Layout:
        shape = header["shape"]
        tuples, words = (as_integer(shape[key], key, 1) for key in ("tuples", "words"))
        if "sites" in shape:
            return cls("occupations", tuples, as_integer(shape["sites"], "sites", 1), words, 1)
        n = as_integer(shape["particles"], "particles", 1)
        return cls("positions", tuples, n, words, n)


def arrays_of(law: Law) -> dict[str, Any]:
    if isinstance(law.space, Occupations):
        rows = law.space.rows(np.arange(len(law.values))).astype(np.int64)
        return {
            "occupations": rows,
            "words": np.array([[law.space.label]]),
            "probabilities": law.values,
        }
    return {"positions": law.positions, "words": law.words, "probabilities": law.values}


def check_version(header: Any) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("it is not a saved law: to check a table of your own, use the oracle")
    if as_integer(header["version"], "version", 1) > VERSION:
        raise InputError(
            f"it has format version {header['version']}, newer than the {VERSION} that this "
            "release reads: upgrade pushasep"
        )


def checked_shape(header: Any, room: int, limit: int) -> Layout:
    """The layout, if the memory can hold it, and the file, which has `room` for so many values."""
    check_version(header)
    layout = Layout.of(header)
    _, tuples, n, words, _ = layout
    if max(tuples * words, tuples * n, words * n) > room:
        raise InputError(
            f"it is truncated or damaged: it is too short for the {roughly(tuples * words)} "
            "states that it declares"
        )
    need = 9 * tuples * words + 40 * n * (tuples + words)
    check_memory(
        need, f"a law of {roughly(tuples * words)} states", "load it with more memory", limit
    )
    return layout


def restore(header: dict[str, Any], positions: Any, words: Any, values: Any) -> Law:
    """The law, if the parts of the file agree with each other."""
    model, layout, sector = model_from_record(header["model"]), Layout.of(header), None
    if "lattice" in header:
        sector = Sector.of(model, lattice_from_record(header["lattice"]), header["labels"])
    declared = layout.tuples, layout.words
    if values.shape != declared or (sector is not None and sector.shape != declared):
        raise InputError(f"it is damaged: it holds shape {values.shape}, and declares {declared}")
    space = Space(positions, words) if sector is None else sector.space
    expected = arrays_of(Law(model, None, Fraction(0), space, values, ErrorBudget()))
    if not (
        np.array_equal(expected.get(layout.rows, ()), positions)
        and np.array_equal(expected["words"], words)
    ):
        raise InputError("it is damaged: its states are out of order or repeated")
    if space.shape != declared or np.shape(words)[1] != layout.word_width:
        raise InputError(f"it is damaged: it holds shape {space.shape}, and declares {declared}")
    return with_description(
        header, Law(model, None, Fraction(0), space, values, ErrorBudget(), sector)
    )


def with_description(header: dict[str, Any], law: Law) -> Law:
    """`law` with the header's start, time and error, if that error explains its total."""
    parts = {field.name: header["error"][field.name] for field in fields(ErrorBudget) if field.repr}
    for name, part in parts.items():
        if (name, part) != ("relative", None) and not 0 <= part < math.inf:
            raise InputError(f"it is damaged: error.{name} is {part}")
    error = ErrorBudget(**parts, certified=header["error"].get("certified") is True)
    totals, smallest = zip(*law.ranks.gather((law.values.sum(), law.values.min())), strict=True)
    total, negative = float(sum(totals)), error.relative is not None and min(smallest) < 0
    if negative or not abs(total + error.escaped + error.series - 1) <= error.bound + 1e-12:
        raise InputError(
            f"it is damaged: its probabilities, from {min(smallest)} up, add up to {total}, which "
            "its error budget does not explain"
        )
    is_stationary = law.sector is not None and header["t"] is None
    time = Fraction(0) if is_stationary else as_time(header["t"])
    start = _start(header["start"])
    return replace(law, start=start, time=time, error=error, is_stationary=is_stationary)


def _start(record: Any) -> State | dict[State, Fraction] | None:
    def state(part: Any) -> State:
        return (
            State(part["positions"], part["species"]) if part["positions"] else State.from_sites([])
        )

    if isinstance(record, list):
        return {state(part): as_fraction(part["weight"], "weight") for part in record}
    return None if record is None else state(record)
