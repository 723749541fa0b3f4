"""What the commands share: the program, its verdicts, and options that come in groups."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any, get_type_hints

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


def painter(path: Path | None, picture: str, saves: bool = True) -> Callable[..., None]:
    """Checks now that the picture can be saved, and returns the function that draws it."""
    if path is None:
        return lambda result, **options: None
    from pushasep._drawing.style import file_axes, save

    ax = file_axes(path)

    def paint(result: Any, **options: Any) -> None:
        getattr(pa.plot, picture)(result, ax, **options)
        if saves:
            save(ax, path)

    return paint


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Add a command. A parameter whose type is a dataclass stands for the options that are its
    fields."""
    hints = get_type_hints(function, include_extras=True)
    groups: dict[str, Any] = {name: kind for name, kind in hints.items() if is_dataclass(kind)}
    parameters = []
    for name, own in inspect.signature(function).parameters.items():
        listed = inspect.signature(groups[name]).parameters.values() if name in groups else [own]
        types = get_type_hints(groups[name], include_extras=True) if name in groups else hints
        parameters += [p.replace(annotation=types[p.name], kind=p.KEYWORD_ONLY) for p in listed]

    def grouped(**given: Any) -> None:
        for name, kind in groups.items():
            given[name] = kind(**{field.name: given.pop(field.name) for field in fields(kind)})
        function(**given)

    vars(grouped)["__signature__"] = inspect.Signature(parameters)
    app.command(function.__name__, help=function.__doc__)(grouped)
    return function
