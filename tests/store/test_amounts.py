"""A new amount is one entry in a catalog."""

import tarfile
from pathlib import Path

import polars as pl
import pytest

from ffiec_tobit import Store, ingest, status
from ffiec_tobit.sources import catalog as catalog_module
from ffiec_tobit.sources.catalog import load_catalog
from tests.store.small_files import schedule_texts, tables_of, write_quarter

QUARTERS = ("2013Q1", "2013Q2", "2013Q3")
BOTH = "{about: Mine, call_report: [RIADA001 + RIADA002 in RIX], fdic: [MINE]}"
FLOW = BOTH.replace("{", "{year_to_date: true, ")
# Bank 1 files call reports, and bank 7 is a thrift that FDIC alone has.
EXTRACT = pl.DataFrame(
    {
        "RSSDID": [1, 1, 1, 7, 7, 7],
        "REPDTE": ["20130331", "20130630", "20130930"] * 2,
        "ASSET": 5000,
        "EQ": 500,
        "LNLSGR": 1000,
        "NTLNLSQ": 1,
        "MINE": [100, 300, 600, 5, None, 20],
        "MINEQ": [0, 0, 0, 0, 6, 9],
    }
)


def write_reports(folder, *, with_schedule=True):
    for quarter, amount in zip(QUARTERS, (10, 30, 70), strict=True):
        texts = schedule_texts(quarter, {1: {"RIAD4107": 50 * int(quarter[-1])}})
        if with_schedule:
            texts["RIX"] = f'"IDRSSD"\tRIADA001\tRIADA002\t\r\n\tA\tB\t\r\n1\t{amount}\t1\t\r\n'
        write_quarter(folder, quarter, texts)
    return folder


@pytest.fixture
def files(tmp_path):
    EXTRACT.write_csv(write_reports(tmp_path / "files") / "extract.csv")
    return tmp_path / "files"


def catalog_with(entry, folder):
    (folder / "mine.yaml").write_text(f"amounts:\n  mine: {entry}\n")
    return folder / "mine.yaml"


def mine(store):
    return Store(store).scan("whole_book").sort("unit", "quarter").collect()["mine"].to_list()


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        (BOTH, [11, 31, 71, 5, None, 20]),
        ("{about: Mine, fdic: [MINE]}", [100, 300, 600, 5, None, 20]),
        ("{about: Mine, call_report: [RIADA001 in RIX]}", [10, 30, 70, None, None, None]),
        ("{about: Mine, call_report: [RIAD4107]}", [50, 100, 150, None, None, None]),
        (FLOW, [11, 20, 40, 5, None, None]),
        (FLOW.replace("{", "{fdic_quarterly: [MINEQ], "), [11, 20, 40, 5, 6, 9]),
    ],
)
def test_one_entry_gives_a_described_column(files, tmp_path, entry, values):
    ingest(files, tmp_path / "store", catalog=catalog_with(entry, tmp_path))
    assert mine(tmp_path / "store") == values
    described = Store(tmp_path / "store").catalog.tables["whole_book"].columns["mine"]
    assert described.about.startswith("Mine")


def test_an_existing_store_gains_the_column_and_loses_nothing(files, tmp_path):
    store, catalog = tmp_path / "store", catalog_with(BOTH, tmp_path)
    ingest(files, store)
    before = {name: Store(store).scan(name).collect() for name in tables_of(store)}

    ingest([], store, catalog=catalog)
    assert mine(store) == [None] * 6
    assert status(store).to_read_again == "2013Q1 to 2013Q3"
    for name, rows in before.items():
        assert pl.read_parquet(store / "tables" / name).select(rows.columns).equals(rows)

    ingest(files, store)
    ingest(files, tmp_path / "at once", catalog=catalog)
    assert tables_of(store) == tables_of(tmp_path / "at once")
    assert ingest(files, store).changes == {}


def test_stored_schedules_fill_a_new_amount_without_the_files(files, tmp_path):
    ingest(files, tmp_path / "store", all_items=True)
    ingest([], tmp_path / "store", catalog=catalog_with(FLOW, tmp_path))
    assert mine(tmp_path / "store")[:3] == [11, 20, 40]


def test_files_that_lack_a_new_amounts_schedule_are_still_taken(tmp_path):
    reports = write_reports(tmp_path / "files", with_schedule=False)
    ingest(reports, tmp_path / "store")
    ingest(reports, tmp_path / "store", catalog=catalog_with(BOTH, tmp_path))
    assert mine(tmp_path / "store") == [None] * 3


def test_a_store_takes_an_amount_that_an_upgrade_ships(files, tmp_path, monkeypatch):
    ingest(files, tmp_path / "store")
    upgraded = load_catalog(catalog_with(BOTH, tmp_path))
    monkeypatch.setattr(catalog_module, "_shipped_catalog", lambda: upgraded)
    assert mine(tmp_path / "store") == [None] * 6
    assert status(tmp_path / "store").unread.keys() == {"RIADA001", "RIADA002"}
    ingest(files, tmp_path / "store")
    assert mine(tmp_path / "store") == [11, 31, 71, 5, None, 20]
    assert not status(tmp_path / "store").own_catalog


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_takes_a_new_amount(tmp_path, version):
    with tarfile.open(Path(__file__).parents[1] / "released" / f"format-{version}.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    store = tmp_path / "store"
    ingest([], store, catalog=catalog_with("{about: Mine, call_report: [RCON3360]}", tmp_path))
    filed = Store(store).scan("call_reports").sort("unit", "quarter").collect()["RCON3360"]
    assert filed.count() > 100
    assert [each for each in mine(store) if each is not None] == filed.drop_nulls().to_list()
