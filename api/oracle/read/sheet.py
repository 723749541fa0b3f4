"""What every source becomes first: columns of cells, whose meaning is not yet known."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from pushasep._core.arrays import Integers
from pushasep._core.errors import InputError

Cells: TypeAlias = Sequence[Any] | NDArray[Any]
"""Part of one column: an array of numbers, or a sequence of text and of Python's objects."""
Settings: TypeAlias = Mapping[str, str]
"""What the comments above a row have said, as in {"t": "0.5"}."""

ROWS_AT_A_TIME = 2**16


class FileError(InputError):
    """A file is broken or ambiguous. The message gives the file, the place and the cause."""

    def __init__(self, name: str, line: int | None, cause: str, unit: str = "line") -> None:
        super().__init__(name, line, cause, unit)

    def __str__(self) -> str:
        name, line, cause, unit = self.args
        place = "" if line is None else f", {unit} {line}"
        return f"{'standard input' if name == '-' else name}{place}: {cause}"


class CellError(InputError):
    """The cell in this `row` of a chunk cannot be read. A `FileError` is made from this."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


class Chunk(NamedTuple):
    """Some consecutive rows, of which there is at least one."""

    columns: Sequence[Cells]
    lines: Integers
    """The number of each row's line in the file."""
    settings: Sequence[tuple[int, Settings]] = ((0, {}),)
    """Each entry gives a row, and the settings that hold from that row on."""


@dataclass(frozen=True)
class Sheet:
    """A user's data as a stream of chunks, which all have the same number of columns."""

    name: str
    """What a message calls the source."""
    labels: Sequence[str] | None
    """The names of the columns as they were written; None if they have no names."""
    chunks: Iterator[Chunk]
    header_line: int | None = None
    unit: str = "row"
    """What a message calls the place of a row: "line" or "row"."""
    scalars: Mapping[str, object] = field(default_factory=dict)
    """The single values that stand beside the columns, such as t or a seed."""
    ends_in_value: bool = False
    """Whether the rows come from a mapping, so that the last column holds its values."""
    numbering: Chunk | None = None
    """A first line 0, 1, 2…, which may be pandas' header for unnamed columns, or may be a row."""
    notes: Sequence[str] = ()
    """Sentences that say what has been skipped or taken for granted so far."""

    def error(self, cause: str, line: int | None = None) -> FileError:
        """Return an error about this line, or by default about the header."""
        return FileError(self.name, line or self.header_line, cause, self.unit)
