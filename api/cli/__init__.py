"""The `pushasep` command."""

from __future__ import annotations

import io
import sys
import traceback

from pushasep.cli._commands import app

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. Only a disagreement gives status 1, so a fault of ours gives 3."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has ℓ and ξ
    try:
        app(arguments, prog_name="pushasep")
    except (ValueError, TypeError, MemoryError, OSError, ImportError) as error:
        message = str(error)
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        traceback.print_exc()
        sys.exit(3)
