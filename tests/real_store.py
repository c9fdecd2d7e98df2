"""A store of the real agency files, built once even when pytest-xdist runs several workers."""

import os

import pytest
from filelock import FileLock

from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.reader import is_store


@pytest.fixture(scope="session")
def real_store(shared_data, tmp_path_factory):
    """Its path. Tests share it, so they must not write to it."""
    return _built_once(tmp_path_factory, "real_store", shared_data / "raw")


@pytest.fixture(scope="session")
def long_store(shared_data, tmp_path_factory):
    """Likewise, with FDIC's history from 1995, the mergers, and call reports to 2020."""
    folders = (shared_data / name for name in ("history", "raw", "later"))
    return _built_once(tmp_path_factory, "long_store", *folders)


def _built_once(tmp_path_factory, name, *paths):
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    store = folder / name
    with FileLock(folder / f"{name}.lock"):
        if not is_store(store):
            ingest(paths, store)
    return store
