"""What `refresh` and its kept downloads have to do with a store's versions."""

import hashlib

import pytest

import ffiec_tobit as ft
from ffiec_tobit.storage.locations import locate
from tests.sources.refreshing import call_zip, simulate
from tests.store.small_files import file_of, rows_of, spoil


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    return tmp_path / "store" if request.param == "disk" else locate(request.getfixturevalue("s3"))


def test_the_log_has_the_downloads_and_a_tag_needs_none(refresh, store, agencies):
    refresh(sources="fhfa")
    assert refresh(sources="fhfa", tag="close").ingested.version == 2
    second, first = ft.log(store)
    served = (agencies.folder / "fhfa" / "hpi_at_state.csv").read_bytes()
    assert [(first.operation, each.sha256) for each in first.inputs] == [
        ("refresh", hashlib.sha256(served).hexdigest())
    ]
    assert (second.tag, second.changes) == ("close", {})


def test_what_was_rolled_back_is_fetched_again(refresh, store, agencies):
    refresh(sources="cdr,fhfa", recheck=0)
    simulate(agencies.folder, last="2019Q1")
    refresh(sources="cdr,fhfa", recheck=0, force=True)
    newest = rows_of(store)
    ft.rollback(store, 1)
    assert rows_of(store) != newest
    assert (
        f"cdr/{call_zip('03312019')}"
        in refresh(sources="cdr,fhfa", recheck=0, force=True).downloaded
    )
    assert rows_of(store) == newest


def test_a_repair_takes_every_source_from_the_kept_downloads(refresh, store, agencies):
    refresh()
    whole, partitions = rows_of(store), ft.Store(store).manifest.partitions()
    for key in partitions:
        spoil(file_of(store, *key))
    agencies.close()
    found = ft.verify(store, repair=True)
    assert (found.damaged, len(found.repaired), found.versions) == ((), len(partitions), (1,))
    assert rows_of(store) == whole


def test_a_damaged_download_is_named_and_a_deleted_one_is_not(refresh, store):
    refresh(sources="cdr")
    (store / "raw" / "cdr" / call_zip("06302018")).unlink()
    spoil(store / "raw" / "cdr" / call_zip("09302018"))
    spoil(file_of(store, "call_reports", "2018Q3"))
    table, download = ft.verify(store, repair=True).damaged
    assert table.needs == (call_zip("09302018"),) and download.file.endswith(table.needs[0])


def test_a_refresh_keeps_the_users_series(refresh, store, tmp_path):
    (tmp_path / "oil.csv").write_text("quarter,value\n2018Q1,60\n2018Q2,70\n")
    ft.ingest(tmp_path / "oil.csv", store, series="oil")
    refresh(sources="fhfa")
    rows = ft.Store(store).scan("regressors", ["2018Q2"]).collect()
    assert rows["d_oil"].to_list() == [10] * 51 and rows["dlog_hpi"].count() == 51
    assert refresh(sources="fhfa", offline=True).ingested.version is None
