"""A local server of simulated agency files, and a store to refresh from it."""

import shutil
from functools import partial

import pytest

from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.downloads import client
from ffiec_tobit.store import refresh as refresh_module
from tests.sources.agencies import (
    Agencies,
)
from tests.sources.refreshing import EMAIL, KEY, simulate


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("published")
    simulate(folder, last="2018Q4")
    return folder


@pytest.fixture
def agencies(published, tmp_path):
    server = Agencies(shutil.copytree(published, tmp_path / "served"))
    yield server
    server.close()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The back-off pauses, recorded and not slept."""
    pauses = []
    monkeypatch.setattr(client, "sleep", lambda s: pauses.append(s) if s >= 1 else None)
    return pauses


@pytest.fixture
def catalog(agencies, tmp_path):
    return agencies.write_catalog(tmp_path / "catalog.yaml", load_catalog())


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def refresh(store, catalog):
    return partial(
        refresh_module.refresh, store, catalog=catalog, since="2018Q2", email=EMAIL, fdic_key=KEY
    )
