import sys

import pytest
from cases import python

from pushasep._core.memory import cgroup_room, memory_limit


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/docker/x",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, line, folder, names):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu:/\n{line}\n")
    group = tmp_path / "sys/fs/cgroup" / folder
    group.mkdir(parents=True)
    (group / names[0]).write_text("1000\n")
    (group / names[1]).write_text("400\n")
    active = names[2].replace("inactive", "active")
    (group / "memory.stat").write_text(f"anon 5\nactive_anon 5\n{names[2]} 50\n{active} 70\n")
    assert list(cgroup_room(tmp_path)) == [720]


def test_the_default_limit_follows_the_container(monkeypatch):
    monkeypatch.setattr("pushasep._core.memory.cgroup_room", lambda root: [10**6])
    assert memory_limit() == 900_000
    assert memory_limit("1.5 GiB") == 3 * 2**29


@pytest.mark.skipif(sys.platform != "linux", reason="psutil reads ulimit on Linux only")
def test_the_default_limit_follows_ulimit():
    code = """
import psutil, resource
from pushasep._core.memory import memory_limit
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1))
print(memory_limit())
"""
    assert 5e7 < int(python(code)) <= 9e7
