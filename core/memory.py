"""How much memory a job may use, and the error for one that needs more."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import show_bytes

_DEFAULT_SHARE = 0.9  # of the free memory
_DASK_KILLS_AT = 0.95  # of a worker's memory_limit
_UNLIMITED = 2**62  # a control group of version 1 that has no limit gives at least this

# It takes a millisecond to ask the system what is free, so needs up to these are just granted.
_TRIFLE = 2**20  # bytes, for one call of `check_memory`
_SMALL_JOB = 2**25  # bytes, for all that a `Ledger` holds

_UNITS = {
    "": 1,
    "b": 1,
    **{f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)},
    **{f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", 1)},
    **{prefix: 1024**power for power, prefix in enumerate("kmgt", 1)},
}


class _CgroupLayout(NamedTuple):
    """Where one version of Linux's control groups reports on memory."""

    mount: str
    limit_file: str
    usage_file: str
    reclaimable: str
    """A pattern for the keys in memory.stat whose bytes the kernel can take back."""


_CGROUP_V1 = _CgroupLayout(
    mount="sys/fs/cgroup/memory",
    limit_file="memory.limit_in_bytes",
    usage_file="memory.usage_in_bytes",
    reclaimable="total_(?:in)?active_file",
)
_CGROUP_V2 = _CgroupLayout(
    mount="sys/fs/cgroup",
    limit_file="memory.max",
    usage_file="memory.current",
    reclaimable="(?:in)?active_file",
)


def memory_limit(max_memory: Number | None = None) -> int:
    """Return `max_memory`, a number or text such as "4 GiB", in bytes.

    The default is 90% of what is free.
    """
    if max_memory is None:
        return int(_DEFAULT_SHARE * available())
    amount = max_memory
    unit = ""
    if isinstance(max_memory, str):
        parts = re.fullmatch(r"\s*([\d.e+-]+)\s*([a-z]*)\s*", max_memory.lower())
        if parts is None or parts[2] not in _UNITS:
            raise InputError(f"max_memory = {max_memory!r}: give bytes, or a size such as '4 GiB'")
        amount, unit = parts.groups()
    limit = int(as_fraction(amount, "max_memory") * _UNITS[unit])
    if limit <= 0:
        raise InputError(f"max_memory = {max_memory} is not positive: give a number of bytes")
    return limit


def available() -> int:
    """Return the bytes free under the caps of the machine, container, Dask worker and ulimit."""
    import psutil

    free = [psutil.virtual_memory().available, *cgroup_room(Path("/")), *worker_room()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap, _ = process.rlimit(psutil.RLIMIT_AS)
        if cap != psutil.RLIM_INFINITY:
            free.append(cap - process.memory_info().vms)
    return max(0, min(free))


def cgroup_room(root: Path) -> Iterator[int]:
    """Yield the bytes left in each control group that holds this process and has a limit.

    `root` is the root of the file system.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers:
            layout = _CGROUP_V2
        elif "memory" in controllers.split(","):
            layout = _CGROUP_V1
        else:
            continue
        own_group = Path(path.lstrip("/"))
        for group in (own_group, *own_group.parents):
            room = _room_in_group(root / layout.mount / group, layout)
            if room is not None:
                yield room


def _room_in_group(folder: Path, layout: _CgroupLayout) -> int | None:
    """Return the bytes left in one control group, or None if it sets no limit."""
    try:
        limit = int((folder / layout.limit_file).read_text())
        if limit >= _UNLIMITED:
            return None
        usage = int((folder / layout.usage_file).read_text())
        statistics = (folder / "memory.stat").read_text()
    except (OSError, ValueError):  # the group is not mounted here, or its limit is "max"
        return None
    reclaimable = re.findall(rf"^{layout.reclaimable} (\d+)$", statistics, re.MULTILINE)
    return limit - usage + sum(map(int, reclaimable))


def worker_room() -> Iterator[int]:
    """Yield a Dask task's share of the bytes that its worker can take before it is killed.

    Nothing is yielded outside a Dask worker, or on one that has no limit.
    """
    if "distributed" not in sys.modules:
        return
    import psutil
    from distributed import get_worker

    try:
        worker = get_worker()
    except ValueError:  # this process is not a worker
        return
    limit = worker.memory_manager.memory_limit
    if limit:
        room = int(_DASK_KILLS_AT * limit) - psutil.Process().memory_info().rss
        yield max(0, room) // worker.state.nthreads


def check_memory(need: int, what: str, remedy: str, limit: int | None = None) -> None:
    """Refuse `what` if its `need` in bytes passes the limit, by default `memory_limit()`."""
    if limit is None:
        limit = memory_limit() if need > _TRIFLE else _TRIFLE
    if need > limit:
        raise TooLargeError(
            f"{what} needs {show_bytes(need)}, and the limit is {show_bytes(limit)}: {remedy}"
        )


class OutgrownError(TooLargeError):
    """A job has reached its limit on the way, and needs at least `need` bytes."""

    def __init__(self, need: int) -> None:
        super().__init__(need)
        self.need = need

    def __str__(self) -> str:
        return f"this job needs over {show_bytes(self.need)}: a larger max_memory would fit"


class Ledger:
    """The memory that a job holds, against its limit.

    A small job never asks the system for the default limit, which takes as long as such a job.
    """

    def __init__(self, max_memory: Number | None = None) -> None:
        self._given = None if max_memory is None else memory_limit(max_memory)
        self._held = 0

    @cached_property
    def limit(self) -> int:
        """The most bytes that the job may hold."""
        if self._given is not None:
            return self._given
        return memory_limit() + self._held  # the system does not count what is held as free

    def fits(self, need: int) -> bool:
        """Say whether `need` bytes in all are within the limit, whatever is held."""
        if self._given is None and need <= _SMALL_JOB:
            return True
        return need <= self.limit

    def check(self, need: int, what: str, remedy: str) -> None:
        """Refuse `what` unless its `need` in bytes `fits`."""
        if not self.fits(need):
            check_memory(need, what, remedy, self.limit)

    def has_room(self, need: int) -> bool:
        """Say whether `need` bytes fit beside those that are held."""
        return self.fits(self._held + need)

    @property
    def spare(self) -> int:
        """The bytes that can still be claimed."""
        return self.limit - self._held

    def require(self, need: int) -> None:
        """Raise `OutgrownError` unless `need` bytes fit for a moment beside those that are held."""
        if not self.has_room(need):
            raise OutgrownError(self._held + need)

    def claim(self, need: int, ahead: float = 1) -> int:
        """Take `need` bytes, or up to `ahead` times as many, and return how many were taken.

        The bytes beyond `need` are at most half of those that would be left without them.
        """
        self.require(need)
        taken = int(need * ahead)
        if not self.has_room(2 * taken - need):
            taken = need + (self.spare - need) // 2
        self._held += taken
        return taken

    def claim_for(self, need: int, what: str, remedy: str) -> None:
        """Take `need` bytes for `what`, which is not the states, or refuse with the `remedy`."""
        self.check(self._held + need, f"with {what}, this job", remedy)
        self._held += need

    def release(self, count: int) -> None:
        """Give back `count` of the bytes that were claimed."""
        self._held = max(0, self._held - count)

    @contextmanager
    def for_a_while(self) -> Iterator[None]:
        """Open a block, at whose end everything that was claimed in it is released."""
        before = self._held
        try:
            yield
        finally:
            self._held = before
