"""Saved laws. The extension chooses the format."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path

from pushasep._core.files import FilePath, atomic, extension
from pushasep._law.law import Law
from pushasep._storage import _csv, _json, _npz

FORMATS = {
    ".csv": (_csv.write, _csv.read),
    ".json": (_json.write, _json.read),
    ".npz": (_npz.write, _npz.read),
}


def write_law(law: Law, path: FilePath) -> None:
    write, _ = FORMATS[extension(path, FORMATS)]
    with atomic(path) as stream:
        write(law, stream)


def read_law(path: FilePath, limit: int) -> Law:
    _, read = FORMATS[extension(path, FORMATS)]
    try:
        if Path(path).stat().st_size == 0:
            raise EOFError("it is empty")
        return read(Path(path), limit)
    except (EOFError, json.JSONDecodeError, zipfile.BadZipFile, zlib.error, UnicodeError) as error:
        cause = f"it is truncated or damaged ({str(error) or 'it ends too early'}): save it again"
    except KeyError as error:
        cause = f"it is truncated or damaged: {error} is missing"
    except (TypeError, RecursionError, NotImplementedError, OverflowError) as error:
        cause = f"it is damaged ({error})"
    except ValueError as error:
        cause = str(error)
    raise ValueError(f"cannot load {path}: {cause}")
