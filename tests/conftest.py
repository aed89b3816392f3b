import gc
import os

import pytest
from hypothesis import HealthCheck, Phase, settings

# No shrinking: for a whole tariff it takes minutes, and the failing case is printed either way.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The tests keep many books alive, so frequent searches for cycles would take much of the time.
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    os.environ["TARIFFDSL_CACHE"] = str(tmp_path_factory.mktemp("cache"))
