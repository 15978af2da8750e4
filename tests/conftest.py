import pytest
from hypothesis import HealthCheck, settings

from assoc_accessor.demo import load_penguins

# Seeded, and with no deadline: a kernel's first call compiles it.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def penguins():
    return load_penguins()
