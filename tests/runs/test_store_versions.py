"""A run reads one version of a store, says why it refits, and can be repeated to the bit."""

import json
import shutil

import polars as pl
import pytest

import ffiec_tobit as ft
from benchmarks.amendments import amend_call_reports
from ffiec_tobit.cli.app import main
from ffiec_tobit.sources.catalog import load_catalog
from ffiec_tobit.storage.locations import locate

LINEAR = {"categories": "CC,CON", "models": "linear-pooled", "periods": 4}


@pytest.fixture
def store(small_store, tmp_path):
    return shutil.copytree(small_store, tmp_path / "store", symlinks=True)


@pytest.fixture
def amended(agency_files, tmp_path):
    """Gives a quarter's zip, by its date, in which each third bank lost $3,000 more on cards."""

    def amended(date="12312018"):
        (original,) = (agency_files / "call").glob(f"*{date}*")
        amend = lambda unit, _, value: value + 3 * (unit % 3 == 0)  # noqa: E731
        return amend_call_reports(original, tmp_path / "new files", {"RIADB514"}, amend)

    return amended


def results(run):
    """The bytes of every result file. Those of `fits` hold times and workers."""
    files = ft.Run(run).record["files"]
    names = [name for name in files if name.count("/") == 1 and "fits/" not in name]
    assert len(names) > 4
    return {name: (locate(run) / name).read_bytes() for name in names}


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_load_forecast_amend_diff_roll_back_and_repeat(
    where, request, agency_files, amended, command, tmp_path, capsys, monkeypatch
):
    root = tmp_path if where == "disk" else request.getfixturevalue("s3")
    monkeypatch.setenv("FFIEC_TOBIT_STORE", f"{root}/store")
    flags = ["--category=CC,ALL", "--model=cycle,tobit", "--draws=30", "--burn=20", "--horizon=2"]

    def forecast(name, *more):
        assert command("forecast", "--out", tmp_path / name, *flags, *more)[0] == 0
        return results(tmp_path / name)

    assert main(["ingest", str(agency_files), "--tag", "first"]) == 0
    first = forecast("first")
    assert main(["ingest", str(amended())]) == 0
    assert main(["diff", "--out", str(tmp_path / "changes.csv")]) == 0
    assert "RIADB514 Charge-offs on credit cards" in capsys.readouterr().out
    filed = pl.read_csv(tmp_path / "changes.csv", infer_schema=False).filter(table="call_reports")
    assert filed.height > 3 and set(filed["quarter"]) == {"2018Q4"}
    assert all(
        int(unit) % 3 == 0 and int(new) - int(old) == 3
        for unit, old, new in filed["unit", "old", "new"].rows()
    )

    assert forecast("amended") != first
    assert forecast("as-of", "--as-of", "first") == first
    code, shown, _ = command("run", tmp_path / "first" / "run.json", "--out", tmp_path / "repeat")
    assert code == 0 and "those of the first run, to the bit" in shown
    assert results(tmp_path / "repeat") == first
    assert main(["rollback", "1"]) == 0
    assert forecast("rolled-back") == first
    read = [
        ft.Run(tmp_path / name).record["store_version"]["version"]
        for name in ("first", "amended", "as-of", "repeat", "rolled-back")
    ]
    assert read == [1, 2, 1, 1, 3]


def test_a_run_reads_its_version_whatever_is_ingested_meanwhile(store, amended, client, tmp_path):
    dates = ["12312018", "09302018", "06302018"]

    def update(progress):
        if progress.stage == "planning" and dates:
            ft.ingest(amended(dates.pop()), store)

    ft.backtest(store, tmp_path / "calm", scheduler=client, **LINEAR)
    run = ft.backtest(store, tmp_path / "busy", scheduler=client, progress=update, **LINEAR)
    assert (run.record["store_version"]["version"], ft.Store(store).version) == (1, 4)
    assert results(tmp_path / "busy") == results(tmp_path / "calm")


def test_the_plan_says_which_input_changed(store, agency_files, amended, client, tmp_path, command):
    def reasons(**more):
        plan = ft.backtest(store, tmp_path / "run", dry_run=True, **LINEAR | more)
        return {
            (c, s): r for c, s, r in plan.drop_nulls("reason")["category", "start", "reason"].rows()
        }

    assert set(reasons().values()) == {"new"}
    ft.backtest(store, tmp_path / "run", scheduler=client, **LINEAR)
    assert set(reasons(seed=1).values()) == {"seed changed"}
    ft.ingest(amended(), store)
    assert reasons() == {("CC", "2017Q3"): "call_reports 2018Q4 changed"}
    assert reasons(as_of=1) == {}

    (prices,) = (agency_files / "fhfa").iterdir()
    lines = [line + "1" * (",2015,2," in line) for line in prices.read_text().splitlines()]
    (tmp_path / prices.name).write_text("\n".join(lines))
    ft.ingest(tmp_path / prices.name, store)
    found = reasons()
    assert found["CON", "2015Q2"] == "house_prices 2015Q2 changed"
    assert found["CC", "2017Q3"] == "call_reports 2018Q4 changed"
    assert ("CON", "2017Q3") not in found

    flags = ["--store", store, "--out", tmp_path / "run", "--category=CC,CON", "--periods=4"]
    for more in (["--dry-run"], []):
        shown = command("backtest", *flags, "--model=linear-pooled", *more)[1]
        assert "fits: house_prices 2015Q2 changed." in shown
    assert ft.Run(tmp_path / "run").record["refits"]["call_reports 2018Q4 changed"] == 1
    next((tmp_path / "run" / "forecasts").glob("CC.*")).unlink()
    assert list(reasons().values()) == ["it failed, or is damaged"]


def test_a_pipeline_under_a_scenario_is_repeated_without_its_files(
    store, amended, client, tmp_path
):
    scenario = tmp_path / "bad year.csv"
    scenario.write_text("quarter,hpi,ur\n2018Q4,100,4\n2019Q1,97.1,4.7\n2019Q2,93.3,5.9\n")
    steps = {
        "backtest": {"categories": "CON", "starts": "2016Q1", "periods": 6},
        "forecast": {"categories": "CON", "horizon": 3, "periods": 6, "scenario": str(scenario)},
        "models": ["pooled-tobit", "linear-p*d"],
        "ess": 100,
        "seed": 5,
    }
    (tmp_path / "steps.json").write_text(json.dumps(steps))
    quiet = {"scheduler": client, "notify": lambda _: None}
    ft.run_pipeline(tmp_path / "steps.json", store=store, out=tmp_path / "first", **quiet)
    scenario.unlink()
    shutil.copy(tmp_path / "first" / "run.json", tmp_path / "for the auditor.json")
    ft.ingest(amended(), store)
    run = ft.run_pipeline(tmp_path / "for the auditor.json", out=tmp_path / "again", **quiet)
    assert results(run.path) == results(tmp_path / "first")
    assert run.record["settings"]["scenario_name"] == "bad year"


def test_a_repeat_takes_only_the_runs_own_data_and_models(store, amended, client, tmp_path):
    def repeat(name, **more):
        return ft.run_pipeline(tmp_path / name, out=tmp_path / "again", dry_run=True, **more)

    ft.forecast(store, tmp_path / "run", scheduler=client, **LINEAR)
    keys = set(ft.Run(tmp_path / "run").fits["key"])
    ft.ingest(amended(), store)
    assert set(repeat("run", as_of=2)["key"]) != keys
    ft.rollback(store, 1)
    ft.prune(store, keep=2)
    assert set(repeat("run")["key"]) == keys
    ft.rollback(store, 2)
    ft.prune(store, keep=1)
    with pytest.raises(ft.InputError, match="does not hold the run's data, which were version 1"):
        repeat("run")

    models = {"tobit": ft.make_model("tobit", ft.Sampling(draws=20, burn=20), components=2)}
    own = ft.forecast(store, tmp_path / "own", scheduler=client, **LINEAR | {"models": models})
    with pytest.raises(ft.InputError, match="model objects"):
        repeat("own")
    assert set(repeat("own", models=models)["key"]) == set(own.fits["key"])


def test_a_repeat_that_differs_says_so_and_spares_the_record(store, client, tmp_path, command):
    ft.forecast(store, tmp_path / "run", scheduler=client, **LINEAR)
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    record["files"][next(name for name in record["files"] if "forecasts/CC" in name)] = "0" * 16
    (tmp_path / "other.json").write_text(json.dumps(record))
    code, shown, _ = command("run", tmp_path / "other.json", "--out", tmp_path / "again", "--json")
    assert (code, json.loads(shown)["error"]["kind"]) == (1, "not_repeated")
    for place in (tmp_path / "run", tmp_path / "run" / "run.json"):
        for out in (None, tmp_path / "again" / ".." / "run"):
            with pytest.raises(ft.InputError, match="a run folder of its own"):
                ft.run_pipeline(place, out=out)


def test_a_changed_catalog_is_not_blamed_on_the_filings(store, client, tmp_path):
    ft.forecast(store, tmp_path / "run", scheduler=client, **LINEAR)
    catalog = load_catalog().model_dump(mode="json", include={"items", "categories"})
    catalog["items"]["RIAD4230"] = {"schedule": "RI"}
    catalog["categories"]["MORE"] = {"charge_offs": ["RIAD4230"], "loans": ["RCON1460"]}
    (tmp_path / "catalog.yaml").write_text(json.dumps(catalog))
    ft.ingest([], store, catalog=tmp_path / "catalog.yaml")
    plan = ft.forecast(store, tmp_path / "run", dry_run=True, **LINEAR)
    assert set(plan["reason"]) == {"the store's catalog or formulas changed"}
    assert ft.diff(store).catalog_changed


def test_a_pipeline_tags_its_version_and_with_as_of_ingests_nothing(
    store, amended, client, tmp_path
):
    steps = {"ingest": str(amended()), "forecast": {"categories": "CC"}, "models": "linear-pooled"}
    (tmp_path / "steps.yaml").write_text(json.dumps(steps))
    asked = {"store": store, "out": tmp_path / "run", "scheduler": client}
    ft.run_pipeline(tmp_path / "steps.yaml", as_of=1, **asked)
    assert ft.Store(store).version == 1
    for _ in range(2):
        read = ft.run_pipeline(tmp_path / "steps.yaml", tag="close", **asked).record[
            "store_version"
        ]
        assert (read["version"], read["tag"]) == (2, "close")


def test_a_quarter_that_was_rolled_back_leaves_the_track_record(agency_files, client, tmp_path):
    (last,) = (agency_files / "call").glob("*12312018*")
    files, store = [f for f in agency_files.rglob("*.*") if f != last], tmp_path / "store"

    def scored():
        asked = {"origin": "2018Q3", "scheduler": client, **LINEAR}
        run = ft.forecast(store, tmp_path / "run", **asked)
        return "track_record" in run.tables and run.table("track_record").height > 0

    ft.ingest(files, store)
    assert not scored()
    ft.ingest(last, store)
    assert scored()
    ft.rollback(store, 1)
    assert not scored()
