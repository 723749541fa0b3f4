"""The `pushasep` command."""

from __future__ import annotations

import io
import os
import sys
import traceback
from contextlib import suppress
from functools import cache
from typing import Any

from typer.main import get_command

from pushasep._core.errors import DOCUMENTED_ERRORS
from pushasep._core.mpi import ranks_of, world
from pushasep._core.progress import forecasts_to
from pushasep._core.ranks import ALONE, Ranks

# Importing these modules adds their commands to `app`.
from pushasep.cli import (  # noqa: F401
    _checking_commands,
    _currents_command,
    _curves_command,
    _law_commands,
    _marginals_command,
    _oracle_commands,
)
from pushasep.cli._app import Disagreement, app
from pushasep.cli._mistakes import refuse_mistakes
from pushasep.cli._times import joined_times

__all__ = ["main"]

# The exit statuses. The last two are those that a shell reports for SIGINT and SIGPIPE.
_SUCCESS = 0
_DISAGREEMENT = 1
_BAD_INPUT = 2
_FAULT = 3
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(arguments: list[str] | None = None) -> None:
    """Carry out a command and exit. Status 1 means a disagreement, and nothing else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has ℓ and ξ
    if arguments is None:
        arguments = sys.argv[1:]
    try:
        with _join_ranks(arguments).together():
            status = _execute(arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except BrokenPipeError:
        status = _PIPE_CLOSED
        # Python flushes standard output again as it exits, and would complain of the pipe.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except DOCUMENTED_ERRORS as error:
        _tell(f"error: {_message(error)}")
        status = _BAD_INPUT
    except Exception:
        _tell(traceback.format_exc())
        status = _FAULT
    sys.exit(status)


def _join_ranks(arguments: list[str]) -> Ranks:
    """Return the ranks that share the command, and silence all of them but the first.

    This happens before the options are read, so that a mistake in those is reported only once.
    """
    ranks = ranks_of(world()) if "--mpi" in arguments else ALONE
    if ranks.rank > 0:
        sys.stdout = io.StringIO()
        sys.stderr = sys.stdout
    return ranks


@cache
def _program() -> Any:
    """Return the group of commands that typer builds from `app`. Its class varies with typer."""
    return get_command(app)


def _execute(arguments: list[str]) -> int:
    """Return the command's exit status, or raise the error that stopped it."""
    refuse_mistakes(_program().commands, arguments)
    try:
        with forecasts_to(_tell):
            _program()(joined_times(arguments), prog_name="pushasep")
    except Disagreement:
        return _DISAGREEMENT
    except SystemExit as stop:
        if stop.code != _DISAGREEMENT:
            return int(stop.code or _SUCCESS)
        # typer exits with 1 for a closed pipe, and through its `Abort` for an `EOFError`. Neither
        # is a disagreement, so the error behind the exit is raised again.
        cause = stop.__context__ or RuntimeError("the command stopped without a verdict")
        raise (cause.__cause__ or cause) from None
    return _SUCCESS


def _message(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


def _tell(message: str) -> None:
    """Print to standard error, unless that is closed."""
    with suppress(OSError, ValueError):
        print(message, file=sys.stderr)
