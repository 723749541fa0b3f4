"""Share a kernel's rows between threads.

The threads are Python's, running kernels that release the GIL. Unlike numba's own threading
layers they are safe after a fork and under concurrent callers, which sweeps need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numba

_alone: ContextVar[bool] = ContextVar("pushasep_single_thread", default=False)

_WORK_PER_PIECE = 60_000
_PIECES_PER_THREAD = 16


def thread_count() -> int:
    """Follows NUMBA_NUM_THREADS and `numba.set_num_threads`."""
    if _alone.get():
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # not started, so never changed; asking numba would start it
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


@contextmanager
def single_thread() -> Iterator[None]:
    """Keep the calling thread's kernels to itself."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


class Team:
    """Threads that live for one `with` block. They start only if there is work for them."""

    def __init__(self) -> None:
        self._size = thread_count()
        self._pool = ThreadPoolExecutor(max(1, self._size - 1))

    def __enter__(self) -> Team:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def split(self, task: Callable[..., object], rows: int, work: int, *arguments: Any) -> None:
        """Call `task(low, high, *arguments)` on pieces of range(rows), as threads come free.

        `work` is about the number of values that the whole range updates.
        """
        count = max(1, min(rows, work // _WORK_PER_PIECE, self._size * _PIECES_PER_THREAD))
        pieces = iter(range(count))

        def drain() -> None:
            try:
                for i in pieces:
                    task(rows * i // count, rows * (i + 1) // count, *arguments)
            finally:
                list(pieces)  # after Ctrl-C or an error, leave the others nothing to do

        helpers = [self._pool.submit(drain) for _ in range(min(self._size, count) - 1)]
        drain()
        for helper in helpers:
            helper.result()
