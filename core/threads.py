"""Share a kernel's rows between threads.

The threads are Python's, running kernels that release the GIL. Unlike numba's own threading
layers they are safe after a fork and under concurrent callers, which sweeps need.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from itertools import pairwise

import numba

_most_threads: ContextVar[int] = ContextVar("pushasep_most_threads", default=2**31)

_WORK_PER_PIECE = 100_000  # values updated; less work is not worth a thread
_PIECES_PER_THREAD = 16


def thread_count() -> int:
    """Return how many threads a kernel may use.

    The number follows NUMBA_NUM_THREADS, `numba.set_num_threads` and `at_most_threads`.
    """
    try:
        numba.threading_layer()
    except ValueError:
        # numba's threads have not started, so nobody has changed their number, and
        # `get_num_threads` would start them.
        allowed = numba.config.NUMBA_NUM_THREADS
    else:
        allowed = numba.get_num_threads()
    return min(int(allowed), _most_threads.get())


@contextmanager
def at_most_threads(count: int) -> Iterator[None]:
    """Open a block in which the calling thread's kernels use at most `count` threads."""
    token = _most_threads.set(min(count, _most_threads.get()))
    try:
        yield
    finally:
        _most_threads.reset(token)


class Threads:
    """Threads that live for one `with` block, whose end finishes their work.

    The calling thread works too. The others, its helpers, start only if there is enough work.
    """

    def __init__(self) -> None:
        self._size = thread_count()
        self._pieces: Iterator[Callable[[], object]] = iter(())
        self._helpers: list[Future[object]] = []

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self._size - 1)

    def __enter__(self) -> Threads:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if error is None:
                self.finish()
        finally:
            list(self._pieces)  # after Ctrl-C or an error, leave the helpers nothing to do
            if "_pool" in vars(self):  # the pool is made on first use
                self._pool.shutdown()

    def start(self, task: Callable[..., object], rows: int, work: int, *arguments: object) -> None:
        """Call `task(low, high, *arguments)` on pieces of range(rows), as threads come free.

        `work` is about the number of values that the whole range updates. The caller may do
        something else before it joins in with `finish`.
        """
        self.finish()
        full_pieces = work // _WORK_PER_PIECE
        count = max(1, min(rows, full_pieces, self._size * _PIECES_PER_THREAD))
        # The pieces shrink, so that no thread is left waiting long for the last.
        cuts = sorted({rows * (count**2 - i**2) // count**2 for i in range(count + 1)})
        self._pieces = iter([partial(task, low, high, *arguments) for low, high in pairwise(cuts)])
        helpers = min(self._size - 1, full_pieces)
        self._helpers = [self._pool.submit(self._drain) for _ in range(helpers)]

    def lend(self, most: int, task: Callable[[], object]) -> None:
        """Have up to `most` other threads each call `task`, until `finish`."""
        self.finish()
        self._helpers = [self._pool.submit(task) for _ in range(min(most, self._size - 1))]

    def finish(self) -> None:
        """Work on the pieces that are left, wait for the helpers, and raise any error of theirs."""
        self._drain()
        for helper in self._helpers:
            helper.result()
        self._pieces = iter(())

    def _drain(self) -> None:
        """Take pieces from the iterator that all the threads share, until none is left."""
        for piece in self._pieces:
            piece()
