"""The description that every saved law carries. docs/formats.md specifies it."""

from __future__ import annotations

import math
from dataclasses import asdict, fields
from fractions import Fraction
from typing import Any

import numpy as np

from pushasep._core.arguments import as_fraction, as_integer, as_time
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly, show
from pushasep._law.law import Law
from pushasep.expm.budget import ErrorBudget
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
    return {"bound": error.bound, "escaped": error.escaped, **asdict(error)}


def describe(law: Law) -> dict[str, Any]:
    start: Any = None
    if isinstance(law.start, State):
        start = state_record(law.start)
    elif law.start is not None:
        start = [state_record(state) | {"weight": show(w)} for state, w in law.start.items()]
    tuples, words = law.space.shape
    return {
        "format": FORMAT,
        "version": format_version(law.model),
        "model": model_record(law.model),
        "start": start,
        "t": show(law.time),
        "conventions": CONVENTIONS + _RATES * (format_version(law.model) > 1),
        "error": error_record(law.error),
        "shape": {"tuples": tuples, "words": words, "particles": law.words.shape[1]},
    }


def check_version(header: Any) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError("it is not a saved law: to check a table of your own, use the oracle")
    if as_integer(header["version"], "version", 1) > VERSION:
        raise ValueError(
            f"it has format version {header['version']}, newer than the {VERSION} that this "
            "release reads: upgrade pushasep"
        )


def checked_shape(header: Any, room: int, limit: int) -> tuple[int, int, int]:
    """(M, W, N), if the file, which has room for that many values, and the memory can hold them."""
    check_version(header)
    tuples, words, n = (
        as_integer(header["shape"][key], key, 1) for key in ("tuples", "words", "particles")
    )
    if max(tuples * words, tuples * n, words * n) > room:
        raise ValueError(
            f"it is truncated or damaged: it is too short for the {roughly(tuples * words)} "
            "states that it declares"
        )
    need = 9 * tuples * words + 40 * n * (tuples + words)
    check_memory(
        need, f"a law of {roughly(tuples * words)} states", "load it with more memory", limit
    )
    return tuples, words, n


def restore(header: dict[str, Any], positions: Any, words: Any, values: Any) -> Law:
    """The law, if the parts of the file agree with each other."""
    space = Space(positions, words)
    if not (np.array_equal(space.positions, positions) and np.array_equal(space.words, words)):
        raise ValueError("it is damaged: its states are out of order or repeated")
    shape = header["shape"]
    declared = (shape["tuples"], shape["words"])
    if not values.shape == space.shape == declared or shape["particles"] != space.words.shape[1]:
        raise ValueError(f"it is damaged: it holds shape {values.shape}, and declares {declared}")
    parts = {field.name: header["error"][field.name] for field in fields(ErrorBudget)}
    for name, part in parts.items():
        if (name, part) != ("relative", None) and not 0 <= part < math.inf:
            raise ValueError(f"it is damaged: error.{name} is {part}")
    error = ErrorBudget(**parts)
    total = float(values.sum())
    negative = error.proven and values.min() < 0
    if negative or not abs(total + error.escaped + error.series - 1) <= error.bound + 1e-12:
        raise ValueError(
            f"it is damaged: its probabilities, from {values.min()} up, add up to {total}, which "
            "its error budget does not explain"
        )
    return Law(
        model_from_record(header["model"]),
        _start(header["start"]),
        as_time(header["t"]),
        space,
        values,
        error,
    )


def _start(record: Any) -> State | dict[State, Fraction] | None:
    if isinstance(record, list):
        return {
            State(r["positions"], r["species"]): as_fraction(r["weight"], "weight") for r in record
        }
    return None if record is None else State(record["positions"], record["species"])
