import random
import shutil
import zipfile

import polars as pl
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.sources import catalog
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.store.ingest import ingest
from ffiec_tobit.store.manifest import DERIVED
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.status import status
from ffiec_tobit.store.version_record import Change
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import (
    data_files,
    every_byte,
    schedule_texts,
    tables_of,
    write_banks,
    write_card_year,
    write_deposits,
    write_quarter,
)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The folder of every source's files, and the store that they give at once."""
    folder = tmp_path_factory.mktemp("simulated")
    write_agency_files(folder / "raw", first="2016Q3", last="2017Q4", n_banks=40)
    ingest(folder / "raw", folder / "store")
    return folder / "raw", folder / "store"


def test_status_is_the_same_from_the_manifests_tallies_and_from_the_rows(simulated):
    tallied, untallied = Store(simulated[1]), Store(simulated[1])
    for entries in untallied.manifest.tables.values():
        entries |= {name: each.model_copy(update={"tally": None}) for name, each in entries.items()}
    report = status(tallied)
    assert "whole_book" not in dict(tallied.files.verified)
    assert report == status(untallied)
    assert report.rates["CC"]["valid"] == (
        tallied.scan("rates").filter(category="CC", status="valid").collect().height
    )


def test_a_second_ingest_writes_nothing(simulated):
    raw, store = simulated
    before = data_files(store), every_byte(store)
    assert ingest(raw, store).changes == {}
    assert (data_files(store), every_byte(store)) == before


def test_any_order_gives_the_same_tables(simulated, tmp_path):
    raw, store = simulated
    pieces = [*(raw / "call").iterdir(), *(p for p in raw.iterdir() if p.name != "call")]
    for piece in random.Random(1).sample(sorted(pieces), len(pieces)):
        ingest(piece, tmp_path)
    assert tables_of(tmp_path) == tables_of(store)


def test_every_table_is_as_the_catalog_describes_it(simulated):
    store = Store(simulated[1])
    assert {*DERIVED, "call_reports", "deposits"} <= store.manifest.tables.keys()
    for name in store.manifest.tables:
        table = store.catalog.tables[name]
        frame = pl.read_parquet(store.path / "tables" / name)
        assert frame.columns[: len(table.columns)] == list(table.columns)
        assert not frame.select(table.key).is_duplicated().any()
        always = (c for c in table.columns if not c.startswith(("merger", "absorbed", "uses_cblr")))
        assert all(frame[column].null_count() < frame.height for column in always), name


def test_a_revised_quarter_rebuilds_what_depends_on_it_alone(store, tmp_path):
    before = data_files(store)
    banks = {1: {"RIADB514": 11, "RCONB561": 1000}, 2: {"RCONB561": 1000}}
    report = ingest(write_banks(tmp_path / "raw", "2013Q2", banks), store)
    assert (
        report.changes
        == status(store).changes
        == {
            "call_reports": Change(revised=("2013Q2",)),
            "rates": Change(revised=("2013Q2", "2013Q3")),
        }
    )
    rewritten = {name for name, identity in data_files(store).items() if identity != before[name]}
    assert rewritten == {"call_reports/2013Q2", "rates/2013Q2", "rates/2013Q3"}


def test_the_same_reports_unzipped_into_one_folder_rewrite_no_data(store, tmp_path):
    before = data_files(store)
    for path in (tmp_path / "raw").iterdir():
        zipfile.ZipFile(path).extractall(tmp_path / "loose")
    assert ingest(tmp_path / "loose", store).changes == {}
    assert data_files(store) == before


def test_an_unknown_file_is_skipped_in_a_folder_and_refused_by_name(store, tmp_path):
    notes = tmp_path / "raw" / "notes.csv"
    notes.write_text("IDRSSD,comment\n1,call them\n")
    assert [skipped.label for skipped in ingest(tmp_path, store).skipped] == [str(notes)]
    with pytest.raises(InputError, match=r"notes\.csv is not"):
        ingest(notes, store)


@pytest.mark.parametrize("fault", ["missing", "truncated", "shifted", "empty folder", "partial"])
def test_bad_input_leaves_the_store_as_it_was(store, tmp_path, fault):
    good = write_card_year(tmp_path / "new", 2012)
    texts = schedule_texts("2013Q4", {1: {}})
    if fault == "shifted":
        texts["RC"] = texts["RC"].replace("\n1\t", "\n1\t1\t")
    elif fault == "partial":
        del texts["RCN"]
    bad = write_quarter(tmp_path / "bad", "2013Q4", texts)
    if fault == "truncated":
        bad.write_bytes(bad.read_bytes()[:-99])
    elif fault in ("missing", "empty folder"):
        bad.unlink()
    before = every_byte(store)
    with pytest.raises(InputError):
        ingest([*good, bad.parent if fault == "empty folder" else bad], store)
    assert every_byte(store) == before


def test_a_failed_first_ingest_leaves_no_folder(tmp_path):
    bad = write_quarter(tmp_path, "2013Q1", schedule_texts("2013Q1", {1: {"RIADB514": "x"}}))
    with pytest.raises(InputError):
        ingest(bad, tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_a_store_may_have_any_name(tmp_path):
    store = tmp_path / "[a]* quarter=1 é"
    ingest(write_card_year(tmp_path / "raw"), store)
    assert Store(store).scan("banks", ["2013q2"]).collect()["quarter"].to_list() == ["2013Q2"] * 2


def test_a_catalog_adds_an_item_and_a_category_and_is_remembered(store, tmp_path):
    text = shipped_path("data_catalog.yaml").read_text()
    text = text.replace("\nitems:\n", "\nitems:\n  RCON0000: {schedule: RCCI}\n")
    mine = "  MINE: {charge_offs: [RIADB514], loans: [RCON0000]}\n"
    (tmp_path / "mine.yaml").write_text(text.replace("\ncategories:\n", f"\ncategories:\n{mine}"))
    first, *others = sorted((tmp_path / "raw").iterdir())

    ingest(first, store, catalog=tmp_path / "mine.yaml")
    assert status(store).unread == {"RCON0000": "2013Q2 to 2013Q4"}
    ingest(others, store)
    assert status(store).unread == {}
    rates = pl.read_parquet(store / "tables" / "rates").filter(category="MINE", unit=1)
    assert rates["rate"].to_list() == [None, *[400 * 5 / 7] * 3]


def test_a_store_outlives_an_upgrade_that_adds_an_item(store, tmp_path, monkeypatch):
    shipped = catalog.load_catalog()
    items = shipped.items | {"RCON0000": catalog.Item(schedule="RCCI")}
    upgraded = shipped.model_copy(update={"items": items})
    monkeypatch.setattr(catalog, "_shipped_catalog", lambda: upgraded)
    assert status(store).empty_items == {}
    ingest(tmp_path / "raw", store)
    assert set(Store(store).scan("call_reports").collect()["RCON0000"]) == {7}
    assert not status(store).own_catalog


def write_prices(path, last_year, level, first_year=2010):
    rows = (
        f"{state},{year},{quarter},{level}.5\n"
        for state in STATES
        for year in range(first_year, last_year + 1)
        for quarter in range(1, 5)
    )
    path.write_text("".join(rows))
    return path


def test_a_release_replaces_the_whole_history_unless_it_is_older(tmp_path):
    store = tmp_path / "store"
    old, new = (
        write_prices(tmp_path / "a.csv", 2012, 100),
        write_prices(tmp_path / "b.csv", 2013, 102),
    )
    ingest(old, store)
    ingest(new, store)
    report = ingest(old, store)
    assert {row[2] for row in tables_of(store)["house_prices"]} == {102.5}
    assert (report.changes, [skipped.label for skipped in report.skipped]) == ({}, [str(old)])

    ingest(write_prices(tmp_path / "corrected.csv", 2013, 103), store)
    assert {row[2] for row in tables_of(store)["house_prices"]} == {103.5}
    with pytest.raises(InputError, match=r"short\.csv lacks 612 values"):
        ingest(write_prices(tmp_path / "short.csv", 2014, 104, first_year=2013), store)


def test_a_release_that_contradicts_another_wholesale_is_refused(tmp_path):
    store, right = tmp_path / "store", write_prices(tmp_path / "right.csv", 2012, 100)
    wrong = write_prices(tmp_path / "wrong.csv", 2013, 200)
    with pytest.raises(InputError, match=r"wrong\.csv contradicts .*right\.csv in 612 of 612"):
        ingest([right, wrong], store)
    ingest(right, store)
    before = every_byte(store)
    with pytest.raises(InputError, match=r"contradicts the store.*--replace-series"):
        ingest(wrong, store)
    zigzag = tmp_path / "zigzag.csv"
    zigzag.write_text(right.read_text().replace(",2,100", ",2,103").replace(",4,100", ",4,103"))
    with pytest.raises(InputError, match="contradicts the store"):
        ingest(zigzag, store)
    assert every_byte(store) == before
    ingest(wrong, store, replace_series=True)
    assert {row[2] for row in tables_of(store)["house_prices"]} == {200.5}


@pytest.mark.parametrize(
    ("stranger", "cause"),
    [
        ("state,year,quarter,unemployment_rate\nCA,2016,1,4.9\n", "of unemployment_rate"),
        ("CA,2016,1,4.9\nCA,2016,2,4.8\n", "values around 4.85"),
        ("IDRSSD,RCON2170,mine\n37,1000,2\n", "only its name can say"),
        ("STALPBR,branches\nAL,5\n", "no column 'YEAR'"),
        ("series_id,year,period,value\nCUUR0000SA0,2016,M01,236.9\n", "other BLS series"),
        ("DATE,CAURN\n2016-01-01,5.5\n", "unadjusted"),
    ],
)
def test_a_near_miss_is_skipped_in_a_folder_and_refused_by_name(tmp_path, stranger, cause):
    folder = tmp_path / "downloads"
    folder.mkdir()
    (folder / "mine.csv").write_text(stranger)
    for alone in (folder, folder / "mine.csv"):
        with pytest.raises(InputError, match=cause):
            ingest(alone, tmp_path / "store")
    write_prices(folder / "hpi.csv", 2012, 100)
    (skipped,) = ingest(folder, tmp_path / "store").skipped
    assert skipped.label.endswith("mine.csv") and cause in skipped.reason
    assert len(tables_of(tmp_path / "store")["house_prices"]) == 612


def test_two_versions_of_a_survey_are_refused(tmp_path):
    files = [
        write_deposits(tmp_path / f"{amount}.csv", [(2013, 1, 101, "IL", 17001, amount)])
        for amount in (5, 6)
    ]
    shutil.copy(files[0], tmp_path / "copy.csv")
    ingest([files[0], tmp_path / "copy.csv"], tmp_path / "store")
    for order in (files, files[::-1]):
        with pytest.raises(InputError, match="different versions of the 2013 Summary"):
            ingest(order, tmp_path / "store")


def test_an_extract_does_not_replace_a_whole_survey(tmp_path):
    branches = [(2013, unit, 100 + unit, "IL", 17001, 5) for unit in (1, 2, 3)]
    ingest(write_deposits(tmp_path / "whole.csv", branches), tmp_path / "store")
    with pytest.raises(InputError, match=r"extract\.csv, the deposits of 2013 have 1 of the 3"):
        ingest(write_deposits(tmp_path / "extract.csv", branches[:1]), tmp_path / "store")


def test_force_takes_a_series_that_contradicts_the_store_but_no_older_one(tmp_path):
    store = tmp_path / "store"
    ingest(write_prices(tmp_path / "right.csv", 2013, 100), store)
    assert ingest(write_prices(tmp_path / "old.csv", 2012, 100), store, force=True).changes == {}
    report = ingest(write_prices(tmp_path / "other.csv", 2013, 200), store, force=True)
    assert "contradicts the store" in report.failed_checks[0].message
    assert {row[2] for row in tables_of(store)["house_prices"]} == {200.5}


def test_a_file_of_another_kind_is_told_what_ingest_reads(tmp_path):
    (tmp_path / "BHCF1812.csv").write_text("RSSD9001,RSSD9999,BHCK2170\n900099,20181231,4100000\n")
    with pytest.raises(InputError, match=r"It exists, but .* FDIC's financials") as refusal:
        ingest(tmp_path / "BHCF1812.csv", tmp_path / "store")
    assert "Check the path" not in str(refusal.value)


def test_mergers_load_under_the_heading_that_r_gives_them(tmp_path):
    text = (
        '"","X.ID_RSSD_PREDECESSOR","ID_RSSD_SUCCESSOR","TRNSFM_CD","DT_TRANS"\n"1",2,1,50,20131201'
    )
    (tmp_path / "mergers.csv").write_text(text)
    ingest(tmp_path / "mergers.csv", tmp_path / "store")
    assert tables_of(tmp_path / "store")["transformations"] == [(2013, 12, 1, 2, 1, 50)]
