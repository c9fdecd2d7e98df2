import shutil
from contextlib import nullcontext

import pytest

import ffiec_tobit
from benchmarks.amendments import amend_call_reports
from ffiec_tobit.synthetic.agency_files import write_agency_files


@pytest.fixture(scope="session")
def readers_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    write_agency_files(folder / "downloads", first="2015Q4", last="2018Q4", n_banks=120)
    ffiec_tobit.ingest(folder / "downloads", folder / "store")
    (newest,) = (folder / "downloads" / "call").glob("*12312018*")
    amend_call_reports(newest, folder / "amended", {"RIAD4635"}, lambda *filed: filed[-1] + 1)
    return folder


@pytest.fixture
def readers_folder(readers_files, client, tmp_path, monkeypatch):
    """The working folder that examples assume: simulated `downloads`, their `store` and more."""
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "reader", symlinks=True))
    monkeypatch.setattr("ffiec_tobit.runs.engine.local_cluster", lambda *_: nullcontext(client))
    monkeypatch.setattr("ffiec_tobit.panels.selection._PAPER_MIN_BANKS", 20)
