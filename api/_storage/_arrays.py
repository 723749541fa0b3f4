"""The three arrays of a .csv, .json or .npz file, and the law that is restored from them."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pushasep._core.arrays import Floats, Integers
from pushasep._core.errors import InputError
from pushasep._core.memory import check_memory
from pushasep._core.text import roughly
from pushasep._law.law import Law
from pushasep._storage._header import Declared, check_version, described_domain, with_description
from pushasep.expm.budget import ErrorBudget
from pushasep.generator.models.record import model_from_record

LEAST_TEXT_BYTES = 2
"""The least that a number takes in a text file: a digit and a separator."""

# Loading takes this much memory, with its checks.
_BYTES_PER_STATE = 9
_BYTES_PER_ROW_ENTRY = 40


def arrays_of(law: Law) -> dict[str, Integers | Floats]:
    """Return the rows, the words and the probabilities, under their names in a file."""
    states = law.domain.saved_states(law.space)
    return {states.name: states.rows, "words": states.words, "probabilities": law.values}


def checked_shape(header: dict[str, Any], room: int, limit: int) -> Declared:
    """Return the shapes that a header declares, if both the file and the memory can hold them.

    The file has `room` for so many numbers, and `limit` is in bytes.
    """
    check_version(header)
    declared = Declared.of(header)
    states = declared.tuples * declared.words
    row_entries = declared.tuples * declared.row_width
    word_entries = declared.words * declared.row_width
    if max(states, row_entries, word_entries) > room:
        raise InputError(
            f"it is truncated or damaged: it is too short for the {roughly(states)} "
            "states that it declares"
        )
    need = _BYTES_PER_STATE * states + _BYTES_PER_ROW_ENTRY * (row_entries + word_entries)
    check_memory(need, f"a law of {roughly(states)} states", "load it with more memory", limit)
    return declared


def restore(header: dict[str, Any], rows: ArrayLike, words: ArrayLike, values: Floats) -> Law:
    """Return the law in a file, if its header and its three arrays agree with each other."""
    model = model_from_record(header["model"])
    declared = Declared.of(header)
    domain = described_domain(header, model)
    shape = declared.shape
    if values.shape != shape or not domain.can_have_shape(shape):
        raise InputError(f"it is damaged: it holds shape {values.shape}, and declares {shape}")

    space = domain.loaded_space(rows, words)
    expected = domain.saved_states(space)
    has_its_rows = expected.name == declared.name and np.array_equal(expected.rows, rows)
    if not (has_its_rows and np.array_equal(expected.words, words)):
        raise InputError("it is damaged: its states are out of order or repeated")
    if space.shape != shape or expected.words.shape[1] != declared.word_width:
        raise InputError(f"it is damaged: it holds shape {space.shape}, and declares {shape}")

    bare = Law(model, None, Fraction(0), space, values, ErrorBudget(), domain.sector)
    return with_description(header, bare)
