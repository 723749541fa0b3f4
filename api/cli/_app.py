"""What the commands share: the program, its verdicts, and options that come in groups."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, get_type_hints

from typer import Exit, Option, Typer

import pushasep as pa

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Disagreement(Exception):
    """The command ran to its end, and what it compared does not agree."""


def conclude(ok: bool) -> None:
    """End a command that compares: with the exit status 1, unless the comparison is `ok`."""
    if not ok:
        raise Disagreement


def _version(asked: bool) -> None:
    if asked:
        print(f"pushasep {pa.__version__}")
        raise Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact dynamics of the multi-species ASEP with long-range jumps.

    Exit status: 0 agreement, 1 disagreement, 2 bad input or too large a job, 3 a fault in pushasep,
    130 interrupted, 141 the output was closed early.
    """


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Add a function to the program as a command, whose help is the function's docstring.

    A parameter whose type is a dataclass stands for a group of options, one for each field. typer
    sees the fields, and the function is given the dataclass.
    """
    groups = {}
    options = []
    for parameter in _parameters(function):
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            options += _parameters(parameter.annotation)
        else:
            options.append(parameter)

    def with_groups(**given: object) -> None:
        for name, group in groups.items():
            members = {field.name: given.pop(field.name) for field in fields(group)}
            given[name] = group(**members)
        function(**given)

    vars(with_groups)["__signature__"] = inspect.Signature(options)
    app.command(function.__name__, help=function.__doc__)(with_groups)
    return function


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    """Return the parameters of a function or a dataclass, with their annotations evaluated.

    They are all made keyword-only, so that one without a default may follow one that has a default.
    """
    hints = get_type_hints(function, include_extras=True)
    return [
        parameter.replace(annotation=hints[name], kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(function).parameters.items()
    ]
