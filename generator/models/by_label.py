"""A parameter that has a value for each of some labels."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from pushasep._core.arguments import as_integer
from pushasep._core.errors import InputError
from pushasep._core.text import literal

ByLabel: TypeAlias = tuple[tuple[int, Fraction], ...]
"""The items of a mapping from labels to values, in order. Unlike a dict, it can be hashed."""


def as_by_label(values: Mapping[Any, Any], name: str, read: Callable[[Any], Fraction]) -> ByLabel:
    """Check a user's mapping `name`, and `read` each of its values."""
    exact = {as_integer(key, f"a label in {name}", 1): read(value) for key, value in values.items()}
    if len(exact) < len(values):
        raise InputError(f"{name} = {values!r:.80} names a label twice: give each once")
    if not exact:
        raise InputError(f"{name} is empty: give a value for each label, as in {{1: 0.5, 2: 1}}")
    return tuple(sorted(exact.items()))


def by_label_text(
    values: Iterable[tuple[int, Fraction]], write: Callable[[Fraction], str] = literal
) -> str:
    return "{" + ", ".join(f"{label}: {write(value)}" for label, value in values) + "}"


def check_covered(word: Iterable[int], labels: Collection[int], what: str) -> None:
    """Refuse a word if one of its labels has no value."""
    if missing := set(word) - set(labels):
        raise InputError(
            f"species label {min(missing)} has no {what} in this model, which covers "
            f"{sorted(labels)}: give it one, or relabel the particles"
        )
