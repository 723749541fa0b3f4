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
from pushasep._law.law import Law, laid_out
from pushasep._storage._header import Declared, check_version, describe, with_description
from pushasep._storage._npz import checked_array
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.lattices.lattice import Lattice
from pushasep.generator.models.record import model_from_record
from pushasep.generator.rows import sorted_rows
from pushasep.generator.space import Space, sorted_space, tuples_of
from pushasep.generator.tuples import Tuples

_INDEX = "law.json"
_DATA = re.compile("data-[0-9a-f]{16}")
_VALUE_BYTES = 8
_STATE_LIST_BYTES = 24
"""Each entry of a run or a word takes so many bytes, with the copies that check its order."""


def check_folder(path: Path) -> None:
    """Fail before the work if a law in parts could not be written at `path`."""
    check_destination(path / _INDEX if path.is_dir() else path)
    if path.is_file():
        raise FileExistsError(f"{path} is a file, and a law in parts is a folder: move it away")


def check_is_on_z(path: Path, lattice: Lattice | None) -> None:
    """Refuse to save a law on a finite lattice in parts."""
    if lattice is not None:
        raise InputError(f"{path}: .parts is for laws on Z: save one on {lattice} as .npz")


def write(law: Law, path: Path) -> None:
    """Save a law. All the ranks that share it must call this."""
    check_is_on_z(path, law.lattice)
    ranks = law.ranks
    is_first = ranks.rank == 0
    data = path / ranks.gather(f"data-{secrets.token_hex(8)}")[0]  # the first rank names it
    try:
        with ranks.together():
            if is_first:
                check_folder(path)
                _write_states(law.whole_space, data)
        with ranks.together(), atomic(_values_file(data, ranks.rank)) as stream:
            stream.write(np.ascontiguousarray(law.own_values, "<f8").reshape(-1).data)
    except BaseException:
        if is_first:
            shutil.rmtree(data, ignore_errors=True)
        raise
    rows_by_rank = ranks.gather(len(law.own_values))
    if is_first:
        _switch_to(data, law, rows_by_rank)


def _values_file(data: Path, part: int) -> Path:
    return data / f"{part}.f8"


def _write_states(space: Space, data: Path) -> None:
    """Make the subfolder `data`, and write the runs and the words of `space` into it."""
    tuples = tuples_of(space)
    data.mkdir(parents=True)
    with atomic(data / "states.npz") as stream:
        np.savez(stream, firsts=tuples.firsts, starts=tuples.starts, words=space.words)


def _switch_to(data: Path, law: Law, rows_by_rank: list[int]) -> None:
    """Make the index name the finished subfolder `data`, and delete the earlier subfolders."""
    runs = len(tuples_of(law.whole_space).firsts)
    parts = {"folder": data.name, "runs": runs, "rows": rows_by_rank}
    with atomic(data.parent / _INDEX) as stream:
        stream.write(json.dumps(describe(law) | {"parts": parts}, indent=1).encode())
    for earlier in data.parent.iterdir():
        if _DATA.fullmatch(earlier.name) and earlier != data:
            shutil.rmtree(earlier, ignore_errors=True)


def read(path: Path, limit: int, ranks: Ranks) -> Law:
    """Load an even share of the rows on each rank, within `limit` bytes, whoever saved them."""
    if path.is_dir() and not (path / _INDEX).exists():
        raise InputError(f"it has no {_INDEX}, so no save into it has finished: save it again")
    header = json.loads((path / _INDEX).read_bytes())
    check_version(header)
    declared = Declared.of(header)

    # Part k has the rows cuts[k]:cuts[k + 1].
    parts = header["parts"]
    rows_by_part = [as_integer(rows, "rows", 0) for rows in parts["rows"]]
    cuts = np.cumsum([0, *rows_by_part]).tolist()
    if not _DATA.fullmatch(parts["folder"]) or cuts[-1] != declared.tuples:
        raise InputError("it is damaged: its parts do not add up to its shape")
    data = path / parts["folder"]
    for k, rows in enumerate(rows_by_part):
        if _values_file(data, k).stat().st_size != _VALUE_BYTES * rows * declared.words:
            raise EOFError(f"part {k} has the wrong size")

    share = ranks.even_share(declared.tuples)
    runs = as_integer(parts["runs"], "runs", 1)
    _check_fits(declared, runs, share.stop - share.start, limit)
    space = _read_states(data, declared, runs, limit)
    values = _read_values(data, cuts, share, declared.words)
    bare = Law(model_from_record(header["model"]), None, Fraction(0), space, values, ErrorBudget())
    return with_description(header, laid_out(bare, ranks))


def _check_fits(declared: Declared, runs: int, own_rows: int, limit: int) -> None:
    """Refuse if all the states and so many rows of values would take over `limit` bytes."""
    of_values = _VALUE_BYTES * own_rows * declared.words
    of_states = _STATE_LIST_BYTES * (declared.row_width + 2) * (runs + declared.words)
    states = roughly(declared.tuples * declared.words)
    check_memory(of_values + of_states, f"a law of {states} states", "load it on more ranks", limit)


def _read_states(data: Path, declared: Declared, runs: int, limit: int) -> Space:
    """Read the whole space, and check that its runs and its words are in order."""
    particles = declared.row_width
    with zipfile.ZipFile(data / "states.npz") as archive:
        firsts = checked_array(archive, "firsts", (runs, particles), "i", limit)
        starts = checked_array(archive, "starts", (runs + 1,), "i", limit)
        words = checked_array(archive, "words", (declared.words, particles), "i", limit)
    in_order = all(np.array_equal(sorted_rows(rows), rows) for rows in (firsts, words))
    covers_all = starts[0] == 0 and starts[-1] == declared.tuples
    if not (in_order and covers_all and np.diff(starts).min() > 0):
        raise InputError("it is damaged: its states are out of order or repeated")
    return sorted_space(Tuples(firsts, starts), words)


def _read_values(data: Path, cuts: list[int], share: slice, words: int) -> Floats:
    """Read the rows `share`, from the parts k whose rows `cuts[k]:cuts[k + 1]` overlap them."""
    values = np.empty((share.stop - share.start, words), "<f8")
    for k, (first, end) in enumerate(pairwise(cuts)):
        low = max(first, share.start)
        high = min(end, share.stop)
        if low < high:
            rows = values[low - share.start : high - share.start]
            _fill(rows, _values_file(data, k), low - first)
    return values


def _fill(rows: Floats, file: Path, first: int) -> None:
    """Fill `rows` from a file of values, beginning at the file's row `first`."""
    with file.open("rb") as stream:
        stream.seek(first * rows.strides[0])
        if stream.readinto(rows.reshape(-1).data) != rows.nbytes:
            raise EOFError(f"{file.name} ends too early")
