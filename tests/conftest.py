import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pushasep as pa
from pushasep.cli import main
from pushasep.oracle.diagnose.search import Diagnosis

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def law():
    return pa.solve(pa.Model(0.7), pa.State((0, 1, 2), (1, 2, 3)), 1)


@pytest.fixture
def verdict_only(monkeypatch):
    """Spares the diagnosis of a failed check, which would take most of a test's time."""
    monkeypatch.setattr("pushasep.oracle.verdicts.diagnose", lambda *_: Diagnosis())


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in a fresh folder, and gives its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return (stop.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def check(run, tmp_path):
    """Runs `pushasep check` on some text, in which " / " is a new line. Gives status and output."""

    def command(text, flags, name="theirs.txt"):
        data = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode()
        (tmp_path / name).write_bytes(data)
        status, out, err = run(f"check {name} {flags}")
        return status, out + err

    return command
