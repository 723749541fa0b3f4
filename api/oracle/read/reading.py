"""The one entry to the first stage."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from pushasep._core.errors import InputError
from pushasep.generator.state import State
from pushasep.oracle.read.assembly import tables_of
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sources import open_sheet
from pushasep.oracle.read.table import Kind, Numbers, Table


def read_tables(source: Any, subject: Subject, choices: Choices) -> list[Table]:
    """Return a table for each of the subject's times, or one table for a stationary law.

    `source` is a path, an open file, or one of Python's objects. An empty list or mapping gives an
    empty table, which never passes.
    """
    sheet = open_sheet(source, subject, choices)
    first = next(sheet.chunks, None)
    if first is not None:
        names_columns = choices.roles() or choices.columns or choices.first_site is not None
        if names_columns and isinstance(first.columns[0][0], State) and len(first.columns) <= 2:
            raise InputError(
                "columns can be named only for a file or a table: leave those arguments out"
            )
        return tables_of(sheet, first, subject, choices)
    if sheet.labels or isinstance(source, str | os.PathLike) or hasattr(source, "readline"):
        raise sheet.error("there are no rows of data")
    nothing = np.empty(0)
    cells = np.empty((0, 2), np.int64)
    kind = choices.wanted or Kind.COUNTS
    return [Table(kind, None, cells, nothing.astype(np.int64), Numbers(nothing, nothing))]
