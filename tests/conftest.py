import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import pushasep as pa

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
