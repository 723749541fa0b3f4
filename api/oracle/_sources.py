"""Whatever a user hands over, as the lines of a table with a header."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pushasep.generator.state import Word
from pushasep.oracle._columns import Choices
from pushasep.oracle._containers import CONTAINERS, container_rows
from pushasep.oracle._headerless import with_header
from pushasep.oracle._records import as_blocks, flat, rows_of
from pushasep.oracle._text import Blocks, blocks


class Source(NamedTuple):
    name: str
    blocks: Blocks
    assumed: str
    """What was taken for granted about the columns, as a sentence; or nothing."""


def open_source(source: Any, word: Word, choices: Choices, value: str) -> Source:
    """`value` names what a mapping from states holds: "count" or "probability"."""
    name, last = "the data", None
    if isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source)
        is_container = path.suffix.lower() in CONTAINERS and not _is_table_text(path)
        lines = as_blocks(container_rows(path)) if is_container else blocks(source)
    elif isinstance(source, io.IOBase) or hasattr(source, "readline"):
        name = str(getattr(source, "name", name))
        lines = blocks(name, source)
    elif isinstance(source, Mapping) and not _has_columns(source):
        lines, last = as_blocks([*flat(key), cell] for key, cell in source.items()), value
    else:
        lines = as_blocks(rows_of(source))
    return Source(name, *with_header(name, lines, word, choices, last))


def _has_columns(table: Mapping[Any, Any]) -> bool:
    return any(isinstance(key, str) and key[:1].isalpha() for key in table)


def _is_table_text(path: Path) -> bool:
    """Whether it is a table under a misleading name, as Octave's text is in a .mat file."""
    if path.suffix.lower() not in (".mat", ".json"):
        return False
    with path.open("rb") as stream:
        head = stream.read(8)
    return head[:1] in (b"#", b"x")
