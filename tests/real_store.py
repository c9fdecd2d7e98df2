"""A store of the real agency files, built once even when pytest-xdist runs several workers."""

import os

import pytest
from filelock import FileLock

from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import is_store


@pytest.fixture(scope="session")
def real_store(shared_data, tmp_path_factory):
    """Its path. Tests share it, so they must not write to it."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    store = folder / "real_store"
    with FileLock(folder / "real_store.lock"):
        if not is_store(store):
            ingest(shared_data / "raw", store)
    return store
