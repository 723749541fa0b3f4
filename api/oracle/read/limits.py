"""How large a user's data may be. docs/table-files.md states each of these limits."""

from __future__ import annotations

from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.memory import check_memory
from pushasep._core.text import show_bytes

MOST_ROWS = 10**9
MOST_SAMPLES = 2**53
"""Counts are added up in floats, which are exact up to here."""
MOST_HELD_CELLS = 2**28
"""Equal samples are held as one row. Every other row is held, with 8 bytes for each cell."""
MOST_COLUMNS = 2**16
LONGEST_LINE = 2**21  # characters
MOST_SKIPPED_LINES = 10**6
"""So many lines may follow each other with no row among them."""
DEEPEST_NESTING = 16
MOST_UNPACKED_BYTES = 2**31
"""This holds for the forms that are not streamed, which are all but text."""
MOST_JSON_BYTES = 2**28

_FREELY_UNPACKED_BYTES = 2**25
_MOST_PACKING = 200
"""Beyond the bytes that are unpacked freely, data may be so many times its packed size."""

TEXT_IS_STREAMED = "write a text table, which is streamed"


def check_packing(packed: int, unpacked: int) -> None:
    """Refuse data that unpacks to far more than any real table would."""
    if unpacked > max(_FREELY_UNPACKED_BYTES, _MOST_PACKING * packed):
        raise InputError(
            f"{show_bytes(packed)} of it unpack to {show_bytes(unpacked)}, and the limit is "
            f"{_MOST_PACKING} times the packed size: if that is right, save it uncompressed"
        )


def check_size(size: int, most: int = MOST_UNPACKED_BYTES, copies: int = 1) -> None:
    """Refuse `size` bytes if they pass `most`, or if so many `copies` of them do not fit."""
    if size > most:
        raise InputError(
            f"it unpacks to {show_bytes(size)}, and the limit is {show_bytes(most)}: "
            f"{TEXT_IS_STREAMED}"
        )
    check_room(copies * size, TEXT_IS_STREAMED)


def check_room(need: int, remedy: str) -> None:
    """Refuse data whose reading would take more than the free memory."""
    try:
        check_memory(need, "reading it", remedy)
    except TooLargeError as error:
        raise InputError(str(error)) from None


def check_width(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"it has {columns:,} columns, and the limit is {MOST_COLUMNS:,}: write one sample or "
            "one value in each row"
        )


def too_many_samples(total: int) -> InputError:
    return InputError(f"the counts add up to {total}, over 2**53: give numbers of samples")


def too_deep() -> InputError:
    return InputError(
        f"its lists are nested over {DEEPEST_NESTING} deep: write one flat list for each row"
    )
