"""The rows of a sweep as they arrive, kept in a file from which it can resume."""

from __future__ import annotations

import secrets
from pathlib import Path

from pushasep._core.files import FilePath, check_destination, extension
from pushasep._core.text import warn
from pushasep.studies._case import Identity, Row, identity
from pushasep.studies._files import FORMATS, read_rows, write_rows
from pushasep.studies._study import Study


class Results:
    """The rows of the `wanted` cases, and any others that the file `out` holds already.

    A file that cannot be replaced for a while, as when Excel has it open, stops nothing. If it is
    still locked at the end of the `with` block, the rows go to a spare file beside it.
    """

    def __init__(self, out: FilePath | None, wanted: list[Identity]) -> None:
        self._out = out
        self._wanted = wanted
        self._rows: dict[Identity, Row] = {}
        self._unsaved = False
        if out is not None:
            extension(out, FORMATS)
            check_destination(out)
            if Path(out).exists() and Path(out).stat().st_size:
                self._rows = {identity(row): row for row in read_rows(out)}

    def has(self, key: Identity) -> bool:
        """Say whether the case has a row that succeeded."""
        return key in self._rows and not self._rows[key]["failure"]

    def add(self, row: Row) -> None:
        self._rows[identity(row)] = row
        self._unsaved = True

    def study(self) -> Study:
        """Return the rows of the wanted cases, in their order."""
        return Study([self._rows[key] for key in self._wanted])

    def save(self) -> OSError | None:
        """Write the file if there are new rows. If it is locked, return the error that says so."""
        if self._out is not None and self._unsaved:
            try:
                write_rows(self._rows_for_file(), self._out)
            except PermissionError as error:
                return error
            self._unsaved = False
        return None

    def _rows_for_file(self) -> list[Row]:
        """Return the rows of other sweeps, and then those of the wanted cases that are done."""
        wanted = set(self._wanted)
        others = [row for key, row in self._rows.items() if key not in wanted]
        done = [self._rows[key] for key in self._wanted if key in self._rows]
        return others + done

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *_: object) -> None:
        error = self.save()
        if self._out is None or error is None:
            return
        out = Path(self._out)
        spare = out.with_stem(f"{out.stem}-{secrets.token_hex(3)}")
        write_rows(self._rows_for_file(), spare)
        warn(
            f"{out} cannot be replaced ({error.strerror or error}), so the rows are in "
            f"{spare}: close the program that has it open, and move that file over it"
        )
