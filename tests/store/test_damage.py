"""A store that has lost its manifest, or whose files have rotted, loses nothing more."""

import shutil

import pytest

import ffiec_tobit as ft
from ffiec_tobit.storage.locations import locate
from tests.store.small_files import every_byte, spoil, tables_of, write_banks, write_card_year


@pytest.mark.parametrize("n_states", [1, 2])
@pytest.mark.parametrize("link", ["kept", "moved away"])
def test_a_lost_manifest_is_named_and_no_data_is_deleted(store, tmp_path, n_states, link):
    if n_states == 2:
        ft.ingest(write_banks(tmp_path, "2014Q1", {1: {}}), store)
    (store / "tables" / "manifest.json").unlink()
    if link == "moved away":
        (store / "tables").unlink()
    before, new = every_byte(store), write_banks(tmp_path, "2014Q2", {1: {}})
    for use in (lambda: ft.status(store), lambda: ft.ingest(new, store, force=True)):
        with pytest.raises(ft.InputError, match=r"manifest\.json is lost"):
            use()
    assert every_byte(store) == before


def test_the_manifest_of_the_state_before_is_no_backup(store, tmp_path):
    old = (store / "tables" / "manifest.json").read_bytes()
    ft.ingest(write_banks(tmp_path, "2014Q1", {1: {}}), store)
    (store / "tables" / "manifest.json").write_bytes(old)
    before = every_byte(store)
    with pytest.raises(ft.InputError, match="belongs to another state"):
        ft.ingest(tmp_path / "raw", store)
    assert every_byte(store) == before


def test_a_killed_first_ingest_is_no_damaged_store(tmp_path):
    files, store = write_card_year(tmp_path / "raw"), tmp_path / "store"

    def photograph(done, total, subject):
        if done == total and subject.startswith("derived"):
            shutil.copytree(store, tmp_path / "killed", symlinks=True)

    ft.ingest(files, store, progress=photograph)
    assert any((tmp_path / "killed").rglob("*.parquet"))
    ft.ingest(files, tmp_path / "killed")
    assert tables_of(tmp_path / "killed") == tables_of(store)


def test_a_lost_manifest_in_s3(s3, tmp_path):
    files = write_card_year(tmp_path)
    ft.ingest(files, s3)
    (locate(s3) / "tables" / "manifest.json").unlink()
    before = locate(s3).files().keys()
    with pytest.raises(ft.InputError, match=r"manifest\.json is lost"):
        ft.ingest(files[0], s3)
    assert locate(s3).files().keys() == before


@pytest.mark.parametrize("place", [slice(-8, None), slice(30, 60)], ids=["footer", "page"])
@pytest.mark.parametrize("table", ["rates", "call_reports"])
def test_a_damaged_file_of_the_right_size_is_refused_and_mended(store, tmp_path, table, place):
    whole = tables_of(store)
    spoil(store / "tables" / table / "2013Q2.parquet", place)
    with pytest.raises(ft.InputError, match=r"2013Q2\.parquet is .* damaged.*06302013\.zip"):
        ft.Store(store).scan(table)
    assert ft.ingest(tmp_path / "raw", store).changes[table].revised == ("2013Q2",)
    assert tables_of(store) == whole
    assert ft.verify(store).ok  # the version before, too


@pytest.mark.parametrize("harm", [lambda file: file.unlink(), spoil])
def test_another_ingest_does_not_drop_a_quarter_whose_file_is_damaged(store, tmp_path, harm):
    harm(store / "tables" / "call_reports" / "2013Q4.parquet")
    before, new = every_byte(store), write_banks(tmp_path, "2014Q1", {1: {}})
    with pytest.raises(ft.InputError, match=r"2013Q4\.parquet is missing or damaged"):
        ft.ingest(new, store, force=True)
    assert every_byte(store) == before
