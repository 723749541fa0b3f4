"""What an array in NumPy's format says of itself, before any of it is read."""

from __future__ import annotations

from typing import IO

import numpy as np
from numpy.lib import format as npy


def declared_array(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[np.generic]]:
    """Return the shape and the type in the header of a .npy stream, and rewind the stream."""
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    stream.seek(0)
    return shape, dtype
