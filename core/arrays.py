"""Types of arrays, and results that cannot be edited, here or in another process."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Integers: TypeAlias = NDArray[np.integer[Any]]
Floats: TypeAlias = NDArray[np.float64]
Array = TypeVar("Array", bound=NDArray[np.generic])
Key = TypeVar("Key")
Value = TypeVar("Value")


def read_only(array: Array) -> Array:
    """Return a view of the array that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


class FrozenArrays:
    """A base for frozen dataclasses, which makes the arrays in their fields read-only."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value))

    def __reduce__(self: Any) -> tuple[type, tuple[object, ...]]:
        """Unpickle through the constructor, which freezes the arrays again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


class FrozenMapping(Mapping[Key, Value]):
    """A read-only mapping which, unlike `types.MappingProxyType`, can be pickled."""

    def __init__(self, items: Mapping[Key, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Key) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def copy(self) -> dict[Key, Value]:
        return dict(self._items)
