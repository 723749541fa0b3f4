"""A law as a folder, into which each rank writes its own rows.

`law.json` names the subfolder that has the data. It is replaced last, so the folder holds the
earlier law or the new one at every moment.
"""

from __future__ import annotations

import json
import re
import secrets
import shutil
import zipfile
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from pushasep._core.arguments import as_integer
from pushasep._core.arrays import Floats
from pushasep._core.errors import InputError
from pushasep._core.files import atomic, check_destination
from pushasep._core.memory import check_memory
from pushasep._core.ranks import Ranks
from pushasep._core.text import roughly
from pushasep._law.law import Law
from pushasep._law.spread import as_part
from pushasep._storage._header import Layout, check_version, describe, with_description
from pushasep._storage._npz import checked_array
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.model import model_from_record
from pushasep.generator.rows import sorted_rows
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.generator.tuples import Tuples

_INDEX = "law.json"
_DATA = re.compile("data-[0-9a-f]{16}")


def check_folder(path: Path) -> None:
    check_destination(path / _INDEX if path.is_dir() else path)
    if path.is_file():
        raise FileExistsError(f"{path} is a file, and a law in parts is a folder: move it away")


def check_is_on_z(path: Path, lattice: Lattice | None) -> None:
    if lattice is not None:
        raise InputError(f"{path}: .parts is for laws on Z: save one on {lattice} as .npz")


def write(law: Law, path: Path) -> None:
    check_is_on_z(path, law.lattice)
    ranks, tuples = law.ranks, tuples_of(law.whole_space)
    rank, data = ranks.rank, path / ranks.gather(f"data-{secrets.token_hex(8)}")[0]
    try:
        with ranks.together():
            if rank == 0:
                check_folder(path)
                data.mkdir(parents=True)
                with atomic(data / "states.npz") as stream:
                    np.savez(stream, firsts=tuples.firsts, starts=tuples.starts, words=law.words)
        with ranks.together(), atomic(data / f"{rank}.f8") as stream:
            stream.write(np.ascontiguousarray(law.own_values, "<f8").reshape(-1).data)
    except BaseException:
        if rank == 0:
            shutil.rmtree(data, ignore_errors=True)
        raise
    rows = ranks.gather(len(law.own_values))
    if rank == 0:
        parts = {"folder": data.name, "runs": len(tuples.firsts), "rows": rows}
        with atomic(path / _INDEX) as stream:
            stream.write(json.dumps(describe(law) | {"parts": parts}, indent=1).encode())
        for earlier in path.iterdir():
            if _DATA.fullmatch(earlier.name) and earlier != data:
                shutil.rmtree(earlier, ignore_errors=True)


def read(path: Path, limit: int, ranks: Ranks) -> Law:
    if path.is_dir() and not (path / _INDEX).exists():
        raise InputError(f"it has no {_INDEX}, so no save into it has finished: save it again")
    header = json.loads((path / _INDEX).read_bytes())
    check_version(header)
    layout, parts = Layout.of(header), header["parts"]
    cuts = np.cumsum([0, *(as_integer(rows, "rows", 0) for rows in parts["rows"])]).tolist()
    if not _DATA.fullmatch(parts["folder"]) or cuts[-1] != layout.tuples:
        raise InputError("it is damaged: its parts do not add up to its shape")
    data, share = path / parts["folder"], ranks.even_share(layout.tuples)
    for k, (first, end) in enumerate(pairwise(cuts)):
        if (data / f"{k}.f8").stat().st_size != 8 * (end - first) * layout.words:
            raise EOFError(f"part {k} has the wrong size")
    size = (share.stop - share.start, layout.words)
    states = roughly(layout.tuples * layout.words)
    runs = as_integer(parts["runs"], "runs", 1)
    need = 8 * size[0] * size[1] + 24 * (layout.row_width + 2) * (runs + layout.words)
    check_memory(need, f"a law of {states} states", "load it on more ranks", limit)
    space, values = _space(data, layout, runs, limit), np.empty(size, "<f8")
    for k, (first, end) in enumerate(pairwise(cuts)):
        low, high = max(first, share.start), min(end, share.stop)
        if low < high:
            _fill(values[low - share.start : high - share.start], data / f"{k}.f8", low - first)
    law = Law(model_from_record(header["model"]), None, Fraction(0), space, values, ErrorBudget())
    return with_description(header, as_part(law, ranks))


def _fill(rows: Floats, file: Path, first: int) -> None:
    with file.open("rb") as stream:
        stream.seek(first * rows.strides[0])
        if stream.readinto(rows.reshape(-1).data) != rows.nbytes:
            raise EOFError(f"{file.name} ends too early")


def _space(data: Path, layout: Layout, runs: int, limit: int) -> Space:
    n = layout.row_width
    with zipfile.ZipFile(data / "states.npz") as archive:
        firsts = checked_array(archive, "firsts", (runs, n), "i", limit)
        starts = checked_array(archive, "starts", (runs + 1,), "i", limit)
        words = checked_array(archive, "words", (layout.words, n), "i", limit)
    in_order = all(np.array_equal(sorted_rows(rows), rows) for rows in (firsts, words))
    if not (
        in_order and starts[0] == 0 and starts[-1] == layout.tuples and np.diff(starts).min() > 0
    ):
        raise InputError("it is damaged: its states are out of order or repeated")
    return sorted_space(Tuples(firsts, starts), words)
