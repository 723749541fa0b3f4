"""Saved laws. The extension chooses the format."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path

from pushasep._core.errors import InputError
from pushasep._core.files import FilePath, atomic, check_destination, extension
from pushasep._core.ranks import ALONE, Ranks
from pushasep._law.law import Law
from pushasep._storage import _csv, _json, _npz, _parts
from pushasep.generator.lattices.lattice import Lattice

_WRITERS = {".csv": _csv.write, ".json": _json.write, ".npz": _npz.write}
_READERS = {".csv": _csv.read, ".json": _json.read, ".npz": _npz.read}


def _is_in_parts(path: FilePath) -> bool:
    """Say whether `path` names a .parts folder, and refuse an extension that is not known."""
    return extension(path, [*_READERS, ".parts"]) == ".parts"


def check_law_destination(path: FilePath, lattice: Lattice | None) -> None:
    """Fail before the work if a law on `lattice`, or on Z for None, could not be saved there."""
    if _is_in_parts(path):
        _parts.check_is_on_z(Path(path), lattice)
        _parts.check_folder(Path(path))
    else:
        check_destination(path)


def write_law(law: Law, path: FilePath) -> None:
    """Save a law. Unless it is saved in parts, the first rank writes all of it."""
    if _is_in_parts(path):
        _parts.write(law, Path(path))
        return
    write = _WRITERS[extension(path, _WRITERS)]
    whole = law.gathered()
    if law.ranks.rank == 0:
        with atomic(path) as stream:
            write(whole, stream)


def read_law(path: FilePath, limit: int, ranks: Ranks = ALONE) -> Law:
    """Load a law within `limit` bytes on each rank, or say what is wrong with the file.

    The `ranks` share a law that was saved in parts. Each of them reads the whole of any other.
    """
    in_parts = _is_in_parts(path)
    try:
        if in_parts:
            return _parts.read(Path(path), limit, ranks)
        if Path(path).stat().st_size == 0:
            raise EOFError("it is empty")
        read = _READERS[extension(path, _READERS)]
        return read(Path(path), limit)
    except (EOFError, json.JSONDecodeError, zipfile.BadZipFile, zlib.error, UnicodeError) as error:
        detail = str(error) or "it ends too early"
        cause = f"it is truncated or damaged ({detail}): save it again"
    except KeyError as error:
        cause = f"it is truncated or damaged: {error} is missing"
    except (TypeError, RecursionError, NotImplementedError, OverflowError) as error:
        cause = f"it is damaged ({error})"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"cannot load {path}: {cause}")
