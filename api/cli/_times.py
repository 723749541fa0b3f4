"""Let a command that is written for one time take several."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep._solving.timeline import Timeline
from pushasep.cli._app import Disagreement, conclude
from pushasep.cli._groups import Problem
from pushasep.cli._lists import items

_FILE_OPTIONS = ("out", "plot")


@dataclass(frozen=True, kw_only=True)
class _OneOfSeveral(Problem):
    """A problem at one of a command's times, whose evolution goes on from the time before."""

    shared: Timeline

    def timeline(self) -> Timeline:
        return self.shared


def joined_times(arguments: list[str]) -> list[str]:
    """Rewrite `--t 1 --t 2` as `--t=1,2`, because typer would keep only the last time."""
    others = []
    times = []
    remaining = iter(arguments)
    for argument in remaining:
        flag, _, value = argument.partition("=")
        if flag == "--t":
            times.append(value or next(remaining, ""))
        else:
            others.append(argument)
    if len(times) < 2:
        return arguments
    return [*others, f"--t={','.join(times)}"]


def for_each_time(function: Callable[..., None]) -> Callable[..., None]:
    """Repeat a command for each of the times in its `problem`.

    Files take the time in place of {t} in their names, and JSON comes as a list. A disagreement at
    one time does not stop the later ones, but the whole command then ends as a disagreement.
    """

    @wraps(function)
    def repeated(**options: Any) -> None:
        problem = options["problem"]
        if len(items(problem.t)) < 2:
            function(**options)
            return
        patterns = _file_patterns(options)
        all_agree = True
        records = []
        times = problem.times()
        timeline = Timeline(times)
        for t in map(show, times):
            files = {name: _file_at(t, pattern) for name, pattern in patterns.items()}
            one = _OneOfSeveral(problem.positions, problem.species, t, shared=timeline)
            at_one_time = options | files | {"problem": one}
            with redirect_stdout(io.StringIO()) as printed:
                try:
                    function(**at_one_time)
                except Disagreement:
                    all_agree = False
            if options["json"]:
                records.append(json.loads(printed.getvalue()))
            else:
                print(printed.getvalue(), flush=True)
        if records:
            print(json.dumps(records, indent=1))
        conclude(all_agree)

    return repeated


def _file_patterns(options: Mapping[str, object]) -> dict[str, str]:
    """Return the name that each option for an output file gives. Every name must hold {t}."""
    patterns = {name: str(options[name]) for name in _FILE_OPTIONS if options.get(name)}
    for name, pattern in patterns.items():
        if "{t}" not in pattern:
            raise InputError(
                f"--{name} {pattern} is one file for several times: put {{t}} in its name"
            )
    return patterns


def _file_at(t: str, pattern: str) -> Path:
    """Put a time into a file's name, with 1/3 as 1_3."""
    return Path(pattern.replace("{t}", t.replace("/", "_")))
