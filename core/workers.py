"""Carry out tasks here, on any `concurrent.futures` executor, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Protocol, TypeAlias, TypeVar

from threadpoolctl import threadpool_limits

from pushasep._core.errors import InputTypeError
from pushasep._core.threads import at_most_threads

Result = TypeVar("Result")
_SECONDS_TO_CONNECT = 10


class DaskClient(Protocol):
    """What is used of a `distributed.Client`."""

    def get_executor(self, *, pure: bool) -> Executor: ...


Workers: TypeAlias = Executor | DaskClient | str | None
"""A user's `executor` argument. Text is a Dask scheduler's address, and None is this thread."""


@contextmanager
def connect(executor: Workers) -> Iterator[Executor | None]:
    """Open the executor that a user's argument stands for. None stays None."""
    if isinstance(executor, str):
        try:
            from distributed import Client
        except ImportError:
            raise ImportError(
                "a cluster needs Dask: pip install 'dask[distributed]', or the extra pushasep[dask]"
            ) from None
        with Client(executor, timeout=_SECONDS_TO_CONNECT, set_as_default=False) as client:
            yield client.get_executor(pure=False)
    elif executor is None:
        yield None
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif hasattr(executor, "submit"):
        yield executor
    else:
        raise InputTypeError(
            f"executor must be a concurrent.futures executor, a Dask client or a scheduler's "
            f"address, not {executor!r:.80}"
        )


def results(
    executor: Executor | None, task: Callable[..., Result], calls: Sequence[tuple[object, ...]]
) -> Iterator[tuple[int, Result]]:
    """Yield the index and the result of each call as it finishes, and raise the first error."""
    for batch in outcomes(executor, task, calls):
        for index, outcome in batch:
            if isinstance(outcome, Exception):
                raise outcome
            yield index, outcome


def outcomes(
    executor: Executor | None, task: Callable[..., Result], calls: Sequence[tuple[object, ...]]
) -> Iterator[list[tuple[int, Result | Exception]]]:
    """Call `task` with each tuple of arguments in `calls`, and yield batches as they finish.

    A batch lists pairs: the index of a call, and its result or its error.
    """
    if executor is None:
        for index, arguments in enumerate(calls):
            yield [(index, _outcome(task, *arguments))]
        return
    pending: dict[Future[Result], int] = {}
    # BLAS has one limit for a whole process, so workers that are threads of this one could restore
    # each other's limits. Holding the limit here as well keeps it at 1 until all have finished.
    limits = threadpool_limits(1)
    try:
        for index, arguments in enumerate(calls):
            future = _outcome(executor.submit, _on_worker, task, *arguments)
            if isinstance(future, Exception):  # the pool has broken already
                yield [(index, future)]
            else:
                pending[future] = index
        while pending:
            done = wait(pending, return_when=FIRST_COMPLETED).done
            yield [(pending.pop(future), _outcome(future.result)) for future in done]
    finally:
        for future in pending:
            future.cancel()
        limits.restore_original_limits()


def _on_worker(task: Callable[..., Result], *arguments: object) -> Result:
    """Call the task with our kernels and BLAS on one thread each, since workers share the cores."""
    with at_most_threads(1), threadpool_limits(1):
        return task(*arguments)


def _outcome(call: Callable[..., Result], *arguments: object) -> Result | Exception:
    """Return the result of the call, or else the error that it raises."""
    try:
        return call(*arguments)
    except Exception as error:
        return error
