import json
import re
import zipfile

import polars as pl
import pytest

from ffiec_tobit import InputError, Store, ingest, status
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.shipped import shipped_path
from tests.store.small_files import schedule_texts, tables_of, write_quarter

BANKS = {1: {"RIADB514": 5, "RCONB561": 1000}, 2: {"RCONB561": 1000}}


def write(folder, quarter, **columns):
    """A quarter with one more schedule, RCX, of these columns' cells for banks 1 and 2."""
    rows = [['"IDRSSD"', *columns], ["", *(f"ABOUT {code}" for code in columns)]]
    rows += [[unit, *cells] for unit, *cells in zip(BANKS, *columns.values(), strict=False)]
    extra = {"RCX": "".join("\t".join(map(str, row)) + "\t\r\n" for row in rows)} if columns else {}
    return write_quarter(folder, quarter, schedule_texts(quarter, BANKS) | extra)


def test_each_column_gets_the_type_of_its_cells(tmp_path):
    cells = {
        "RCONA001": (-3, ""),
        "RCONA002": ("CONF", 4),
        "RCONA003": ("24.5178%", 0),
        "RCONA004": ("true", "false"),
        "RCONA005": (0.5, 2),
        "RCONA006": ("1,234", "5.0"),
        "RCONA007": ("549300ABC", 7),
        "TEXTA008": ("007", 'a "b'),
    }
    ingest(write(tmp_path, "2013Q1", **cells), tmp_path / "store", all_items=True)
    store = Store(tmp_path / "store")
    assert store.items(cells).drop("quarter").collect().rows() == [
        (1, -3, None, 24.5178, True, 0.5, 1234, "549300ABC", "007"),
        (2, None, 4, 0.0, False, 2.0, 5, "7", 'a "b'),
    ]
    types = store.dictionary("rcx")["type"].to_list()
    assert types == ["integer", "integer", "percent", "boolean", "real", "integer", "text", "text"]


def test_items_are_read_across_quarters_in_which_they_change_or_lack(tmp_path):
    files = [
        write(tmp_path, "2012Q4", RIADA001=(40, 8), RCONA002=("", ""), RIAD4150=(9, 9)),
        write(tmp_path, "2013Q1", RIADA001=(10, 2), RCONA002=(0.25, 1), RIAD4150=(9, 9)),
        write(tmp_path, "2013Q2", RIADA001=(25, ""), RCONA002=("30%", ""), RIAD4150=(9, 9)),
        write(tmp_path, "2013Q3"),
    ]
    ingest(files[0], tmp_path / "store", all_items=True)
    ingest(files[1:], tmp_path / "store")  # the store remembers
    store = Store(tmp_path / "store")
    rows = store.items("riada001, RCONA002,RIAD4150", by_quarter=True).filter(unit=1).collect()
    assert rows.drop("unit").rows() == [
        ("2012Q4", None, None, 9),
        ("2013Q1", 10, 25.0, 9),
        ("2013Q2", 15, 30.0, 9),
        ("2013Q3", None, None, None),
    ]
    one = store.items("RIADA001", "2013Q2", "2013Q2", by_quarter=True).collect()
    assert one.rows() == [(1, "2013Q2", 15), (2, "2013Q2", None)]
    assert store.dictionary("about a001")["quarters"].item() == "2012Q4 to 2013Q2"
    assert status(store).all_items == "2012Q4 to 2013Q3"
    assert ingest(files, store.path).changes == {}
    with pytest.raises(InputError, match=r"no item RIADA01\. Is it RIADA001"):
        store.items("RIADA01")


def test_without_all_items_the_catalogs_can_be_read_and_searched(store, capsys):
    assert Store(store).items("RIADB514", by_quarter=True).collect()["RIADB514"].sum() == 20
    with pytest.raises(InputError, match="--all-items"):
        Store(store).items("RCON0000")
    assert main(["items", "--store", str(store), "charge-offs", "CARDS", "--json"]) == 0
    assert [item["code"] for item in json.loads(capsys.readouterr().out)] == ["RIADB514"]


def test_a_new_category_needs_no_second_download(tmp_path):
    text = shipped_path("data_catalog.yaml").read_text()
    text = text.replace("\nitems:\n", "\nitems:\n  RCONA001: {schedule: RCX}\n")
    mine = "  MINE: {charge_offs: [RIADB514], loans: [RCONA001]}\n"
    catalog = tmp_path / "mine.yaml"
    catalog.write_text(text.replace("\ncategories:\n", f"\ncategories:\n{mine}"))
    files = [write(tmp_path, quarter, RCONA001=(500, 9)) for quarter in ("2012Q4", "2013Q1")]
    ingest(files, tmp_path / "later", all_items=True)
    assert main(["ingest", "--store", str(tmp_path / "later"), "--catalog", str(catalog)]) == 0
    ingest(files, tmp_path / "at once", catalog=catalog, all_items=True)

    later, at_once = (
        Store(tmp_path / name).scan("rates").collect() for name in ("later", "at once")
    )
    assert later.equals(at_once)
    assert later.filter(category="MINE", unit=1)["rate"].to_list() == [None, 4.0]
    assert status(tmp_path / "later").unread == {}


def test_a_lost_schedule_is_an_error_until_it_is_ingested_again(tmp_path):
    file, store = write(tmp_path, "2013Q1", RCONA001=(1, 2)), tmp_path / "store"
    ingest(file, store, all_items=True)
    before = tables_of(store)
    (store / "tables" / "schedule_RCX" / "2013Q1.parquet").unlink()
    with pytest.raises(InputError, match="missing or damaged"):
        Store(store).items("RCONA001")
    ingest(file, store)
    assert tables_of(store) == before


def plain_reading(text):
    """Each column's cells by bank. Only CRLF ends a row."""
    header, *rows = (line.split("\t") for line in text.split("\r\n")[:-1])
    rows = [row for row in rows if row[0]]
    for place, name in enumerate(header):
        if name and place:
            yield name.upper(), {int(row[0]): row[place].strip() for row in rows}


def is_same(cell, value):
    if isinstance(value, bool | str):
        return cell == (value if isinstance(value, str) else str(value).lower())
    return cell in ("", "CONF") if value is None else float(cell.removesuffix("%")) == value


def test_a_real_quarter_agrees_cell_for_cell_with_a_plain_reading(shared_data, tmp_path):
    (path,) = (shared_data / "raw" / "call").glob("*12312018.zip")
    ingest(path, tmp_path, all_items=True)
    n_columns = 0
    with zipfile.ZipFile(path) as archive:
        # GI and GL list the banks, and no item.
        for name in filter(re.compile(r"CDR(?!.* G[IL] )").search, archive.namelist()):
            schedule = re.search(r"(\w+) \d{8}", name)[1]
            stored = pl.read_parquet(tmp_path / "tables" / f"schedule_{schedule}")
            units = stored["unit"].to_list()
            for code, cells in plain_reading(archive.read(name).decode("cp1252", "replace")):
                pairs = set(zip(map(cells.get, units), stored[code].to_list(), strict=True))
                assert all(is_same(*pair) for pair in pairs), (name, code)
                assert len(cells) == len(units)
                n_columns += 1
    assert n_columns == Store(tmp_path).scan("item_dictionary").collect().height > 3500
