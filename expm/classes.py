"""The communicating classes of a Markov chain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pushasep._core.arrays import Integers

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def communicating_classes(jumps: csc_array) -> tuple[Integers, NDArray[np.bool_]]:
    """Divide the states into classes, in which each state reaches all the others.

    `jumps[to, from]` is stored for each jump. Returns the class of each state, and for each class
    whether it is closed: never left.
    """
    from scipy.sparse.csgraph import connected_components

    graph = jumps.T.copy()
    graph.sum_duplicates()  # SciPy 1.17's search never ends if an edge is listed twice
    count, classes = connected_components(graph, connection="strong")

    class_before = np.repeat(classes, np.diff(jumps.indptr))  # for each jump
    leaves_class = class_before != classes[jumps.indices]
    is_closed = np.ones(count, bool)
    is_closed[class_before[leaves_class]] = False
    return classes, is_closed
