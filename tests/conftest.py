from importlib.resources import files

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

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
    return pd.read_csv(files("assoc_accessor") / "data" / "penguins.csv")
