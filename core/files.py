"""Write a file so that it is either whole or untouched."""

from __future__ import annotations

import os
import secrets
import stat
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from pushasep._core.errors import InputError, InputTypeError

FilePath: TypeAlias = str | os.PathLike[str]

_WRITE_PERMISSIONS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def as_path(path: FilePath) -> Path:
    """Return a user's name for a file as a `Path`, or say why it cannot be one."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"a file's name must be text or a path, not {path!r:.80}")
    if "\0" in str(path):
        raise InputError(f"{path!r:.80} has a NUL character: give a file's name")
    return Path(path)


def extension(path: FilePath, known: Collection[str]) -> str:
    """Return the file's extension, such as ".csv", in lower case. It must be a `known` one."""
    suffix = as_path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: unknown extension {suffix!r}: use one of {', '.join(known)}")
    return suffix


def check_destination(path: FilePath) -> None:
    """Raise if `atomic` could not write to `path`, so that a job can fail before its work."""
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
    # The system would replace a read-only file in a writable folder. The file's mode is read as
    # well as `access`, which lets an administrator write anything.
    if not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_PERMISSIONS):
        raise PermissionError(f"{path} is read-only: make it writable, or choose another name")


@contextmanager
def atomic(path: FilePath) -> Iterator[BinaryIO]:
    """Open a draft beside `path`. The draft replaces `path` if the block ends without error."""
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
