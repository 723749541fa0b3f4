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
from pushasep._law.spread import gathered
from pushasep._storage import _csv, _json, _npz, _parts
from pushasep.generator.lattices.lattice import Lattice

FORMATS = {
    ".csv": (_csv.write, _csv.read),
    ".json": (_json.write, _json.read),
    ".npz": (_npz.write, _npz.read),
}


def _is_in_parts(path: FilePath) -> bool:
    return extension(path, [*FORMATS, ".parts"]) == ".parts"


def check_law_destination(path: FilePath, lattice: Lattice | None) -> None:
    """Fail now if a law on `lattice`, or on Z, could not be saved there."""
    if _is_in_parts(path):
        _parts.check_is_on_z(Path(path), lattice)
        _parts.check_folder(Path(path))
    else:
        check_destination(path)


def write_law(law: Law, path: FilePath) -> None:
    if _is_in_parts(path):
        _parts.write(law, Path(path))
        return
    (write, _), whole = FORMATS[extension(path, FORMATS)], gathered(law)
    if law.ranks.rank == 0:
        with atomic(path) as stream:
            write(whole, stream)


def read_law(path: FilePath, limit: int, ranks: Ranks = ALONE) -> Law:
    in_parts = _is_in_parts(path)
    try:
        if in_parts:
            return _parts.read(Path(path), limit, ranks)
        if Path(path).stat().st_size == 0:
            raise EOFError("it is empty")
        return FORMATS[extension(path, FORMATS)][1](Path(path), limit)
    except (EOFError, json.JSONDecodeError, zipfile.BadZipFile, zlib.error, UnicodeError) as error:
        cause = f"it is truncated or damaged ({str(error) or 'it ends too early'}): save it again"
    except KeyError as error:
        cause = f"it is truncated or damaged: {error} is missing"
    except (TypeError, RecursionError, NotImplementedError, OverflowError) as error:
        cause = f"it is damaged ({error})"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"cannot load {path}: {cause}")
