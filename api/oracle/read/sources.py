"""Choose how to open whatever a user hands over."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, as_path
from pushasep.oracle.read import limits
from pushasep.oracle.read.containers import CONTAINERS, Container, reading
from pushasep.oracle.read.documents import selected_sheet
from pushasep.oracle.read.objects import object_sheet
from pushasep.oracle.read.request import Choices, Subject
from pushasep.oracle.read.sheet import Sheet
from pushasep.oracle.read.streams import blocks, unpacked
from pushasep.oracle.read.text import text_sheet

_UNNAMED = "the data"
_PACKED = (".gz", ".bz2", ".xz")
_TEXT_IN_DISGUISE = re.compile(rb"[#x]")
"""A .mat or .json file that begins so is a text table, as the files of Octave are."""


def open_sheet(source: Any, subject: Subject, choices: Choices) -> Sheet:
    """Return a path, an open file or an object of Python's as a sheet."""
    is_path = isinstance(source, str | os.PathLike)
    if is_path and (suffix := _container_suffix(source)):
        with reading(os.fspath(source)):
            return _open_container(source, suffix, subject, choices)
    if isinstance(source, Mapping) and choices.select is not None:
        return selected_sheet(_UNNAMED, source, choices.select)
    if choices.select is not None:
        raise InputError(
            "--select (select= in Python) is for a file named .json, .npz, .mat or .xlsx: leave it "
            "out"
        )
    if is_path:
        return text_sheet(os.fspath(source), blocks(source), subject, choices)
    if hasattr(source, "readline"):
        name = str(getattr(source, "name", _UNNAMED))
        return text_sheet(name, blocks(name, source), subject, choices)
    return object_sheet(_UNNAMED, source)


def _container_suffix(source: FilePath) -> str | None:
    """Return the extension of a file that is not text, without that of its compression."""
    path = as_path(source)
    is_packed = path.suffix.lower() in _PACKED
    suffix = Path(path.stem).suffix.lower() if is_packed else path.suffix.lower()
    if suffix in (".mat", ".json") and not is_packed:
        with path.open("rb") as stream:
            if _TEXT_IN_DISGUISE.match(stream.read(1)):
                return None
    return suffix if suffix in CONTAINERS else None


def _open_container(source: FilePath, suffix: str, subject: Subject, choices: Choices) -> Sheet:
    name = os.fspath(source)
    read = CONTAINERS[suffix]
    if Path(source).suffix.lower() == suffix:
        return read(Container(name, Path(source), subject, choices))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"unpacked{suffix}"
        with copy.open("wb") as stream:
            for data in unpacked(source):
                stream.write(data)
                limits.check_size(stream.tell(), copies=0)
        return read(Container(name, copy, subject, choices))
