"""A store's tables as files, read back by pandas and pyarrow."""

import io
import os
import resource
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import schedule_texts, write_quarter

READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet, "dta": pd.read_stata}


def exported(store, out, *flags):
    return main(["export", str(store), "--out", str(out), *flags])


@pytest.fixture(scope="module")
def full_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    write_agency_files(folder / "files", first="2017Q3", last="2018Q4", n_banks=30)
    ft.ingest(folder / "files", folder / "store", all_items=True)
    return folder / "store"


@pytest.mark.parametrize("suffix", READERS)
def test_every_table_keeps_its_rows_and_numbers(full_store, tmp_path, suffix):
    tables = [folder for folder in (full_store / "tables").iterdir() if folder.is_dir()]
    assert {"characteristics", "item_dictionary", "schedule_RC"} < {each.name for each in tables}
    for table in tables:
        out = tmp_path / f"t.{suffix}"
        assert exported(full_store, out, "--table", table.name) == 0
        stored = pd.concat(map(pd.read_parquet, sorted(table.iterdir())), ignore_index=True)
        if "loan_fraction" in stored and suffix != "parquet":
            parts = pd.json_normalize(stored.pop("loan_fraction")).add_prefix("loan_fraction_")
            stored = stored.join(parts)
        if suffix == "dta":
            stored.columns = [name.replace(" ", "_")[:32] for name in stored]
        written, numbers = READERS[suffix](out), stored.select_dtypes("number")
        assert set(written) == set(stored)
        pd.testing.assert_frame_equal(written[list(numbers)], numbers, check_dtype=False)


def test_the_default_table_is_indicators_with_real_dates(full_store, tmp_path):
    assert exported(full_store, tmp_path / "t.dta") == 0
    rows = pd.read_stata(tmp_path / "t.dta")
    assert len(rows) == len(pd.read_parquet(full_store / "tables/indicators"))
    ends = pd.PeriodIndex(rows["quarter"], freq="Q").end_time.date
    assert rows["date"].dt.date.tolist() == list(ends)
    assert ft.export(full_store).columns == list(rows)


def test_columns_keep_their_descriptions(full_store, tmp_path):
    for name in ("rates.parquet", "rates.dta", "schedule_RC.dta", "characteristics.dta"):
        ft.export(full_store, name.split(".")[0], out=tmp_path / name)
    described = pq.read_schema(tmp_path / "rates.parquet").field("loans").metadata
    assert described == {b"description": b"Loans in this quarter", b"units": b"$ thousands"}
    labels = {}
    for path in tmp_path.glob("*.dta"):
        with pd.read_stata(path, iterator=True) as file:
            labels |= file.variable_labels()
    assert labels["loans"] == "Loans in this quarter ($ thousands)"
    assert labels["loan_fraction_CC"].startswith("CC: Each category's loans")
    assert labels["RCON2170"] in ft.Store(full_store).dictionary("RCON2170")["caption"]


def test_a_schedule_has_the_items_of_all_its_quarters(tmp_path):
    lines = {
        "2013Q1": ["RCON7204\tRCON0001", "RATIO\tGONE", "0.125\t3"],
        "2013Q2": ["RCON7204\tRCON0002", "RATIO\tNEW", "9.5%\ttrue"],
    }
    for quarter, (codes, captions, values) in lines.items():
        text = f'"IDRSSD"\t{codes}\t\r\n\t{captions}\t\r\n1\t{values}\t\r\n'
        write_quarter(tmp_path / "raw", quarter, schedule_texts(quarter, {1: {}}) | {"SU": text})
    ft.ingest(tmp_path / "raw", tmp_path / "store", all_items=True)
    rows = ft.export(tmp_path / "store", "schedule_SU")
    assert rows.rows() == [(1, "2013Q1", 3, None, 12.5), (1, "2013Q2", None, True, 9.5)]
    assert "RCON0002" not in ft.export(tmp_path / "store", "schedule_SU", quarters="2013Q1")


def test_quarters_and_banks_choose_rows(full_store, tmp_path):
    first, second = sorted(ft.export(full_store, "banks", quarters="2018Q4")["unit"])[:2]
    flags = f"--bank={first}", f"--bank={second}", "--quarter=2018Q1:2018Q2,2018Q4"
    expected = [[bank, f"2018Q{q}"] for q in (1, 2, 4) for bank in (first, second)]
    for table in ("banks", "schedule_RC"):
        assert exported(full_store, tmp_path / "t.csv", "--table", table, *flags) == 0
        assert pd.read_csv(tmp_path / "t.csv")[["unit", "quarter"]].values.tolist() == expected


@pytest.mark.parametrize("suffix", READERS)
def test_each_version_exports_beside_its_store(place, states, suffix):
    out = place / f"filed.{suffix}"
    for version, amount, last in [("first", False, "2013Q4"), ("3", True, "2014Q1")]:
        assert exported(place, out, "--table=call_reports", "--as-of", version) == 0
        rows = READERS[suffix](io.BytesIO(out.read_bytes()))
        assert ((rows["RIADB514"] == 12).any(), rows["quarter"].max()) == (amount, last)
    assert ft.export(ft.Store(place, as_of=1), "call_reports")["quarter"].max() == "2013Q4"


def test_no_export_goes_among_a_stores_files(place, states, capsys):
    for name in ("tables/rates/2013Q1.parquet", "tables/a.csv", "snapshots/a/b.dta", "raw/a.csv"):
        assert exported(place, place / name, "--table=rates") == 2
        assert "among the files of a store" in " ".join(capsys.readouterr().err.split())
    assert ft.verify(place).ok


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--table=rate", "no table 'rate'. It has banks, call_reports"),
        ("--table=schedule_RC", "--all-items"),
        ("--table=item_dictionary", "--all-items"),
        ("--table=house_prices", "house price index by state, FHFA"),
        ("--table=user_series", "--series NAME"),
        ("--table=rates --quarter=1999Q1", "no rows of those quarters and banks"),
        ("--table=rates --bank=99", "no rows of those quarters and banks"),
        ("--table=rates --bank=First", "banks cannot be 'First'"),
        ("--table=rates --quarter=soon", "'soon'"),
        ("--table=rates --as-of=9", "Version 9"),
        ("--table=rates --layout=statsforecast", "Only forecasts"),
        ("--out=a.xlsx", "a forecast's workbook"),
    ],
)
def test_bad_usage_writes_nothing(store, tmp_path, monkeypatch, capsys, flags, cause):
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    assert exported(store, "a.csv", *flags.split()) == 2
    assert cause in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())


def test_only_stata_needs_the_memory(store, tmp_path, monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_MEMORY_GB", "0.5")
    (out := tmp_path / "rates.dta").write_text("older")
    with pytest.raises(ft.InputError, match=r"Write \.parquet or \.csv"):
        ft.export(store, "rates", out=out)
    assert out.read_text() == "older" and not list(tmp_path.glob(".*"))
    assert ft.export(store, "rates", out=tmp_path / "rates.csv") > 0


@pytest.mark.parametrize("suffix", READERS)
def test_a_full_disk_leaves_the_older_file(full_store, tmp_path, suffix):
    (out := tmp_path / f"rates.{suffix}").write_text("older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError) as failure:
            ft.export(full_store, "rates", out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.filename == str(out)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_csv_can_go_into_a_pipe(store, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        content = pool.submit(pipe.read_bytes)
        n_rows = ft.export(store, "rates", out=pipe)
    assert pl.read_csv(content.result()).height == n_rows
