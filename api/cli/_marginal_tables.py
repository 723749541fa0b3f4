"""The marginals that `--marginal` names, as text and as files."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from pushasep._core.arguments import as_integer
from pushasep._core.errors import InputError
from pushasep._core.files import atomic, extension
from pushasep._distribution.distribution import Distribution
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal, Variable
from pushasep._marginals.differences import MeanOnly
from pushasep._marginals.marginals import Marginals
from pushasep._storage._csv import comment_lines
from pushasep.cli._output import plain
from pushasep.generator.state import State

_METHODS = {
    "density": "density",
    "position": "position",
    "species": "species_position",
    "current": "current",
}
_ARGUMENTS = {
    "density": ["", "S"],
    "position": ["I"],
    "species": ["S", "SR"],
    "current": ["X", "XS"],
}
_SHOWN = 1e-9
TABLE_FORMATS = (".csv", ".json")
Question: TypeAlias = tuple[str, tuple[int, ...]]


def questions(wanted: Iterable[str], start: State) -> list[Question]:
    """Checked before any work is done, with "all" written out."""
    everything = {"I": range(len(start.positions)), "S": sorted(set(start.species))}
    listed = []
    for text in wanted:
        kind, *given = text.lower().replace("\u2212", "-").split(":")
        form = next((form for form in _ARGUMENTS.get(kind, ()) if len(form) == len(given)), None)
        if form is None:
            raise InputError(
                f"--marginal {text} is unknown: use density, density:S, position:I, species:S, "
                "species:S:RANK, current:X or current:X:S"
            )
        choices = [
            everything[letter]
            if value == "all" and letter in everything
            else [as_integer(value, f"--marginal {kind}")]
            for letter, value in zip(form, given, strict=True)
        ]
        listed += [(kind, arguments) for arguments in itertools.product(*choices)]
    return listed


def answers(law: Distribution | Marginals, asked: list[Question]) -> dict[str, Any]:
    """By the name that `--marginal` takes."""
    return {
        ":".join([kind, *map(str, arguments)]): getattr(law, _METHODS[kind])(*arguments)
        for kind, arguments in asked
    }


def _rows(answer: Marginal | MeanOnly) -> list[tuple[Any, float, float, float]]:
    """The mean comes first, where there is one."""
    means = [answer.mean()] if isinstance(answer, Variable | MeanOnly) else []
    rows: list[Any] = [("mean", mean.value, mean.low, mean.high) for mean in means]
    if isinstance(answer, Marginal):
        columns = answer.values, answer.probabilities, answer.low, answer.high
        rows += zip(*(column.tolist() for column in columns), strict=True)
    return rows


def marginals_text(found: dict[str, Any]) -> str:
    lines = []
    for name, answer in found.items():
        rows = [row for row in _rows(answer) if row[0] == "mean" or row[1] >= _SHOWN]
        lines += ["", name, *(f"{value:>8}  {Bounded(*numbers)}" for value, *numbers in rows)]
    return "\n".join([*lines, "", f"Values under {_SHOWN:g} are not shown: --json has them all."])


def marginals_record(found: dict[str, Any]) -> dict[str, Any]:
    record: dict[str, Any] = {name: {} for name in found}
    for name, answer in found.items():
        if isinstance(answer, Variable | MeanOnly):
            record[name]["mean"] = answer.mean()
        if isinstance(answer, Marginal):
            for column in ("values", "probabilities", "low", "high"):
                record[name][column] = getattr(answer, column).tolist()
            record[name]["beyond"] = answer.beyond
    return record


def save_marginals(path: Path, job: dict[str, Any], found: dict[str, Any]) -> None:
    if extension(path, TABLE_FORMATS) == ".json":
        lines = [json.dumps(plain(job | {"marginals": marginals_record(found)}), allow_nan=False)]
    else:
        lines = [*comment_lines(job), "marginal,value,probability,low,high"]
        lines += [
            ",".join(map(str, (name, *row)))
            for name, answer in found.items()
            for row in _rows(answer)
        ]
    with atomic(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())
