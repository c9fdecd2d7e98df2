"""A source is its own module, a name in the registry and its entries in the catalog."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl

import ffiec_tobit
from ffiec_tobit.core.shipped import shipped_path
from ffiec_tobit.sources import sod
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.sources.recognition import sort_inputs
from ffiec_tobit.sources.registry import PRODUCTS
from tests.sources.agencies import Agencies
from tests.store.small_files import write_banks

MODULE = '''
"""Rain by state and quarter."""

from ffiec_tobit.sources import series
from ffiec_tobit.sources.downloads.listing import Download, one_file
from ffiec_tobit.sources.product import Product
from ffiec_tobit.tables.periods import read_quarters
from ffiec_tobit.tables.reading import find_header, read_table

COLUMNS = ("state", "quarter", "inches")


def read(file, catalog):
    if not find_header(file, COLUMNS):
        return None
    table = read_table(file, COLUMNS)
    keys = {"state": table.text("state"), "quarter": read_quarters(table, "quarter")}
    return {"rainfall": series.tidy(file.label, **keys, inches=table.numbers("inches")).lazy()}


PRODUCT = Product(
    tables=("rainfall",),
    read=read,
    downloads={"weather": Download(one_file("rain.csv"))},
)
'''
SOURCE = """
sources:
  weather: {title: Rain, url: "URL/weather/rain.csv", layout: Long, cadence: quarterly}
"""
TABLE = """
  rainfall:
    about: Rain
    key: [state, quarter]
    value: inches
    columns:
      state: {type: text, about: Postal code}
      quarter: {type: text, about: Like 2013Q1}
      inches: {type: real, about: In the quarter}
"""
PROGRAM = """
import ffiec_tobit

ffiec_tobit.ingest("rain.csv", "store")
print(ffiec_tobit.status("store").model_dump_json())
assert ffiec_tobit.refresh("store", sources="weather").downloaded == ("weather/rain.csv",)
print(ffiec_tobit.status("store").model_dump_json())
"""
RAIN = "state,quarter,inches\nWA,2013Q1,12.5\nWA,2013Q2,\nWA,2013Q3,3.0\n"


def copy_with_a_new_source(folder, url):
    package = shutil.copytree(
        Path(ffiec_tobit.__file__).parent,
        folder / "ffiec_tobit",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (package / "sources" / "weather.py").write_text(MODULE)
    registry = package / "sources" / "registry.py"
    registry.write_text(registry.read_text().replace('"fred"', '"fred", "weather"'))
    catalog = shipped_path("data_catalog.yaml").read_text()
    catalog = catalog.replace("\nsources:\n", SOURCE.replace("URL", url)) + TABLE
    (package / "data_catalog.yaml").write_text(catalog)


def test_three_files_add_a_source_that_an_older_store_takes(tmp_path):
    ffiec_tobit.ingest(write_banks(tmp_path, "2013Q1", {1: {}}), tmp_path / "store")
    (tmp_path / "rain.csv").write_text(RAIN)
    (tmp_path / "weather").mkdir()
    (tmp_path / "weather" / "rain.csv").write_text(RAIN + "WA,2013Q4,15.0\n")
    server = Agencies(tmp_path)
    copy_with_a_new_source(tmp_path, server.url)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "no_proxy": "127.0.0.1"}
    try:
        printed = subprocess.check_output(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment
        )
    finally:
        server.close()

    ingested, refreshed = map(json.loads, printed.splitlines())
    rain = ingested["sources"]["rainfall"]
    assert (rain["first"], rain["last"], rain["gaps"]) == ("2013Q1", "2013Q3", ["2013Q2"])
    assert refreshed["sources"]["rainfall"]["last"] == "2013Q4"
    assert not refreshed["own_catalog"]
    stored = pl.read_parquet(tmp_path / "store" / "tables" / "rainfall")
    assert stored["inches"].to_list() == [12.5, None, 3.0, 15.0]


def test_the_registry_and_the_catalog_agree():
    catalog = load_catalog()
    assert PRODUCTS.keys() == catalog.sources.keys()
    for product in PRODUCTS.values():
        for table in (catalog.tables[name] for name in product.tables):
            assert table.value in table.columns


def test_branches_that_look_like_house_prices_are_deposits(tmp_path):
    (tmp_path / "sod.csv").write_text("STALPBR,YEAR,BRNUM,DEPSUMBR,CERT\nAL,2018,1,500,7\n")
    assert sort_inputs([tmp_path / "sod.csv"]).of(sod.PRODUCT)


def test_ingest_and_status_do_not_wait_for_the_http_library():
    modules = "sys, ffiec_tobit.store.ingest, ffiec_tobit.store.status"
    code = f"import {modules}; assert 'requests' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
