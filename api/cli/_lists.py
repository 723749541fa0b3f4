"""Read the lists that are typed on the command line: numbers, words, states and windows."""

from __future__ import annotations

import re
from typing import cast

from pushasep._core.arguments import as_fraction, as_integer
from pushasep._core.errors import InputError
from pushasep._core.text import show, with_ascii_minus
from pushasep._solving.prepare import Window
from pushasep.generator.state import State

_LONGEST_RANGE = 10**6
_DECIMAL = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?"
_OPEN_ENDS = ("none", "inf", "-inf")


def items(text: str) -> list[str]:
    """Split a list typed with commas or spaces, with or without brackets. 0..9 is a range."""
    inner = with_ascii_minus(text).strip().strip("()[]{}").strip()
    parts = re.split(r"\s*,\s*|\s+", inner) if inner else []
    return [item for part in parts for item in _expanded(part)]


def _expanded(part: str) -> list[str]:
    """Write out a range such as 0..9 or 3..1, with both its ends. Any other text is one item."""
    if spaced := re.fullmatch(rf"({_DECIMAL})(?:\.\.|…)({_DECIMAL})/(\d+)", part):
        return _evenly_spaced(part, *spaced.groups())
    ends = re.fullmatch(r"([+-]?\d+)(?:\.\.|…)([+-]?\d+)", part)
    if ends is None and re.search(r"\d(\.\.|…)", part):
        raise InputError(
            f"{part} is not a range: write 0..9 for whole numbers, or 0..0.5/11 for 11 numbers "
            "from 0 to 0.5"
        )
    if ends is None:
        return [part]
    first, last = (as_integer(end, "the end of a range") for end in ends.groups())
    _check_length(part, abs(last - first) + 1)
    step = 1 if first <= last else -1
    return list(map(str, range(first, last + step, step)))


def _evenly_spaced(part: str, first: str, last: str, count: str) -> list[str]:
    """Write out a `part` such as 0..20/500, which stands for 500 numbers from 0 to 20."""
    gaps = as_integer(count, f"the count in {part}", 2) - 1
    _check_length(part, gaps + 1)
    low, high = (as_fraction(end, "the end of a range") for end in (first, last))
    return [show(low + (high - low) * k / gaps) for k in range(gaps + 1)]


def _check_length(part: str, count: int) -> None:
    if count > _LONGEST_RANGE:
        raise InputError(f"the range {part} is too long: the limit is {_LONGEST_RANGE:,} values")


def one_or_by_label(text: str, flag: str) -> str | dict[int, str]:
    """Read a value for each label, as in 1:1/3,2:2. Text with no colon is one value for all."""
    if ":" not in text:
        return text
    values = {}
    for item in items(re.sub(r"\s*:\s*", ":", text)):
        name, colon, value = item.partition(":")
        if not colon:
            raise InputError(f"{flag} {text} has {item} without a label: write it like 1:1/3,2:2")
        label = as_integer(name, f"a label in {flag}", 1)
        if label in values:
            raise InputError(f"{flag} {text} names the label {label} twice: give each once")
        values[label] = value
    return values


def window_of(text: str | None) -> Window | None:
    """Return the ends of a window, with None for an open one. `solve` reads and checks the rest."""
    if text is None:
        return None
    ends = tuple(None if end.lower() in _OPEN_ENDS else end for end in items(text))
    return cast(Window, ends)


def labels_of(text: str, particles: int | None = None) -> list[int]:
    """Read labels from a list, or from a word as it is printed: 231 or 2-3-10.

    Digits are one label each only if they are as many as the `particles`, where that is given. So
    for one particle, 231 is one label.
    """
    parts = items(text)
    if len(parts) == 1:
        (word,) = parts
        if re.fullmatch(r"\d+(-\d+)+", word):
            parts = word.split("-")
        elif word.isdigit() and particles in (None, len(word)):
            parts = list(word)
    return [as_integer(part, "species label") for part in parts]


def state_of(positions: str, species: str | None) -> State:
    """Read a state from its two options. The positions "none" give an empty lattice."""
    if positions.strip().lower() == "none":
        return State.from_sites([])
    sites = items(positions)
    labels = None if species is None else labels_of(species, len(sites))
    return State(sites, labels)
