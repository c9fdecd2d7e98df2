"""A pipeline as a scheduled job: its steps' flags, its dry run and the files that it writes."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.api.pipeline_checks import LATER_TABLES, tables_of
from ffiec_tobit.api.pipeline_file import load_pipeline
from ffiec_tobit.cli.app import main
from tests.store.small_files import every_byte

BOTH = "store: s\nout: r\nbacktest: {categories: RRE}\nforecast: {horizon: 2}\n"
REFRESHED = "store: s\nout: r\nrefresh:\n"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(steps):
    Path("p.yaml").write_text(steps if isinstance(steps, str) else json.dumps(steps, default=str))
    return "p.yaml"


def test_a_keyword_goes_to_each_step_that_takes_it():
    keywords = {"categories": "CC", "starts": "2013Q1", "origin": "2018Q1", "scenario": ["a.csv"]}
    steps = load_pipeline(written(BOTH), **keywords)
    assert steps.backtest.categories == steps.forecast.categories == ["CC"]
    assert (steps.backtest.starts, steps.backtest.scenario) == (["2013Q1"], None)
    assert (steps.forecast.origin, steps.forecast.scenario) == ("2018Q1", ["a.csv"])
    assert (steps.backtest.horizon, steps.forecast.horizon) == (1, 2)
    steps = load_pipeline("p.yaml", scenario=["realised"])
    assert (steps.backtest.scenario, steps.forecast.scenario) == ("realised", None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("paper --origin 2018Q1", "has no forecast to take this --origin"),
        ("paper --scenario a.csv", "has no forecast to take this --scenario"),
        ("quarterly --start 2013Q1", "has no backtest to take this --start"),
        ("monte_carlo --category CC", "has no backtest or forecast to take this --category"),
        ("quarterly --horizon 40", "horizon cannot be 40"),
    ],
)
def test_a_flag_that_no_step_can_take_is_refused(command, arguments, cause):
    code, _, stderr = command("run", *arguments.split(), "--dry-run")
    assert code == 2
    assert cause in stderr


def test_flags_narrow_a_shipped_pipeline(command, small_store, monkeypatch):
    monkeypatch.setenv("FFIEC_TOBIT_STORE", str(small_store))
    flags = "--category", "CON", "--start", "2015Q3", "--dry-run", "--json"
    plan = json.loads(command("run", "paper", *flags)[1])["plan"]
    assert [(fit["category"], fit["start"]) for fit in plan] == [("CON", "2015Q3")] * 12


def test_a_dry_run_plans_the_very_fits_that_follow_an_ingest(command, agency_files):
    steps = {"store": "s", "out": "r", "models": "linear-pooled", "backtest": {"categories": "CON"}}
    file = written(steps | {"ingest": {"paths": agency_files, "all_items": True}})
    code, stdout, _ = command("run", file, "--dry-run", "--json")
    planned = json.loads(stdout)
    assert (code, planned["steps"]) == (0, ["ingest", "backtest"])
    assert list(Path().iterdir()) == [Path(file)]
    assert command("run", file)[0] == 0
    assert {fit["key"] for fit in planned["plan"]} == set(ft.Run("r").fits["key"])
    assert ft.Store("s").manifest.all_items
    _, stdout, stderr = command("run", file, "--dry-run", "--json")
    assert (json.loads(stdout)["to_fit"], "WARNING" in stderr) == (0, False)


def test_a_dry_run_says_that_an_ingest_would_change_the_store(command, agency_files):
    ft.ingest(agency_files, "s")
    steps = {"store": "s", "out": "r", "forecast": None}
    file = written(steps | {"ingest": {"paths": agency_files, "all_items": True}})
    before = every_byte(Path("s"))
    code, _, stderr = command("run", file, "--dry-run")
    assert (code, every_byte(Path("s"))) == (0, before)
    assert "Ingest would change" in stderr


def test_a_dry_runs_error_names_the_users_store(command, agency_files):
    file = written({"store": "mine", "out": "r", "ingest": agency_files / "fhfa", "forecast": None})
    assert "The store mine " in command("run", file, "--dry-run")[2]


@pytest.fixture
def no_refresh(monkeypatch):
    monkeypatch.setattr("ffiec_tobit.api.pipeline.refresh", lambda *_, **__: pytest.fail("called"))


def test_a_dry_run_before_the_first_refresh_lists_the_steps(command, no_refresh):
    code, stdout, _ = command("run", "quarterly", "--dry-run")
    assert code == 0
    assert "Steps: refresh, forecast, report." in stdout
    assert "only after the first refresh" in stdout
    planned = json.loads(command("run", "quarterly", "--dry-run", "--json")[1])
    assert (planned["fits"], planned["plan"]) == (None, [])
    assert not list(Path().iterdir())


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("  sources: cdx\nforecast:", "'cdx' is not a source"),
        ("  since: 2013\nforecast:", "line 4: refresh.since"),
        ("forecast: {categories: CCC}", "'CCC' is not a loan category"),
        ("forecast: {origin: soon}", "'soon' is not a quarter"),
        ("forecast: {regressors: gdp}", "'gdp' is not a regressor"),
        ("forecast: {scenario: lost.csv}", "lost.csv does not exist"),
        ("forecast: {periods: 8}\nbacktest:", "differ in periods"),
        ("forecast:\nmodels: tobbit", "no model named 'tobbit'"),
        ("forecast:\ningest: lost", "lost does not exist"),
        ("forecast:\ningest: {paths: a, all_item: 1}", "line 5: .*Perhaps you mean all_items"),
        ("forecast:\nexport:\n- a.csv\n- b.txt", "line 7: export: b.txt cannot be written"),
        ("forecast:\nexport:\n- out: a.csv\n  tabel: x", "line 7: there is no key export.tabel"),
        ("forecast:\nexport:\n- out: a.csv\n  out: b.csv", "line 7: the key out comes twice"),
        ("forecast:\nexport: {out: a.csv, table: total}", "no table 'total'"),
        ("forecast:\nexport: {out: a.csv, layout: wide}", "'wide' is not a layout"),
        ("forecast:\nexport: {out: a.xlsx, table: totals}", "workbook of fixed sheets"),
        ("forecast:\nexport: [a.csv, {out: a.csv, table: totals}]", "written twice"),
        ("forecast: {categories: CC}\nexport: {out: a.csv, table: banks}", "no table 'banks'"),
        ("backtest:\nexport: {out: a.csv, table: totals}", "no table 'totals'"),
        ("backtest:\nexport: {out: a.csv, table: scores, source: store}", "with a table 'scores'"),
        ("backtest:\nexport: {out: a.csv, banks: 1}", "Drop its quarters and banks"),
        ("backtest:\nexport: {out: a.csv, table: rates, quarters: soon}", "'soon'"),
        ("backtest:\nexport: a.xlsx", "needs a forecast"),
        ("backtest:\ncompare: a.xlsx", "line 5: compare.out: a.xlsx cannot be written"),
        ("backtest:\ncompare:", "line 5: compare.out: Field required"),
        ("backtest:\ncompare: a.csv", "needs two models"),
        ("backtest:\ncompare: {out: a.csv, runs: lost}", "lost is not a run folder"),
        (
            "backtest:\nmodels: tobit,hurdle\ncompare: {out: a.csv, baseline: cycle}",
            "'cycle' is not",
        ),
        ("forecast:\nmodels: tobit,hurdle\ncompare: a.csv", "needs scored forecasts"),
    ],
)
def test_a_mistake_shows_before_anything_is_done(no_refresh, steps, cause, dry_run):
    with pytest.raises(ft.InputError, match=cause):
        ft.run_pipeline(written(REFRESHED + steps), dry_run=dry_run)
    assert list(Path().iterdir()) == [Path("p.yaml")]


def test_a_pipeline_writes_what_the_commands_would(command, small_store):
    steps = {
        "store": small_store,
        "out": "r",
        "backtest": {"categories": "CON", "starts": "2015Q2:2015Q3"},
        "forecast": {"categories": "CON,ALL", "horizon": 2},
        "models": "linear-pooled,linear-bayes",
        "export": ["a/book.xlsx", {"out": "totals.csv", "table": "totals"}],
        "compare": {"out": "compared.csv", "baseline": "linear-bayes"},
    }
    code, stdout, _ = command("run", written(steps), "--json")
    assert (code, json.loads(stdout)["files"]) == (0, ["a/book.xlsx", "totals.csv", "compared.csv"])
    assert main(["export", "r", "--table=totals", "--out=1.csv"]) == 0
    assert main(["compare", "r", "--baseline=linear-bayes", "--out=2.csv"]) == 0
    assert Path("totals.csv").read_text() == Path("1.csv").read_text()
    assert Path("compared.csv").read_text() == Path("2.csv").read_text()
    assert "xl/workbook.xml" in zipfile.ZipFile("a/book.xlsx").namelist()

    del steps["forecast"], steps["export"]
    steps |= {"out": "again", "models": "linear-pooled"}
    steps["compare"] = {"out": "both.csv", "runs": "r", "baseline": "r:linear-pooled"}
    assert "Wrote both.csv" in command("run", written(steps))[1]
    assert pl.read_csv("both.csv").filter(model="again:linear-pooled")["lps_difference"][0] == 0


def test_a_pipeline_exports_tables_of_its_store(client, small_store):
    steps = {"store": small_store, "out": "r", "forecast": {"categories": "CON"}}
    steps["export"] = [
        {"out": "rates.dta", "table": "rates", "quarters": "2018Q4"},
        {"out": "banks.parquet", "table": "banks", "source": "store"},
        {"out": "record.parquet", "table": "track_record"},
        {"out": "record.dta", "table": "track_record"},
    ]
    ft.run_pipeline(written(steps), models="linear-pooled", scheduler=client, notify=print)
    stored = small_store / "tables"
    assert len(pd.read_stata("rates.dta")) == len(pd.read_parquet(stored / "rates/2018Q4.parquet"))
    assert pl.read_parquet("banks.parquet").equals(pl.read_parquet(stored / "banks"))
    assert pd.read_parquet("record.parquet").empty and pd.read_stata("record.dta").empty


def test_every_table_of_a_run_can_be_exported(client, small_store):
    steps = {"store": small_store, "out": "r", "forecast": {"categories": "CON,ALL"}}
    steps |= {"models": "tobit", "draws": 20, "burn": 10, "checks": True}
    steps["export"] = {"out": "record.csv", "table": "track_record"}
    warnings = []
    run = ft.run_pipeline(written(steps), scheduler=client, notify=warnings.append)
    assert tables_of(load_pipeline("p.yaml")) - set(LATER_TABLES) == set(run.tables)
    assert tables_of(load_pipeline("p.yaml")) & set(ft.Store(small_store).catalog.tables) == {
        "banks"
    }
    assert "record.csv is empty" in warnings[-1]
