"""The marginals that `--marginal` names, as text and as files."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

from pushasep._core.files import atomic, check_destination, extension
from pushasep._distribution.distribution import Distribution
from pushasep._law.answers import mean_of, rows_of
from pushasep._law.bounded import Bounded
from pushasep._law.marginal import Marginal
from pushasep._law.questions import Question
from pushasep._marginals.differences import MeanOnly
from pushasep._marginals.marginals import Marginals
from pushasep._marginals.stationary import StationaryMarginals
from pushasep._storage._csv import comment_lines
from pushasep.cli._output import plain

_TABLE_FORMATS = (".csv", ".json")
LEAST_SHOWN = 1e-9  # probability, in the text
HIDDEN_VALUES = f"Values under {LEAST_SHOWN:g} are not shown: --json has them all."
CSV_COLUMNS = "marginal,value,probability,low,high"

Answer: TypeAlias = Marginal | MeanOnly | Bounded
"""A `Bounded` is a mean."""
Answering: TypeAlias = Distribution | Marginals | StationaryMarginals


def answers(law: Answering, asked: list[Question]) -> dict[str, Answer]:
    """Return the answer to each question, under the question's name."""
    return {question.name: question.answer(law) for question in asked}


def marginals_text(found: Mapping[str, Answer]) -> str:
    """Return a table for each answer, with a blank line before each."""
    lines = []
    for name, answer in found.items():
        lines += ["", name]
        lines += [f"{value:>8}  {number}" for value, number in rows_of(answer, LEAST_SHOWN)]
    if any(isinstance(answer, Marginal) for answer in found.values()):
        lines += ["", HIDDEN_VALUES]
    return "\n".join(lines)


def marginals_record(found: Mapping[str, Answer]) -> dict[str, object]:
    """Return all the numbers of each answer, for JSON."""
    return {name: answer_record(answer) for name, answer in found.items()}


def answer_record(answer: Answer) -> dict[str, object]:
    """Return all the numbers of one answer, for JSON."""
    record: dict[str, object] = {}
    if (mean := mean_of(answer)) is not None:
        record["mean"] = mean
    if isinstance(answer, Marginal):
        record["values"] = answer.values.tolist()
        record["probabilities"] = answer.probabilities.tolist()
        record["low"] = answer.low.tolist()
        record["high"] = answer.high.tolist()
        record["beyond"] = answer.beyond
    return record


def check_table_destination(path: Path) -> None:
    """Refuse, before any work, a file that `save_table` could not write."""
    extension(path, _TABLE_FORMATS)
    check_destination(path)


def save_marginals(path: Path, job: dict[str, object], found: Mapping[str, Answer]) -> None:
    """Write the answers atomically as .csv or .json, after the `job` that they belong to."""
    lines = itertools.chain([CSV_COLUMNS], csv_rows(found))
    save_table(path, job, lambda: {"marginals": marginals_record(found)}, lines)


def csv_rows(found: Mapping[str, Answer]) -> Iterator[str]:
    """Yield a line with the `CSV_COLUMNS` for each number of each answer."""
    for name, answer in found.items():
        for value, number in rows_of(answer):
            yield f"{name},{value},{number.value},{number.low},{number.high}"


def save_table(
    path: Path,
    job: dict[str, object],
    for_json: Callable[[], dict[str, object]],
    for_csv: Iterable[str],
) -> None:
    """Write the `job` atomically, followed by the record `for_json` or the lines `for_csv`."""
    if extension(path, _TABLE_FORMATS) == ".json":
        lines: Iterable[str] = [json.dumps(plain(job | for_json()), allow_nan=False)]
    else:
        lines = itertools.chain(comment_lines(job), for_csv)
    with atomic(path) as stream:
        stream.writelines(f"{line}\n".encode() for line in lines)
