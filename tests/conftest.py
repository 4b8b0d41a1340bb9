import os

import pytest
from hypothesis import settings

from linkwise.compute.memory import reuse_freed_memory
from support import SHARED

# Tests run side by side, where BLAS threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
reuse_freed_memory()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def random():
    import numpy as np

    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real data are not beside the checkout")
    return SHARED
