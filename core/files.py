"""Write a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from pushasep._core.errors import InputError, InputTypeError

FilePath: TypeAlias = str | os.PathLike[str]


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"a file's name must be text or a path, not {path!r:.80}")
    if "\0" in str(path):
        raise InputError(f"{path!r:.80} has a NUL character: give a file's name")
    return Path(path)


def extension(path: FilePath, known: Collection[str]) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: unknown extension {suffix!r}: use one of {', '.join(known)}")
    return suffix


def check_destination(path: FilePath) -> None:
    """Fail before the work, not after it."""
    target = as_path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{path}: the folder {target.parent} does not exist: create it")
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder: give a file name")
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"{path}: the folder {target.parent} is not writable: choose another")
    if not target.exists():
        return
    if not target.is_file():
        raise OSError(f"{path} is a device or a pipe, which would be replaced: give a file name")
    # Replacing a file asks only its folder, and `access` lets an administrator write anything.
    if not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"{path} is read-only: make it writable, or choose another name")


@contextmanager
def atomic(path: FilePath) -> Iterator[BinaryIO]:
    """A stream to a file beside `path`, which takes its place if the block ends without error."""
    check_destination(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
