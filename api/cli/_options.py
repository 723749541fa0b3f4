"""The options that the commands share, and their meaning."""

from __future__ import annotations

import json
import re
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pushasep.generator.models.model import RULES, Model, model_of
from pushasep.generator.state import State

P = Annotated[
    str, Option("--p", metavar="P", help="Probability of a jump to the right: 0.7 or 7/10.")
]
Time = Annotated[str, Option("--t", metavar="T", help="The time.")]
Positions = Annotated[str, Option(metavar="X1,X2,…", help="The sites at time 0.")]
Species = Annotated[str | None, Option(metavar="S1,S2,…", help="Their labels; all 1 if left out.")]
Rule = Annotated[
    str,
    Option("--model", metavar="RULE", help="push (the paper's), asep, or a file with your own B."),
]
Mirror = Annotated[
    bool, Option("--mirror", help="The mirror image: P is then the rate to the left.")
]
Tol = Annotated[str, Option(metavar="MASS", help="The most mass that may be lost.")]
Window = Annotated[str | None, Option(metavar="LOW,HIGH", help="Keep all states on these sites.")]
Method = Annotated[str, Option(metavar="NAME", help="uniformization or expm_multiply.")]
MaxMemory = Annotated[
    str | None, Option(metavar="SIZE", help="Such as 4GiB; by default, what is free.")
]
ShowProgress = Annotated[
    bool | None,
    Option("--progress/--no-progress", help="By default, on a terminal.", show_default=False),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a picture: .png, .pdf or .svg.")]


def items(text: str) -> list[str]:
    """A list typed with commas or spaces, with or without brackets."""
    inner = text.strip().strip("()[]{}").strip().replace("\u2212", "-")
    return re.split(r"\s*,\s*|\s+", inner) if inner else []


def window_of(text: str | None) -> Any:
    return None if text is None else tuple(items(text))


def state_of(positions: str, species: str | None) -> State:
    return State(items(positions), None if species is None else items(species))


def chosen_model(p: str, rule: str, mirror: bool) -> Model:
    plain = {name: kind for name, kind in RULES.items() if not fields(kind)}
    if rule.lower() in plain:
        model = model_of(plain[rule.lower()](), p)
    elif Path(rule).is_file():
        Model(p)  # so that an error in p is not blamed on the file
        matrix = _read_matrix(rule)
        try:
            model = Model.from_exchange(p, matrix)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{rule}: {error}") from None
    else:
        raise ValueError(
            f"--model {rule} is unknown: use {', '.join(plain)}, or the path of a file with B"
        )
    return model.mirrored() if mirror else model


def _read_matrix(path: str) -> Any:
    """Nested lists in JSON, or one row of numbers on each line."""
    from pushasep.oracle._layout import is_blank, is_comment, split
    from pushasep.oracle._text import FileError, blocks

    lines = [line for _, block in blocks(path) for line in block]
    if "".join(lines).lstrip().startswith("["):
        try:
            return json.loads("\n".join(lines))
        except json.JSONDecodeError as error:
            raise FileError(path, error.lineno, f"this is not JSON ({error.msg})") from None
    rows: list[list[Any]] = []
    for number, line in enumerate(lines, 1):
        if is_blank(line) or is_comment(line):
            continue
        delimiter = next((mark for mark in ";\t," if mark in line), " ")
        try:
            cells = split(line.strip().rstrip(delimiter), delimiter)
            rows.append([_entry(cell.strip().replace(",", ".")) for cell in cells])
        except ValueError as error:
            raise FileError(path, number, f"{error}: write only the rows of B") from None
        if len(rows[-1]) != len(rows[0]):
            raise FileError(
                path, number, f"the row has {len(rows[-1])} entries, and the first {len(rows[0])}"
            )
    return rows


def _entry(cell: str) -> Any:
    return cell if "/" in cell else float(cell)
