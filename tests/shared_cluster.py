"""The cluster that tests share. Each conftest that imports a fixture gets its own, so one does."""

import pytest
from distributed import Client

from tests.runs.processes import running_cluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A scheduler with one worker, which no test may harm."""
    with running_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start_worker()
        yield cluster


@pytest.fixture(scope="session")
def client(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=240)
        yield client
