"""Several times for a command that is written for one."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

from pushasep._core.errors import InputError
from pushasep._core.text import show
from pushasep.cli._app import Disagreement, conclude
from pushasep.cli._options import items


def joined_times(arguments: list[str]) -> list[str]:
    """With `--t 1 --t 2` as `--t 1,2`."""
    rest, times, words = [], [], iter(arguments)
    for word in words:
        if word == "--t" or word.startswith("--t="):
            times.append(word[4:] or next(words, ""))
        else:
            rest.append(word)
    return [*rest, f"--t={','.join(times)}"] if len(times) > 1 else arguments


def for_each_time(function: Callable[..., None]) -> Callable[..., None]:
    """Files take the time in place of {t} in their names, and JSON comes as a list."""

    @wraps(function)
    def repeated(**options: Any) -> None:
        problem, agreed, records = options["problem"], 0, []
        if len(items(problem.t)) < 2:
            return function(**options)
        files = {name: str(options[name]) for name in ("out", "plot") if options.get(name)}
        for name, path in files.items():
            if "{t}" not in path:
                raise InputError(
                    f"--{name} {path} is one file for several times: put {{t}} in its name"
                )
        for t in map(show, problem.times()):
            named = {
                name: Path(path.replace("{t}", t.replace("/", "_"))) for name, path in files.items()
            }
            with redirect_stdout(io.StringIO()) as printed, suppress(Disagreement):
                function(**options | named | {"problem": replace(problem, t=t)})
                agreed += 1
            if options["json"]:
                records.append(json.loads(printed.getvalue()))
            else:
                print(printed.getvalue(), flush=True)
        if records:
            print(json.dumps(records, indent=1))
        return conclude(agreed == len(problem.times()))

    return repeated
