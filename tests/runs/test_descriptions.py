"""Every Parquet file of a run describes its columns, to readers that share no code with ours."""

import json
import re
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

import ffiec_tobit as ft
from ffiec_tobit.api.monte_carlo import monte_carlo_grid
from ffiec_tobit.cli.app import main
from ffiec_tobit.core.source_digest import files_reached, module_path
from ffiec_tobit.results import descriptions
from ffiec_tobit.runs import tasks
from ffiec_tobit.runs.engine import run_grid
from ffiec_tobit.runs.keys import computing_modules
from tests.report.panels import tobit_frame
from tests.runs.toy import forget_hashes

SHORT = {"draws": 20, "burn": 20}
OF_BANKS, OF_OTHERS = ("backtest", "forecast"), ("fit", "monte_carlo")


@pytest.fixture(scope="module")
def runs(small_store, client, tmp_path_factory):
    """A folder with a run of each kind, which together have every table and column."""
    out, checked = (
        tmp_path_factory.mktemp("described"),
        SHORT | {"checks": True, "keep_draws": True},
    )
    ft.backtest(
        small_store,
        out / "backtest",
        categories="CON",
        starts="2016Q1",
        selection="paper",
        scheduler=client,
        **checked,
    )
    quick = {"categories": "CON,ALL", "models": "linear-pooled", "horizon": 2, "scheduler": client}
    ft.forecast(small_store, out / "forecast", origin="2018Q3", **quick)
    scenario = {"quarter": ["2019Q1"], "d_ur": [0.1]}
    ft.forecast(small_store, out / "forecast", scenario=scenario, notify=print, **quick)
    counts = tobit_frame(0, n_units=40).with_columns((pl.col("y") * 3).round())
    ft.fit(counts, out / "fit", x="x", notify=print, scheduler=client, **checked)
    study = monte_carlo_grid(zeros=[60], repetitions=1, units=60, seed=0)
    run_grid(study, out / "monte_carlo", models="tobit-normal-re-hetero", scheduler=client, **SHORT)
    return out


def described(file):
    """Return each column's description and units, once pyarrow and DuckDB agree on them."""
    schema = pq.read_schema(file)
    columns = {
        field.name: {key.decode(): text.decode() for key, text in (field.metadata or {}).items()}
        for field in schema
    }
    assert [name for name in columns if not columns[name].get("description")] == [], file
    query = "SELECT decode(key), decode(value) FROM parquet_kv_metadata(?)"
    pairs = duckdb.execute(query, [str(file)]).fetchall()
    assert len(dict(pairs)) == len(pairs)
    assert json.loads(dict(pairs)["columns"]) == columns
    assert dict(pairs)["description"] == schema.metadata[b"description"].decode() != ""
    return columns


def tables_in(folder):
    return sorted(file.parent for file in folder.rglob("schema.parquet"))


def test_every_column_of_every_file_is_described(runs):
    for table in tables_in(runs):
        files = [described(file) for file in table.iterdir()]
        assert len(files) > 1
        assert all(each == files[0] for each in files), table
    assert any("issued" in table.parts for table in tables_in(runs))
    assert {table.name for table in tables_in(runs)} >= descriptions._TABLES.keys() - {"panel"}


def test_only_banks_outcomes_are_rates(runs):
    for kind in (*OF_BANKS, *OF_OTHERS):
        mean = described(runs / kind / "forecasts" / "schema.parquet")["mean"]
        assert mean["units"] == ("percent a year" if kind in OF_BANKS else "units of y")
    for file in (file for kind in OF_OTHERS for file in (runs / kind).rglob("*.parquet")):
        assert not re.search("percent|charge-off|quarter|dollar", str(described(file))), file
    for table in tables_in(runs / "forecast"):
        for name, column in described(table / "schema.parquet").items():
            assert ("dollars" in name) == (column.get("units") == "dollars"), (table, name)


def test_the_panel_file_is_described(small_store, tmp_path):
    flags = "--category=CON", "--regressors=dlog_hpi,d_ur,dlog_income", f"--store={small_store}"
    assert main(["panel", *flags, f"--out={tmp_path / 'panel.parquet'}"]) == 0
    units = {
        name: each.get("units") for name, each in described(tmp_path / "panel.parquet").items()
    }
    assert (units["y"], units["d_ur"], units["unit"]) == (
        "percent a year",
        "percentage points",
        None,
    )


def test_a_table_is_read_whole_though_an_earlier_release_wrote_some_files(runs, tmp_path):
    for table in tables_in(shutil.copytree(runs / "forecast", tmp_path / "run")):
        part = min(table.iterdir())
        rows = pl.read_parquet(table).height
        for name in ("z.parquet", "0.parquet"):  # Readers take their schema from the first file.
            pl.read_parquet(part).write_parquet(table / name)
            rows += pq.read_metadata(part).num_rows
            assert pl.read_parquet(table).height == pq.read_table(table).num_rows == rows
            assert len(duckdb.execute("FROM read_parquet(?)", [f"{table}/*"]).fetchall()) == rows


def test_other_descriptions_refit_nothing_and_change_no_file(runs, small_store, client, tmp_path):
    def backtest(models):
        window = {"categories": "CON", "starts": "2016Q1", "checks": True, **SHORT}
        window["selection"] = "paper"
        return ft.backtest(small_store, out, models=models, scheduler=client, **window)

    out = shutil.copytree(runs / "backtest", tmp_path / "run")
    forget_hashes(out)
    for file in out.glob("*/CON*.parquet"):
        pl.read_parquet(file).write_parquet(file)
    before = {file: file.read_bytes() for file in out.glob("*/CON*.parquet")}
    run = backtest("tobit,linear-pooled")
    assert (run.info.counts.reused, run.info.counts.fitted) == (1, 1)
    assert before == {file: file.read_bytes() for file in before}
    assert run.table("units").height == run.forecasts.height / 2 > 0


def test_workers_are_compared_on_the_descriptions_but_no_key_covers_them():
    own = module_path(descriptions.__name__)
    assert own in files_reached(module_path(tasks.__name__))
    keyed = [*map(module_path, computing_modules()), *(own.parents[1] / "fitting").glob("*.py")]
    assert own not in files_reached(*keyed)


def test_the_manual_names_only_columns_that_exist(runs):
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|(.*\|.*)\|$", page.replace("FORM", "zero"), re.M)
    assert len(rows) > 5
    for table, cells in rows:
        files = runs.glob(f"*/{table}/schema.parquet")
        columns = {name for file in files for name in pq.read_schema(file).names}
        assert set(re.findall(r"`(\w+)`", cells)) <= columns, table
