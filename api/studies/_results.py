"""The rows of a sweep as they arrive, kept in a file from which it can resume."""

from __future__ import annotations

import secrets
from pathlib import Path
from typing import Any, TypeAlias

from pushasep._core.files import FilePath, check_destination, extension
from pushasep._core.text import warn
from pushasep.studies._case import Row
from pushasep.studies._study import FORMATS, Study, identity

Key: TypeAlias = tuple[Any, ...]


class Results:
    """A file that cannot be replaced for a while, as when Excel has it open, stops nothing."""

    def __init__(self, out: FilePath | None, wanted: list[Key]) -> None:
        self._out, self._wanted = out, wanted
        self._rows: dict[Key, Row] = {}
        self._unsaved = False
        if out is not None:
            extension(out, FORMATS)
            check_destination(out)
            if Path(out).exists() and Path(out).stat().st_size:
                self._rows = {identity(row): row for row in Study.load(out)}

    def has(self, key: Key) -> bool:
        return key in self._rows and not self._rows[key]["failure"]

    def add(self, row: Row) -> None:
        self._rows[identity(row)], self._unsaved = row, True

    def study(self) -> Study:
        return Study([self._rows[key] for key in self._wanted])

    def save(self) -> OSError | None:
        """Write the rows, or say why that has to wait."""
        if self._out is not None and self._unsaved:
            try:
                self._with_other_rows().save(self._out)
            except PermissionError as error:
                return error
            self._unsaved = False
        return None

    def _with_other_rows(self) -> Study:
        wanted = set(self._wanted)
        order = [*(key for key in self._rows if key not in wanted), *self._wanted]
        return Study([self._rows[key] for key in order if key in self._rows])

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *_: object) -> None:
        if self._out is not None and (error := self.save()):
            out = Path(self._out)
            spare = out.with_stem(f"{out.stem}-{secrets.token_hex(3)}")
            self._with_other_rows().save(spare)
            warn(
                f"{out} cannot be replaced ({error.strerror or error}), so the rows are in "
                f"{spare}: close the program that has it open, and move that file over it"
            )
