"""The same ingest again reads no file, unless anything at all has changed."""

import os
import shutil

import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.store import ingest as ingesting
from ffiec_tobit.store import receipts
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.verify import verify
from tests.store.small_files import every_byte, write_banks, write_card_year

AMENDED = {1: {"RIADB514": 12, "RCONB561": 1000}, 2: {"RCONB561": 1000}}


@pytest.fixture(scope="module")
def ingested(tmp_path_factory):
    place = tmp_path_factory.mktemp("receipts") / "place"
    write_card_year(place / "raw")
    (place / "raw" / "notes.txt").write_text("Not an agency's file.")
    ingest(place / "raw", place / "store")
    return place, shutil.copytree(place, place.with_name("original"), symlinks=True)


@pytest.fixture
def folders(ingested):
    """The files and the store that they have filled, always under the same paths."""
    place, original = ingested
    shutil.rmtree(place)
    shutil.copytree(original, place, symlinks=True)
    return place / "raw", place / "store"


@pytest.fixture
def readings(monkeypatch):
    """It gains an entry whenever an ingest reads its files."""
    calls, find = [], ingesting.find_inputs
    monkeypatch.setattr(ingesting, "find_inputs", lambda *a: calls.append(a) or find(*a))
    return calls


def test_a_repeat_reads_nothing_and_reports_what_reading_would(folders, readings):
    raw, store = folders
    before = every_byte(store)
    quick = ingest(raw, store), ingest(raw, store, dry_run=True)
    assert (readings, every_byte(store)) == ([], before)
    (store / receipts.RECEIPTS).write_text("{")
    assert quick == (ingest(raw, store), ingest(raw, store))
    assert len(readings) == len(quick[0].skipped) == 1


def test_a_file_is_judged_by_its_content_and_not_by_its_date(folders, tmp_path):
    raw, store = folders
    amended = write_banks(tmp_path, "2013Q2", AMENDED)
    file = next(raw.rglob(amended.name))
    times = file.stat()
    shutil.copy(amended, file)
    os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert ingest(raw, store).changes["call_reports"].revised == ("2013Q2",)


@pytest.mark.parametrize("name", ["notes.txt", "another.zip"])
def test_a_new_file_is_read_even_under_a_name_that_was_skipped(folders, tmp_path, name):
    raw, store = folders
    shutil.copy(write_banks(tmp_path, "2014Q1", AMENDED), raw / name)
    assert ingest(raw, store).changes["call_reports"].added == ("2014Q1",)


def test_a_store_that_has_changed_is_brought_back(folders, tmp_path):
    raw, store = folders
    ingest(write_banks(tmp_path, "2013Q2", AMENDED), store)
    assert ingest(raw, store).changes["call_reports"].revised == ("2013Q2",)


@pytest.mark.parametrize("table", ["call_reports", "rates"])
@pytest.mark.parametrize("is_lost", [False, True])
def test_a_lost_or_damaged_partition_is_made_again(folders, table, is_lost):
    raw, store = folders
    file = store / "tables" / table / "2013Q2.parquet"
    file.unlink() if is_lost else file.write_bytes(bytes(file.stat().st_size))
    assert ingest(raw, store).changes[table].revised == ("2013Q2",)
    assert verify(store).ok


@pytest.mark.parametrize("option", [{"all_items": True}, {"tag": "close"}])
def test_an_option_still_takes_effect(folders, option):
    assert ingest(*folders, **option).version == 2


def test_other_code_reads_again(folders, readings, monkeypatch):
    monkeypatch.setattr(receipts, "package_digest", lambda: "other")
    ingest(*folders)
    assert len(readings) == 1


def test_a_file_that_is_replaced_during_an_ingest_leaves_no_receipt(folders):
    raw, store = folders
    (store / receipts.RECEIPTS).unlink()
    ingest(raw, store, progress=lambda *_: os.utime(raw / "notes.txt", (0, 0)))
    assert not (store / receipts.RECEIPTS).exists()


def test_a_lost_file_is_reported(folders):
    raw, store = folders
    files = sorted(raw.rglob("*.zip"))
    ingest(files, store)
    files[0].unlink()
    with pytest.raises(InputError, match="does not exist"):
        ingest(files, store)
