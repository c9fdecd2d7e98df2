"""Runs of a model that is estimated in parts, which the run folder keeps."""

import json

import numpy as np
import polars as pl
import pytest
from xxhash import xxh3_64_hexdigest

import ffiec_tobit as ft
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.runs import engine, estimates
from ffiec_tobit.runs.tasks import FitTask
from tests.runs.toy import toy_grid
from tests.runs.toy_in_parts import InParts, parts_estimated

SLUMP = {"quarter": ["2019Q1", "2019Q2"], "d_ur": [0.1] * 2, "dlog_hpi": [-0.01] * 2}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def asked(client, control):
    models = {"toy": InParts(str(control))}
    return {"categories": "CC,CON", "models": models, "scheduler": client, "notify": len}


@pytest.fixture
def forecast(small_store, out, asked):
    return lambda out=out, **more: ft.forecast(small_store, out, **asked | {"horizon": 2} | more)


def kept(out):
    return sorted(file.name.rsplit(".", 2)[0] for file in (out / "estimates").iterdir())


def results(run):
    return {
        name: each
        for name, each in run.record["files"].items()
        if name.count("/") == 1 and "fits/" not in name
    }


def test_each_part_is_estimated_once_from_its_own_books(forecast, small_store, control, out):
    run = forecast(categories="CC,CON,ALL")
    whole, cards, consumer, shared = (each for each in parts_estimated(control)[1:])
    assert (whole, cards) == (["ALL", "2018Q4", []], ["CC", "2018Q4", ["CC"]])
    assert consumer[2] == ["CON"] and {"CC", "CON", "RRE", "OTHER"} <= set(shared[2])
    values = run.parameters.pivot("name", index="category", values="mean")
    assert values.select("rng", "shared", "own").select(pl.all().n_unique()).row(0) == (1, 1, 3)
    rates = ft.Store(small_store).scan("rates").filter(category="CC").collect()["rate"]
    assert values.filter(category="CC")["mean"].item() == pytest.approx(rates.mean())

    assert len(run.record["estimates"]) == len(kept(out)) == 6
    for name, expected in run.record["estimates"].items():
        assert xxh3_64_hexdigest((out / name).read_bytes()) == expected
        arrays = np.load(out / name, allow_pickle=False)
        assert arrays["horizons"].size if "capital" in name else arrays["file"].shape == (1000,)
    assert not list((out / "issued").rglob("*.npz"))
    assert not ft.Run(out / "issued/2018Q4").record["estimates"]


def test_another_scenario_reads_no_history_and_gives_what_a_new_folder_does(
    forecast, control, tmp_path, monkeypatch
):
    other = {"scenario": SLUMP, "horizon": 3, "threshold": 2, "level": 0.8}
    afresh = forecast(tmp_path / "new", **other)
    before = forecast(dry_run=True, **other)["estimated_seconds"].sum()
    forecast()
    parts_estimated(control)
    monkeypatch.delattr(HistoryReader, "read")
    plan = forecast(dry_run=True, **other)
    assert plan["estimated_seconds"].sum() < before and "scenario" in plan["reason"][0]
    run = forecast(**other)
    assert run.record["counts"]["fitted"] == 2 and not parts_estimated(control)
    assert results(run) == results(afresh)


def test_with_nothing_to_estimate_no_cluster_is_started(forecast, tmp_path, monkeypatch):
    on_workers = forecast(tmp_path / "new", scenario=SLUMP)
    forecast()
    monkeypatch.setattr(FitTask, "has_own_code", False)
    monkeypatch.delattr(engine, "local_cluster")
    seen = []
    run = forecast(scenario=SLUMP, scheduler=None, progress=lambda now: seen.append(now.done))
    assert set(run.fits["worker"]) == {"client"} and {0, 1, 2} == set(seen)
    assert results(run) == results(on_workers)


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_damaged_or_lost_part_alone_is_estimated_again(forecast, control, out, is_killed):
    record = forecast().record
    parts_estimated(control)
    if is_killed:
        (out / "run.json").write_text(json.dumps(record | {"estimates": {}, "status": "running"}))
    next(out.glob("estimates/*.CON.*")).unlink()
    file = next(out.glob("estimates/*.CC.*"))
    file.write_bytes(file.read_bytes()[:4000] + b"damage" + file.read_bytes()[4006:])
    assert forecast().record["counts"]["fitted"] == 0
    run = forecast(horizon=3)
    assert [each[0] for each in parts_estimated(control)] == ["CC", "CON"]
    assert run.record["estimates"] == record["estimates"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("raise", "planted"), ("pickle", "allow_pickle"), ("die", "died")]
)
def test_a_failed_part_fails_the_fits_that_need_it(forecast, control, fault, cause):
    (control / f"{fault}-CC").touch()
    where = {"scheduler": None, "workers": 1} if fault == "die" else {}
    cards, consumer = forecast(**where).all_fits.sort("category").to_dicts()
    assert (cards["status"], consumer["status"] != "failed") == ("failed", True)
    assert "toy own CC gross 2018Q4" in cards["message"] and cause in cards["message"]
    (control / f"{fault}-CC").unlink()
    parts_estimated(control)
    assert "failed" not in forecast().all_fits["status"]
    assert [each[0] for each in parts_estimated(control)] == ["CC"]


def test_a_folder_keeps_what_its_present_forecast_could_use(forecast, control, out):
    forecast(origin="2018Q3")
    forecast()
    forecast(categories="CC")
    forecast(models="linear-pooled")
    assert kept(out) == ["toy.2018Q4.own.CC.gross", "toy.2018Q4.own.CON.gross", "toy.2018Q4.shared"]
    parts_estimated(control)
    forecast(categories="CC", seed=1)
    assert len(parts_estimated(control)) == len(kept(out)) == 2


def test_a_backtest_cuts_the_history_at_each_origin_and_keeps_only_so_much(
    small_store, asked, control, out, tmp_path, monkeypatch
):
    monkeypatch.setattr(estimates, "MOST_BYTES_KEPT", 50_000)
    run = ft.backtest(small_store, out, starts="2016Q1:2017Q2", periods=4, **asked)
    origins = ["2017Q1", "2017Q2", "2017Q3", "2017Q4", "2018Q1", "2018Q2"]
    assert [each[1] for each in parts_estimated(control)] == 3 * origins
    assert 0 < sum(file.stat().st_size for file in out.glob("estimates/*")) <= 50_000
    alone = ft.backtest(small_store, tmp_path / "one", starts="2016Q2", periods=4, **asked)
    assert results(alone).items() <= results(run).items()


def test_estimates_are_kept_in_a_bucket(forecast, control, s3):
    forecast(f"{s3}/run")
    parts_estimated(control)
    assert len(forecast(f"{s3}/run", horizon=3).record["estimates"]) == 3
    assert not parts_estimated(control)
    assert len(forecast(f"{s3}/run", seed=1, categories="CC").record["estimates"]) == 2


def test_a_sample_without_a_store_is_fitted_whole(asked, control, out):
    run = engine.run_grid(
        toy_grid((20,)), out, models=asked["models"], scheduler=asked["scheduler"]
    )
    assert run.forecasts.height == 20 and not parts_estimated(control)
