"""The description that every saved law carries. docs/formats.md specifies it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from fractions import Fraction
from typing import Any, NamedTuple

from pushasep._core.arguments import as_fraction, as_integer, as_time
from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._law.domains import domain_of
from pushasep._law.domains.domain import Domain
from pushasep._law.law import Law
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.kinds import lattice_from_record
from pushasep.generator.lattices.sector import Sector
from pushasep.generator.models.model import Model
from pushasep.generator.models.record import format_version, model_record
from pushasep.generator.state import State

FORMAT = "pushasep-law"
VERSION = 3
CONVENTIONS = (
    "Sites are integers, and x1 < ... < xN; si is the species at xi. Each particle has a clock of "
    "rate 1, and jumps right with probability p and left otherwise (the other way round if "
    "mirrored). Under the rule 'push', jumps at rate p push, and higher labels have priority. "
    "Probabilities are not renormalised; error.bound bounds their l1 distance to the true law."
)
_CONVENTIONS_OF_VERSION_2 = (
    " If the model has a rate, the clocks ring at that rate instead. Under the rule 'two-sided', a "
    "jump moves a block of n with the chance 1/sum(r^k, k < n), where r is (1 - mu)/mu for the "
    "jumps at rate p, and its inverse for the others."
)
_CONVENTIONS_OF_VERSION_3 = (
    " If the model has by_species, those are each label's rates in place of p and q. Under the "
    "rule 'q-hahn', and under 'collision' with a negative entry, each cluster is kept in "
    "descending order. The manual defines these rules, and 'long-range-swap'."
)
_TOTAL_NOISE = 1e-12
"""This margin allows for the rounding in adding up a loaded law."""


def state_record(state: State) -> dict[str, object]:
    """Return a state as JSON data."""
    return {"positions": list(state.positions), "species": list(state.species)}


def error_record(error: ErrorBudget) -> dict[str, object]:
    """Return an error budget as JSON data. `certified` appears only if it is true."""
    parts = {name: part for name, part in asdict(error).items() if part is not False}
    return {"bound": error.bound, "escaped": error.escaped, **parts}


def _start_record(start: State | Mapping[State, Fraction] | None) -> object:
    """Return a start as JSON data: null, a state, or a list of states with their weights."""
    if start is None:
        return None
    if isinstance(start, State):
        return state_record(start)
    return [state_record(state) | {"weight": show(weight)} for state, weight in start.items()]


def describe(law: Law) -> dict[str, Any]:
    """Return the header of a law, as JSON data."""
    version = max(format_version(law.model), law.domain.format_version)
    conventions = "".join(
        [CONVENTIONS, _CONVENTIONS_OF_VERSION_2, _CONVENTIONS_OF_VERSION_3][:version]
    )
    tuples, words = law.whole_space.shape
    return {
        "format": FORMAT,
        "version": version,
        "model": model_record(law.model),
        **law.domain.record(),
        "start": _start_record(law.start),
        "t": None if law.is_stationary else show(law.time),
        "conventions": conventions,
        "error": error_record(law.error),
        "shape": {"tuples": tuples, "words": words, **law.domain.width_record(law.space)},
    }


class Declared(NamedTuple):
    """The shapes that a header declares for the arrays of its file.

    The array called `name` has the shape (tuples, row_width), and that of the words has the shape
    (words, word_width).
    """

    name: str
    tuples: int
    row_width: int
    words: int
    word_width: int

    @classmethod
    def of(cls, header: dict[str, Any]) -> Declared:
        shape = header["shape"]
        tuples = as_integer(shape["tuples"], "tuples", 1)
        words = as_integer(shape["words"], "words", 1)
        if "sites" in shape:
            sites = as_integer(shape["sites"], "sites", 1)
            return cls("occupations", tuples, sites, words, word_width=1)
        particles = as_integer(shape["particles"], "particles", 1)
        return cls("positions", tuples, particles, words, word_width=particles)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the probabilities."""
        return self.tuples, self.words


def check_version(header: object) -> None:
    """Refuse JSON data that is not the header of a law, or that is from a newer release."""
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("it is not a saved law: to check a table of your own, use the oracle")
    if as_integer(header["version"], "version", 1) > VERSION:
        raise InputError(
            f"it has format version {header['version']}, newer than the {VERSION} that this "
            "release reads: upgrade pushasep"
        )


def described_domain(header: dict[str, Any], model: Model) -> Domain:
    """Return the domain that a header describes, without listing any of its states."""
    sector = None
    if "lattice" in header:
        sector = Sector.of(model, lattice_from_record(header["lattice"]), header["labels"])
    return domain_of(sector)


def with_description(header: dict[str, Any], law: Law) -> Law:
    """Return `law` with the header's start, time and error, if that error explains its total."""
    error = _error_from_record(header["error"])
    _check_total(law, error)
    is_stationary = law.domain.has_stationary_laws and header["t"] is None
    time = Fraction(0) if is_stationary else as_time(header["t"])
    start = _start_from_record(header["start"])
    return replace(law, start=start, time=time, error=error, is_stationary=is_stationary)


def _error_from_record(record: dict[str, Any]) -> ErrorBudget:
    names = [field.name for field in fields(ErrorBudget) if field.name != "certified"]
    parts = {name: record[name] for name in names}
    for name, part in parts.items():
        if name == "relative" and part is None:
            continue
        if not 0 <= part < math.inf:
            raise InputError(f"it is damaged: error.{name} is {part}")
    return ErrorBudget(**parts, certified=record.get("certified") is True)


def _check_total(law: Law, error: ErrorBudget) -> None:
    """Refuse probabilities whose total, or whose signs, the `error` cannot explain."""
    total = float(sum(law.ranks.gather(law.values.sum())))
    smallest = min(law.ranks.gather(law.values.min()))
    is_wrongly_negative = error.relative is not None and smallest < 0
    adds_up = abs(total + error.escaped + error.series - 1) <= error.bound + _TOTAL_NOISE
    if is_wrongly_negative or not adds_up:
        raise InputError(
            f"it is damaged: its probabilities, from {smallest} up, add up to {total}, which "
            "its error budget does not explain"
        )


def _start_from_record(record: Any) -> State | dict[State, Fraction] | None:
    if record is None:
        return None
    if isinstance(record, list):
        return {_state_from_record(part): as_fraction(part["weight"], "weight") for part in record}
    return _state_from_record(record)


def _state_from_record(record: dict[str, Any]) -> State:
    if not record["positions"]:
        return State.from_sites([])
    return State(record["positions"], record["species"])
