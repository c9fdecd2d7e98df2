import json
import shutil
import zipfile

import polars as pl
import pytest

import ffiec_tobit
from ffiec_tobit.api.backtest import backtest_grid
from ffiec_tobit.core.settings import BacktestSettings, RunSettings
from ffiec_tobit.panels.sample import SkippedWindow

STARTS = ["2015Q2", "2015Q3", "2015Q4", "2016Q1"]


@pytest.fixture
def backtest(command, small_store, tmp_path):
    def backtest(*flags):
        models = () if "--model" in flags else ("--model", "linear-pooled")
        return command("backtest", "--store", small_store, "--out", tmp_path / "r", *models, *flags)

    return backtest


def test_the_closing_table_goes_to_stdout_and_progress_to_stderr(backtest):
    flags = "--category con,RRE --start 2015Q3:2015Q4 --model linear-pooled,linear-bayes"
    code, stdout, stderr = backtest(*flags.split())
    assert code == 0
    rows = [line.split()[:3] for line in stdout.splitlines() if line.startswith(("CON", "RRE"))]
    assert sorted(rows) == [
        [category, model, "2"]
        for category in ("CON", "RRE")
        for model in ("linear-bayes", "linear-pooled")
    ]
    assert "Fits: 8/8" in stderr
    assert "Fits:" not in stdout
    assert "\x1b" not in stdout + stderr


def test_progress_counts_the_reused_fits_apart(backtest):
    assert "reused" not in backtest("--category", "CON", "--start", "2015Q2")[2]
    stderr = backtest("--category", "CON", "--start", "2015Q2:2015Q4")[2]
    assert "Fits: 1/3 (1 reused, 0 fitted)" in stderr and "3/3 (1 reused, 2 fitted)" in stderr
    events = map(json.loads, backtest("--category", "CON", "--log-format", "json")[2].splitlines())
    *_, last = (event for event in events if event["event"] == "progress")
    assert [last[name] for name in ("done", "reused", "workers", "paused")] == [4, 3, 1, 0]


def test_json_gives_the_summary_and_the_window_flags_reach_the_panel(backtest, tmp_path):
    flags = "--category CON --start 2015Q2 --periods 8 --horizon 2 --regressors d_ur --json"
    code, stdout, _ = backtest(*flags.split())
    summary = json.loads(stdout)
    assert (code, summary["fits"], summary["ok"], summary["reused"]) == (0, 1, 1, 0)
    assert [row["horizon"] for row in summary["scores"]] == [1, 2]
    run = ffiec_tobit.Run(tmp_path / "r")
    assert run.forecasts.select("origin", "target").unique(maintain_order=True).rows() == [
        ("2017Q2", "2017Q3"),
        ("2017Q2", "2017Q4"),
    ]
    assert [name for name in run.parameters["name"] if "[" in name] == ["beta[d_ur]"]
    assert run.table("selection")["n"][-1] == run.fits["n_units"].item()
    assert len(run.record["inputs"]["call_reports/2016Q1"]) == 64


def test_a_dry_run_lists_the_fits_and_writes_nothing(backtest, tmp_path):
    code, stdout, _ = backtest("--category", "CON", "--dry-run", "--json")
    plan = json.loads(stdout)
    assert (code, sorted(fit["start"] for fit in plan["plan"])) == (0, STARTS)
    assert plan["estimated_seconds"] > 0
    assert "4 to make" in backtest("--category", "CON", "--dry-run")[1]
    assert not (tmp_path / "r").exists()


def test_a_pattern_names_every_model_that_matches_once(backtest):
    flags = "--category CON --start 2016Q1 --model linear-bayes,linear-*bayes --dry-run --json"
    plan = json.loads(backtest(*flags.split())[1])["plan"]
    assert sorted(fit["model"] for fit in plan) == ["linear-bayes", "linear-empirical-bayes"]


def test_a_window_that_does_not_qualify_is_fitted_only_if_named(small_store, tmp_path):
    def plan(**starts):
        windows = {"categories": "CON", "selection": "paper"} | starts
        return ffiec_tobit.backtest(small_store, tmp_path, dry_run=True, **windows)

    windows = BacktestSettings(categories="CON", selection="paper")
    unnamed = backtest_grid(ffiec_tobit.Store(small_store), windows, RunSettings(), print)
    assert [(type(each), each.start) for each in unnamed.samples] == [
        (SkippedWindow, start) for start in STARTS
    ]
    assert 0 < plan(starts="2015:Q4")["n_units"].item() < 400


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--category BOATS", "BOATS"),
        ("--start 2009Q1", "does not cover"),
        ("--start 2016Q1:2016Q2", "2019Q1"),
        ("--start 2016Q1:2015Q1", "backwards"),
        ("--start soon", "not a quarter"),
        ("--periods 30", "covers no window"),
        ("--selection best", "best"),
        ("--selection paper --category CC", "nothing to fit"),
        ("--model probit", "no model named 'probit'"),
        ("--model probit-*", "no model named 'probit-*'"),
        ("--model ,", "empty"),
        ("--option colour=red", "no option 'colour'"),
        ("--option hurdle.knots=3", "none of this run's models"),
        ("--option fast", "NAME=VALUE"),
        ("--level 90", "level cannot be 90"),
        ("--draws 0", "draws cannot be 0"),
        ("--seed -1", "seed cannot be -1"),
        ("--workers 2", "Both workers and a scheduler"),
    ],
)
def test_bad_input_is_one_paragraph_and_writes_nothing(backtest, tmp_path, flags, cause):
    code, stdout, stderr = backtest(*flags.split())
    assert (code, stdout) == (2, "")
    assert stderr.splitlines()[-1].startswith("Error: ")
    assert cause in stderr.splitlines()[-1]
    assert not (tmp_path / "r").exists()


def test_workers_need_neither_the_store_nor_the_run_folder(
    small_store, client, tmp_path, monkeypatch
):
    # The workers have another working folder, and the store is gone before they begin.
    monkeypatch.chdir(tmp_path)
    shutil.copytree(small_store, "store", symlinks=True)

    def remove_store(progress):
        if progress.stage == "fitting":
            shutil.rmtree("store", ignore_errors=True)

    settings = {"models": "linear-pooled", "scheduler": client, "progress": remove_store}
    ffiec_tobit.backtest("store", "run", categories="CON", **settings)
    assert pl.read_parquet(tmp_path / "run" / "fits")["status"].to_list() == ["ok"] * 4
    assert not (tmp_path / "store").exists()


def amend(original, amended, unit, item):
    """Copy a quarter's zip with $5,000 more in one bank's item of schedule RI-B I."""
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(amended, "w") as copy:
        for name in source.namelist():
            content = source.read(name)
            if " RIBI " in name:
                rows = [line.split(b"\t") for line in content.split(b"\r\n")]
                (row,) = (row for row in rows if row[0] == str(unit).encode())
                column = rows[0].index(item.encode())
                row[column] = b"%d" % (int(row[column]) + 5)
                content = b"\r\n".join(b"\t".join(row) for row in rows)
            copy.writestr(name, content)


def test_a_revised_quarter_refits_exactly_the_windows_that_hold_it(agency_files, client, tmp_path):
    store = tmp_path / "store"
    ffiec_tobit.ingest(agency_files, store)

    def backtest():
        settings = {"categories": "CON,RRE", "models": "linear-pooled", "scheduler": client}
        return ffiec_tobit.backtest(store, tmp_path / "run", **settings)

    first = backtest()
    fits = first.fits
    scored = first.forecasts.filter(category="CON", target="2018Q3").drop_nulls("observed")
    (original,) = (agency_files / "call").glob("*09302018*")
    amend(original, tmp_path / original.name, scored["unit"][0], "RIADK205")
    ffiec_tobit.ingest(tmp_path / original.name, store)

    second = backtest()
    assert second.record["counts"]["fitted"] == 2
    refitted = second.fits.join(fits, on="key", how="anti").sort("start")
    assert refitted.select("category", "start").rows() == [("CON", "2015Q4"), ("CON", "2016Q1")]
    assert backtest().record["counts"]["fitted"] == 0
