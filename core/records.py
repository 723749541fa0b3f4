"""Records with named fields, which kernels read and write in place."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Int32: TypeAlias = Annotated[int, np.int32]
"""A field of 32 bits. A field that is a plain `int` has 64."""
Records: TypeAlias = NDArray[np.void]


class Record:
    """A subclass declares a structured dtype, with one field for each of its annotations.

    A field is a number, a `bool` or another record. `size` pads the record to so many bytes. The
    records themselves are NumPy's: a kernel reads a field as `node.low`, and Python reads it as
    `node["low"]`.
    """

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls, size: int | None = None) -> None:
        fields = inspect.get_annotations(cls, eval_str=True)
        layout: Any = {"names": list(fields), "formats": list(map(_dtype_of, fields.values()))}
        if size is not None:
            layout["itemsize"] = size
        cls.dtype = np.dtype(layout, align=True)

    @classmethod
    def zeroed(cls) -> Self:
        """Return one record, with 0 in every field."""
        return np.zeros(1, cls.dtype)[0]

    @classmethod
    def array(cls, count: int) -> Records:
        """Return room for `count` records, whose fields are not set."""
        return np.empty(count, cls.dtype)

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: object) -> None: ...


def _dtype_of(annotation: type) -> np.dtype[np.generic]:
    """Return the dtype of a field."""
    if get_args(annotation):
        return np.dtype(get_args(annotation)[-1])
    if issubclass(annotation, Record):
        return annotation.dtype
    return np.dtype(annotation)
