import pytest
from cases import python

KERNEL = """
from pushasep._core.jit import kernel
from toy.middle import VALUE

@kernel
def answer():
    return VALUE
"""
RUN = "from toy.top import answer; print(answer(), sum(answer.stats.cache_hits.values()))"
FULL_DISK = """
import os
def full(_):
    raise OSError(28, "No space left on device")
os.fsync = full
"""


@pytest.fixture
def run(tmp_path):
    """Run a kernel whose constant comes from two imports away: its value, and the cache's hits."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/top.py").write_text(KERNEL)
    (tmp_path / "toy/middle.py").write_text("from toy.bottom import VALUE")

    def command(value, before=""):
        (tmp_path / "toy/bottom.py").write_text(f"VALUE = {value}")
        folders = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return python(before + RUN, PYTHONDONTWRITEBYTECODE="1", **folders).split()

    return command


def test_the_cache_follows_every_file_and_its_failures_cost_only_time(run, tmp_path):
    assert run(1) == ["1", "0"]
    assert run(1) == ["1", "1"]
    assert run(2, FULL_DISK) == ["2", "0"]
    assert run(2) == ["2", "0"]
    (path,) = (tmp_path / "cache").rglob("*.nb?")
    path.write_bytes(path.read_bytes()[:-100])
    assert run(2) == ["2", "0"]
    assert run(2) == ["2", "1"]
