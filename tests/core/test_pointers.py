"""Checked mode catches an access that is one entry outside its array, and no other."""

import ast
import threading

import pytest
from cases import MODEL, packed, python

import pushasep as pa
from pushasep._core.pointers import CHECKED
from pushasep.expm.runs._sum import Scratch

ACCESSES = """
import numba
import numpy as np
from pushasep._core.pointers import address, shifted
from pushasep._core.records import Int32, Record
from pushasep._core.simd import load, store, zeros

class Pair(Record):
    first: Int32
    second: float

@numba.njit
def access(way, numbers, pairs, offset):
    pointer = shifted(address(numbers), 2)
    if way == 0:
        pointer[0] = pointer[offset - 2]
    elif way == 1:
        pointer[offset - 2] = 1.0
    elif way == 2:
        store(pointer, 0, load(pointer, offset - 2, 4))
    elif way == 3:
        store(pointer, offset - 2, zeros(4))
    else:
        address(pairs)[offset].second = 1.0

def is_allowed(way, offset):
    try:  # The arrays are views, so that an access that is not caught does no harm.
        access(way, np.zeros(30)[10:16], Pair.array(30)[10:16], offset)
    except IndexError:
        return False
    return True

print([[offset for offset in range(-3, 9) if is_allowed(way, offset)] for way in range(5)])
"""


def test_each_kind_of_access_is_held_to_its_array():
    allowed = ast.literal_eval(python(ACCESSES, NUMBA_BOUNDSCHECK="1"))
    single = [0, 1, 2, 3, 4, 5]
    of_four = [0, 1, 2]
    assert allowed == [single, single, of_four, of_four, single]


@pytest.mark.skipif(not CHECKED, reason="without checked mode, this would write to other memory")
@pytest.mark.parametrize("array", ["frames", "edges", "streams", "spill"])
@pytest.mark.parametrize("in_leader", [True, False])
def test_a_kernel_that_overruns_its_scratch_is_caught_in_any_thread(monkeypatch, array, in_leader):
    right = Scratch.for_particles

    def too_small(particles):
        scratch = right(particles)
        if (threading.current_thread() is threading.main_thread()) != in_leader:
            return scratch
        return scratch._replace(**{array: getattr(scratch, array)[:1]})

    for module in ("_core.threads", "expm.runs.horner"):
        monkeypatch.setattr(f"pushasep.{module}.thread_count", lambda: 2)
    monkeypatch.setattr(Scratch, "for_particles", too_small)
    with pytest.raises(IndexError, match="reached outside its array"):
        # There are many times, since the second thread gets no ticket while it has no core.
        list(pa.trajectory(MODEL, packed(4), range(1, 9)))
