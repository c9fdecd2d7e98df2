from pathlib import Path

import pytest

from tests.real_store import real_store  # noqa: F401
from tests.shared_cluster import client, cluster  # noqa: F401
from tests.sources.loopback_only import loopback_only  # noqa: F401

SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real agency files in ../shared/data are absent")
    return SHARED_DATA
