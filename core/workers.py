"""Run tasks here, on any `concurrent.futures` executor, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from pushasep._core.errors import InputTypeError
from pushasep._core.threads import at_most_threads

Result = TypeVar("Result")


def _on_worker(task: Callable[..., Result], *arguments: Any) -> Result:
    with at_most_threads(1), threadpool_limits(1):
        return task(*arguments)


@contextmanager
def connect(executor: Any) -> Iterator[Executor | None]:
    """An executor for None, an executor, a Dask client, or the address of a Dask scheduler."""
    if isinstance(executor, str):
        try:
            from distributed import Client
        except ImportError:
            raise ImportError(
                "a cluster needs Dask: pip install 'dask[distributed]', or the extra pushasep[dask]"
            ) from None
        with Client(executor, timeout=10, set_as_default=False) as client:
            yield client.get_executor(pure=False)
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif executor is None or hasattr(executor, "submit"):
        yield executor
    else:
        raise InputTypeError(
            f"executor must be a concurrent.futures executor, a Dask client or a scheduler's "
            f"address, not {executor!r:.80}"
        )


def run(
    executor: Executor | None, task: Callable[..., Result], calls: Sequence[tuple[Any, ...]]
) -> Iterator[list[tuple[int, Result | Exception]]]:
    """Batches of (index of the call, its result or its error), as they finish."""
    if executor is None:
        for index, arguments in enumerate(calls):
            yield [(index, _outcome(task, *arguments))]
        return
    pending: dict[Future[Result], int] = {}
    # BLAS's limit is global, so worker threads in this process could undo each other's.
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


def _outcome(call: Callable[..., Result], *arguments: Any) -> Result | Exception:
    try:
        return call(*arguments)
    except Exception as error:
        return error
