"""What a release has written still opens, and what it has named is still there."""

import json
import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ffiec_tobit
from ffiec_tobit.results.record import FORMAT_VERSION
from ffiec_tobit.store.manifest import FORMAT
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.released import interface
from tests.released.writing import RUNS, write_runs

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def as_written(request, tmp_path, monkeypatch):
    """Unpacks an archive into the working folder. Gives its tables as Polars alone reads them."""
    monkeypatch.chdir(tmp_path)
    with tarfile.open(request.param) as tar:
        tar.extractall(filter="data")
    folders = {"store": Path("store/tables")} | {name: Path(name) for name in RUNS}
    return {
        name: {
            table.name: read_plainly(table)
            for table in folder.iterdir()
            if table.is_dir() and table.name != "issued"
        }
        for name, folder in folders.items()
    }


def read_plainly(table):
    if table.name.startswith("schedule_"):  # whose columns come and go
        return pl.concat(map(pl.read_parquet, sorted(table.iterdir())), how="diagonal")
    return pl.read_parquet(table)


def assert_holds(table, written):
    assert_frame_equal(table.select(written.columns), written)


def test_a_store_opens_whole_and_takes_a_new_quarter(as_written):
    store = ffiec_tobit.Store("store")
    assert as_written["store"]["rates"].height > 1000
    for name, written in as_written["store"].items():
        if name.startswith("schedule_"):
            own = store.dictionary().group_by("code").agg("schedule")
            codes = own.filter(pl.col("schedule") == [name.removeprefix("schedule_")])["code"]
            assert_holds(store.items(codes).collect(), written.select("unit", "quarter", *codes))
        else:
            assert_holds(store.scan(name).collect(), written)

    write_agency_files("files", first="2018Q4", last="2019Q1", n_banks=30)
    ffiec_tobit.ingest(next(Path("files/call").glob("*03312019*")), "store")
    filings = ffiec_tobit.Store("store").scan("call_reports").collect()
    assert filings["quarter"].max() == "2019Q1"
    assert_holds(filings.filter(pl.col("quarter") < "2019Q1"), as_written["store"]["call_reports"])


def test_what_a_store_of_format_1_lacks_is_null_until_its_files_come_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(Path(__file__).parent / "format-1.tar.xz") as tar:
        tar.extractall(filter="data")
    write_agency_files("files", first="2016Q4", last="2019Q1", n_banks=30)
    for _ in ("as released", "with a new quarter"):
        assert ffiec_tobit.status("store").to_read_again == "2016Q4 to 2018Q4"
        assert ffiec_tobit.Store("store").scan("rates", "2018Q1").collect()["net_rate"].count() == 0
        with pytest.raises(ffiec_tobit.InputError, match="Ingest the call reports again"):
            ffiec_tobit.build_sample("store", "ALL", periods=6)
        ffiec_tobit.ingest(next(Path("files/call").glob("*03312019*")), "store")
    ffiec_tobit.ingest("files/call", "store")
    assert ffiec_tobit.status("store").unread == {}
    assert ffiec_tobit.build_sample(
        "store", "ALL", "2017Q1", periods=6, measure="net"
    ).panel.n_units


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_is_reported(as_written, name):
    run = ffiec_tobit.Run(name)
    for table, written in as_written[name].items():
        assert_holds(run.table(table), written)
    assert ffiec_tobit.export(run).height == as_written[name]["forecasts"].height > 0
    assert run.fits["model"][0] in ffiec_tobit.report(run).read_text()


def test_repeating_a_run_keeps_its_fits_tables_and_columns(as_written, client):
    write_runs(scheduler=client)
    for name in RUNS:
        run = ffiec_tobit.Run(name)
        assert "failed" not in run.fits["status"]
        assert run.fits.height == as_written[name]["fits"].height
        for table, written in as_written[name].items():
            assert written.schema.items() <= run.table(table).schema.items()


def test_a_released_forecast_is_kept_when_another_origin_follows(as_written, client):
    asked = {"origin": "2018Q3", "periods": 6, "categories": "CON", "models": "linear-pooled"}
    run = ffiec_tobit.forecast("store", "forecast", scheduler=client, **asked)
    assert_holds(run.issued["2018Q4"].forecasts, as_written["forecast"]["forecasts"])


def test_todays_formats_have_an_archive():
    def versions(archive):
        with tarfile.open(archive) as tar:
            manifest = next(name for name in tar.getnames() if name.endswith("manifest.json"))
            store, run = (json.load(tar.extractfile(name)) for name in (manifest, "fit/run.json"))
        return store["format"], run["format_version"]

    assert (FORMAT, FORMAT_VERSION) in map(versions, ARCHIVES)


def test_no_released_name_argument_or_flag_is_gone():
    current = interface.current()
    for name, members in interface.released().items():
        assert set(members) <= set(current[name]), name
