"""Saved laws. The extension chooses the format."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path

from pushasep._distribution import Distribution
from pushasep._storage import _csv, _json, _npz
from pushasep.generator._files import FilePath, atomic, extension
from pushasep.generator._memory import memory_limit
from pushasep.generator._numbers import Number

FORMATS = {
    ".csv": (_csv.write, _csv.read),
    ".json": (_json.write, _json.read),
    ".npz": (_npz.write, _npz.read),
}


def save(law: Distribution, path: FilePath) -> None:
    write, _ = FORMATS[extension(path, FORMATS)]
    with atomic(path) as stream:
        write(law, stream)


def load(path: FilePath, *, max_memory: Number | None = None) -> Distribution:
    """Read a law that `Distribution.save` wrote. Nothing is ever unpickled."""
    _, read = FORMATS[extension(path, FORMATS)]
    limit = memory_limit(max_memory)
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
