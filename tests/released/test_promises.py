"""What a release has written still opens, and what it has named is still there."""

import json
import shutil
import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import ffiec_tobit
from ffiec_tobit.core.quarters import last_day, parse_quarter
from ffiec_tobit.results.record import FORMAT_VERSION
from ffiec_tobit.storage.locations import locate
from ffiec_tobit.store.manifest import FORMAT
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.released import interface
from tests.released.writing import RUNS, write_runs

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
IN_FORMAT_1 = ~pl.col("category").is_in(["FARM", "AG"])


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


@pytest.mark.parametrize("where", ["disk", "s3"])
@pytest.mark.parametrize("number", [1, 2])
def test_the_state_of_a_store_without_versions_becomes_its_first(
    number, where, request, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(Path(__file__).parent / f"format-{number}.tar.xz") as tar:
        tar.extractall(filter="data")
    # A store that had been updated six times also kept the state before.
    manifest = json.loads(Path("store/tables/manifest.json").read_text())
    for snapshot in (6, 7):
        folder = shutil.copytree("store/tables", f"store/snapshots/tables-{snapshot:06}")
        Path(folder, "manifest.json").write_text(json.dumps(manifest | {"snapshot": snapshot}))
    shutil.rmtree(Path("store/tables").resolve())
    Path("store/tables").unlink()
    Path("store/tables").symlink_to("snapshots/tables-000007")
    store = "store"
    if where == "s3":
        store = request.getfixturevalue("s3")
        for file in filter(Path.is_file, Path(folder).rglob("*")):
            (locate(store) / "tables" / file.relative_to(folder)).write_bytes(file.read_bytes())
    first, unread = rows_of_every_file(store), ffiec_tobit.status(store).unread
    assert [(each.version, each.operation) for each in ffiec_tobit.log(store)] == [(1, "import")]

    write_agency_files("files", first="2018Q4", last="2019Q1", n_banks=30)
    ffiec_tobit.ingest(next(Path("files/call").glob("*03312019*")), store)
    assert [each.version for each in ffiec_tobit.log(store)] == [2, 1]
    assert rows_of_every_file(store, 1) == first
    assert "2019Q1" in ffiec_tobit.diff(store).counts["quarter"]
    ffiec_tobit.rollback(store, 1)
    now = ffiec_tobit.status(store)
    # An earlier release, which would delete the versions, must refuse it.
    assert (now.format, now.unread, rows_of_every_file(store)) == (FORMAT, unread, first)
    assert ffiec_tobit.verify(store).versions == (1, 2, 3) and ffiec_tobit.verify(store).ok


def rows_of_every_file(path, as_of=None):
    store = ffiec_tobit.Store(path, as_of=as_of)
    return {key: store.scan_stored(*key).collect().rows() for key in store.manifest.partitions()}


def test_every_table_of_a_released_store_exports(as_written):
    for name, written in as_written["store"].items():
        for suffix in ("csv", "dta", "parquet"):
            assert ffiec_tobit.export("store", name, out=f"table.{suffix}") == written.height
        assert_holds(pl.read_parquet("table.parquet"), written)


def test_a_released_stores_derived_file_is_repaired(as_written):
    Path("store/tables/rates/2018Q1.parquet").write_bytes(b"")
    ffiec_tobit.verify("store", repair=True)
    assert_holds(
        ffiec_tobit.Store("store").scan("rates").collect().filter(IN_FORMAT_1),
        as_written["store"]["rates"].filter(IN_FORMAT_1),
    )


def test_status_names_the_files_that_give_a_released_store_its_new_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with tarfile.open(Path(__file__).parent / "format-2.tar.xz") as tar:
        tar.extractall(filter="data")
    store = ffiec_tobit.Store("store")
    named = store.agency_files().filter(pl.col("table").is_in(["call_reports", "financials"]))
    assert set(ffiec_tobit.status("store").files_to_read_again) == set(named["file"])

    # An update that does not bring the extract leaves it on the list.
    ffiec_tobit.ingest([], "store", catalog=store.catalog)
    (extract,) = named.filter(table="financials")["file"].unique()
    assert extract in ffiec_tobit.status("store").files_to_read_again
    rows = store.scan("financials").collect()
    dates = [f"{last_day(parse_quarter(each)):%Y%m%d}" for each in rows["quarter"]]
    rows.select(RSSDID="unit", REPDTE=pl.Series(dates), RBCT1J=70).write_csv(extract)
    ffiec_tobit.ingest(extract, "store")
    assert extract not in ffiec_tobit.status("store").files_to_read_again
    assert 70 in ffiec_tobit.Store("store").scan("indicators").collect()["tier1"]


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
