"""`diff`, against a comparison of two versions' files in plain Python."""

import csv
import datetime
import json
import random
from collections import Counter

import polars as pl
import pyarrow.parquet as pq
import pytest

import ffiec_tobit as ft
from ffiec_tobit.cli.app import main
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import write_banks


def cells(store, version):
    """Every value that is not null, by its table, its row's key and its column."""
    found, tables = {}, load_catalog().tables
    for file in (store / "snapshots" / f"tables-{version:06}").glob("*/*.parquet"):
        table = file.parent.name
        key = tables[table].key if table in tables else ("unit", "quarter")
        for row in pq.read_table(file).flatten().to_pylist():
            place = frozenset((name, row[name]) for name in key if row[name] is not None)
            values = {name: value for name, value in row.items() if name not in key}
            found |= {(table, place, name): v for name, v in values.items() if v is not None}
    return found


def assert_lists_every_change(store, old, new):
    before, after = cells(store, old), cells(store, new)
    expected = {cell for cell in {*before, *after} if before.get(cell) != after.get(cell)}
    changed, listed = ft.diff(store, old, new), set()
    for row in changed.values().iter_rows(named=True):
        table, column, *texts, _ = map(row.pop, ("table", "column", "old", "new", "change"))
        cell = table, frozenset(item for item in row.items() if item[1] is not None), column
        listed.add(cell)
        for text, value in zip(texts, (before.get(cell), after.get(cell)), strict=True):
            if isinstance(value, bool | datetime.date):
                value = str(value).lower()
            assert (text if value is None or isinstance(value, str) else float(text)) == value
    assert listed == expected and len(listed) == changed.values().height > 0
    revised = Counter(changed.values().filter(change="revised")["table"])
    counted = changed.counts.group_by("table").agg(pl.sum("values_revised"))
    assert +Counter(dict(counted.rows())) == revised


@pytest.mark.parametrize("seed", range(3))
def test_every_changed_value_of_random_amendments_is_listed(tmp_path, seed):
    rng, store = random.Random(seed), tmp_path / "store"

    def filing():
        values = {
            code: rng.choice([None, 0, 5, 9]) for code in ("RIADB514", "RCONB561", "RCON0000")
        }
        return values | {"name": rng.choice(["ONE", "TWO"])}

    for quarters in (["2013Q1", "2013Q2"], ["2013Q2", "2013Q3"]):
        banks = [{unit: filing() for unit in rng.sample(range(1, 8), 5)} for _ in quarters]
        files = [write_banks(tmp_path, *each) for each in zip(quarters, banks, strict=True)]
        ft.ingest(files, store, force=True, all_items=True)
    assert_lists_every_change(store, 1, 2)
    assert_lists_every_change(store, 2, 1)


def test_revised_series_and_surveys(tmp_path):
    store = tmp_path / "store"
    for seed, last in enumerate(("2018Q2", "2018Q3")):
        write_agency_files(tmp_path / last, first="2018Q1", last=last, n_banks=8, seed=seed)
        folders = [tmp_path / last / name for name in ("fhfa", "bls", "fdic")]
        ft.ingest(folders, store, force=True, replace_series=True)
    assert_lists_every_change(store, 1, 2)
    changed = ft.diff(store)
    assert changed.counts.filter(table="unemployment", quarter="2018Q3")["rows_added"].item() == 153
    prices = changed.values("house_prices").drop_nulls("old")
    steps = (
        (prices["new"].cast(float) - prices["old"].cast(float))
        .abs()
        .top_k(10)
        .sort(descending=True)
    )
    largest = changed.largest.filter(table="house_prices")
    assert (largest["new"] - largest["old"]).abs().to_list() == steps.to_list()


def test_by_default_it_shows_the_last_update(place, states, capsys):
    assert main(["diff", "--store", str(place), "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["old"], shown["new"], shown["largest"]) == (2, 3, [])
    banks = [(each["change"], each["name"], each["state"]) for each in shown["banks"]]
    assert banks == [("came", "BANK 3", "TX"), ("went", "BANK 2", "IL")]
    assert ft.diff(place, new=1).counts.filter(table="call_reports")["rows_added"].sum() == 8
    assert ft.diff(place, 2, 2).values().is_empty()

    assert main(["diff", "first", "2", "--store", str(place), "--out", str(place / "x.csv")]) == 0
    assert "BANK 1 (RSSD 1)" in capsys.readouterr().out
    rows = pl.read_csv((place / "x.csv").read_bytes()).filter(table="call_reports")
    assert rows.select("unit", "quarter", "column", "old", "new").rows() == [
        (1, "2013Q2", "RIADB514", 10, 12)
    ]
    first = ft.diff(place, 1, 2).largest.row(0, named=True)
    assert (first["name"], first["old"], first["new"]) == ("BANK 1", 10, 12)
    assert "credit cards" in first["about"]


def test_a_value_that_was_blanked_is_among_the_largest(store, tmp_path, capsys):
    ft.ingest(
        write_banks(
            tmp_path, "2013Q4", {1: {"RIADB514": 21, "RCONB561": 1000}, 2: {"RCONB561": None}}
        ),
        store,
    )
    first = ft.diff(store).largest.row(0, named=True)
    assert (first["name"], first["old"], first["new"]) == ("BANK 2", 1000, None)
    assert main(["diff", "--store", str(store)]) == 0 and "blank" in capsys.readouterr().out


def test_a_name_stays_text_and_a_number_a_number(tmp_path, capsys):
    store = tmp_path / "store"
    for name, income in (("[red]A", 1), ("=cmd()", -1)):
        bank = {"name": name, "RIAD4340": income, "RCON2170": 10**7}
        ft.ingest([write_banks(tmp_path, q, {1: bank}) for q in ("2013Q4", "2014Q1")], store)
    for name in ("x.csv", "x.parquet"):
        assert main(["diff", "--store", str(store), "--out", str(tmp_path / name)]) == 0
    with (tmp_path / "x.csv").open() as file:
        new = {row["column"]: row["new"] for row in csv.DictReader(file)}
    assert new["name"] == "'=cmd()" and float(new["return_on_assets"]) == -1e-7
    assert pl.read_parquet(tmp_path / "x.parquet").equals(ft.diff(store).values())
    assert main(["diff", "2", "1", "--store", str(store)]) == 0
    assert "[red]A (RSSD 1)" in capsys.readouterr().out
