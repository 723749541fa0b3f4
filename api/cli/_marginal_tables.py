"""The marginals that `--marginal` names, as text and as files."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from pushasep._core.arguments import as_integer
from pushasep._core.errors import InputError
from pushasep._core.files import atomic, extension
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep._marginals.differences import MeanOnly
from pushasep._marginals.marginals import Marginals
from pushasep._marginals.stationary import StationaryMarginals
from pushasep._storage._csv import comment_lines
from pushasep.cli._lists import with_ascii_minus
from pushasep.cli._output import plain
from pushasep.generator.state import Word

TABLE_FORMATS = (".csv", ".json")
_LEAST_SHOWN = 1e-9  # probability, in the text

Answer: TypeAlias = Marginal | MeanOnly | Bounded
"""A `Bounded` is a mean."""
Answering: TypeAlias = Distribution | Marginals | StationaryMarginals


class _Kind(NamedTuple):
    """What the first word of a `--marginal` stands for."""

    method: str
    """The method of a law that answers."""
    forms: list[tuple[str, ...]]
    """The lists of arguments that may follow the word."""


_KINDS = {
    "density": _Kind("density", [(), ("species",)]),
    "position": _Kind("position", [("particle",)]),
    "species": _Kind("species_position", [("species",), ("species", "nth")]),
    "current": _Kind("current", [("site",), ("site", "species")]),
    "flux": _Kind("flux", [(), ("site",), ("site", "species")]),
}


class Question(NamedTuple):
    """One marginal that is asked for, such as the kind "current" with the arguments (3, 1)."""

    kind: str
    arguments: tuple[int, ...]

    @property
    def name(self) -> str:
        """The text that `--marginal` takes for this question, such as current:3:1."""
        return ":".join([self.kind, *map(str, self.arguments)])

    def answer(self, law: Answering) -> Answer:
        method = getattr(law, _KINDS[self.kind].method, None)
        if method is None:
            kinds = [name for name, kind in _KINDS.items() if hasattr(law, kind.method)]
            raise InputError(f"these marginals have no {self.name}: use {' or '.join(kinds)}")
        return method(*self.arguments)


def questions(wanted: Iterable[str], word: Word) -> list[Question]:
    """Read the `--marginal` options, with "all" written out for the particles of this `word`."""
    meaning_of_all: dict[str, Sequence[int]] = {
        "particle": range(len(word)),
        "species": sorted(set(word)),
    }
    listed = []
    for text in wanted:
        kind, *given = with_ascii_minus(text).lower().split(":")
        choices = []
        for role, value in zip(_form(text, kind, len(given)), given, strict=True):
            if value == "all" and role in meaning_of_all:
                choices.append(meaning_of_all[role])
            else:
                choices.append([as_integer(value, f"--marginal {kind}")])
        listed += [Question(kind, arguments) for arguments in itertools.product(*choices)]
    return listed


def _form(text: str, kind: str, count: int) -> tuple[str, ...]:
    """Return what each of the `count` arguments after `kind` means, or refuse the `text`."""
    forms = _KINDS[kind].forms if kind in _KINDS else []
    for form in forms:
        if len(form) == count:
            return form
    raise InputError(
        f"--marginal {text} is unknown: use density, density:S, position:I, species:S, "
        "species:S:RANK, current:X, current:X:S, flux, flux:X or flux:X:S"
    )


def answers(law: Answering, asked: list[Question]) -> dict[str, Answer]:
    """Return the answer to each question, under the question's name."""
    return {question.name: question.answer(law) for question in asked}


def _mean_of(answer: Answer) -> Bounded | None:
    if isinstance(answer, Variable | MeanOnly):
        return answer.mean()
    return answer if isinstance(answer, Bounded) else None


def _rows(answer: Answer, least: float = -math.inf) -> list[tuple[int | str, Bounded]]:
    """List the mean, if there is one, and then each value with a probability of `least` or more."""
    rows: list[tuple[int | str, Bounded]] = []
    if (mean := _mean_of(answer)) is not None:
        rows.append(("mean", mean))
    if isinstance(answer, Marginal):
        rows += [(value, chance) for value, chance in answer.items() if chance.value >= least]
    return rows


def marginals_text(found: Mapping[str, Answer]) -> str:
    """Return a table for each answer, with a blank line before each."""
    lines = []
    for name, answer in found.items():
        lines += ["", name]
        lines += [f"{value:>8}  {number}" for value, number in _rows(answer, _LEAST_SHOWN)]
    lines += ["", f"Values under {_LEAST_SHOWN:g} are not shown: --json has them all."]
    return "\n".join(lines)


def marginals_record(found: Mapping[str, Answer]) -> dict[str, object]:
    """Return all the numbers of each answer, for JSON."""
    return {name: _answer_record(answer) for name, answer in found.items()}


def _answer_record(answer: Answer) -> dict[str, object]:
    record: dict[str, object] = {}
    if (mean := _mean_of(answer)) is not None:
        record["mean"] = mean
    if isinstance(answer, Marginal):
        record["values"] = answer.values.tolist()
        record["probabilities"] = answer.probabilities.tolist()
        record["low"] = answer.low.tolist()
        record["high"] = answer.high.tolist()
        record["beyond"] = answer.beyond
    return record


def save_marginals(path: Path, job: dict[str, object], found: Mapping[str, Answer]) -> None:
    """Write the answers atomically as .csv or .json, after the `job` that they belong to."""
    if extension(path, TABLE_FORMATS) == ".json":
        record = job | {"marginals": marginals_record(found)}
        lines = [json.dumps(plain(record), allow_nan=False)]
    else:
        lines = [*comment_lines(job), "marginal,value,probability,low,high"]
        for name, answer in found.items():
            for value, number in _rows(answer):
                lines.append(f"{name},{value},{number.value},{number.low},{number.high}")
    with atomic(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())
