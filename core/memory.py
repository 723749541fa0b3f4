"""How much memory a job may use, and the error for one that needs more."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from pushasep._core.arguments import Number, as_fraction
from pushasep._core.errors import InputError, TooLargeError
from pushasep._core.text import show_bytes

_HEADROOM = 0.9
_TRIFLE = 2**20  # not worth the millisecond that it takes to ask the system
_SMALL_JOB = 2**25
_UNITS = {"": 1, "b": 1} | {
    prefix + suffix: base ** (power + 1)
    for power, prefix in enumerate("kmgt")
    for suffix, base in (("b", 1000), ("ib", 1024), ("", 1024))
}
# Limit, usage, and the parts of the usage that the kernel can reclaim: cgroup v2, then v1.
_V2 = ("memory.max", "memory.current", "(?:in)?active_file")
_V1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file")
_UNLIMITED = 2**62
_DASK_KILLS_AT = 0.95  # of a worker's memory_limit


def memory_limit(max_memory: Number | None = None) -> int:
    """`max_memory` (a number, or text such as "4 GiB") in bytes; by default, 90% of the free."""
    if max_memory is None:
        return int(_HEADROOM * available())
    amount, unit = max_memory, ""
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
    """Bytes still to be had, under the caps of the machine, container, Dask worker and ulimit."""
    import psutil

    free = [psutil.virtual_memory().available, *cgroup_room(Path("/")), *worker_room()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            free.append(cap - process.memory_info().vms)
    return max(0, min(free))


def cgroup_room(root: Path) -> Iterator[int]:
    """The room left in each control group that holds this process."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount = root / "sys/fs/cgroup" / ("memory" if controllers else "")
        limit_file, usage_file, cache_key = _V1 if controllers else _V2
        group = Path(path.lstrip("/"))
        for folder in (mount / part for part in (group, *group.parents)):
            try:
                room = int((folder / limit_file).read_text())
                if room >= _UNLIMITED:
                    continue
                room -= int((folder / usage_file).read_text())
                stat = (folder / "memory.stat").read_text()
            except (OSError, ValueError):  # no such group here, or "max"
                continue
            yield room + sum(map(int, re.findall(rf"^{cache_key} (\d+)$", stat, re.MULTILINE)))


def worker_room() -> Iterator[int]:
    """Inside a Dask task, its share of what the worker can take before it is killed."""
    if "distributed" not in sys.modules:
        return
    import psutil
    from distributed import get_worker

    try:
        worker = get_worker()
    except ValueError:
        return
    if limit := worker.memory_manager.memory_limit:
        room = int(_DASK_KILLS_AT * limit) - psutil.Process().memory_info().rss
        yield max(0, room) // worker.state.nthreads


def check_memory(need: int, what: str, remedy: str, limit: int | None = None) -> None:
    """Refuse `what` if its `need` in bytes passes the limit."""
    if limit is None:
        limit = memory_limit() if need > _TRIFLE else _TRIFLE
    if need > limit:
        raise TooLargeError(
            f"{what} needs {show_bytes(need)}, and the limit is {show_bytes(limit)}: {remedy}"
        )


class OutgrownError(TooLargeError):
    """A job has reached its limit on the way. It needs at least `need` bytes."""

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
        return memory_limit() + self._held if self._given is None else self._given

    def fits(self, need: int) -> bool:
        return (self._given is None and need <= _SMALL_JOB) or need <= self.limit

    def has_room(self, need: int) -> bool:
        """Whether `need` bytes fit beside those that are held."""
        return self.fits(self._held + need)

    @property
    def spare(self) -> int:
        return self.limit - self._held

    def claim(self, need: int, ahead: float = 1) -> int:
        """Take `need` bytes, and up to `ahead` times as many if they can be spared."""
        if not self.has_room(need):
            raise OutgrownError(self._held + need)
        taken = int(need * ahead)
        if not self.has_room(2 * taken - need):
            taken = need + (self.spare - need) // 2
        self._held += taken
        return taken

    def release(self, count: int) -> None:
        self._held = max(0, self._held - count)

    @contextmanager
    def for_a_while(self) -> Iterator[None]:
        """Whatever is claimed in this block is released at its end."""
        before = self._held
        try:
            yield
        finally:
            self._held = before
