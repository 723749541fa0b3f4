"""The `pushasep` command."""

from __future__ import annotations

import io
import os
import sys
import traceback
from contextlib import suppress

from pushasep._core.errors import DOCUMENTED_ERRORS
from pushasep._core.mpi import ranks_of, world
from pushasep._core.ranks import ALONE, Ranks
from pushasep.cli import _checking_commands, _law_commands, _oracle_commands  # noqa: F401
from pushasep.cli._app import Disagreement, app
from pushasep.cli._times import joined_times

__all__ = ["main"]

_DISAGREEMENT, _BAD_INPUT, _FAULT = 1, 2, 3
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. Status 1 means a disagreement, and nothing else."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has ℓ and ξ
    try:
        with _ranks(sys.argv if arguments is None else arguments).together():
            status = _run(arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except BrokenPipeError:
        status = _PIPE_CLOSED
        with suppress(OSError, ValueError):  # or Python would try to flush it again, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except DOCUMENTED_ERRORS as error:
        message = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        status = _complain(f"error: {message}", _BAD_INPUT)
    except Exception:
        status = _complain(traceback.format_exc(), _FAULT)
    sys.exit(status)


def _ranks(arguments: list[str]) -> Ranks:
    """Under --mpi, all ranks but the first fall silent, before the options are even read."""
    ranks = ranks_of(world()) if "--mpi" in arguments else ALONE
    if ranks.rank > 0:
        sys.stdout = sys.stderr = io.StringIO()
    return ranks


def _run(arguments: list[str] | None) -> int:
    try:
        app(joined_times(sys.argv[1:] if arguments is None else arguments), prog_name="pushasep")
    except Disagreement:
        return _DISAGREEMENT
    except SystemExit as stop:
        if stop.code != 1:
            return int(stop.code or 0)
        # typer exits with 1 for a closed pipe, and through its `Abort` for an `EOFError`.
        cause = stop.__context__ or RuntimeError("the command stopped without a verdict")
        raise (cause.__cause__ or cause) from None
    return 0


def _complain(message: str, status: int) -> int:
    with suppress(OSError, ValueError):
        print(message, file=sys.stderr)
    return status
