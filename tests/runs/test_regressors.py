"""The nation's and the user's series as regressors, from the store to the forecast."""

import math
import shutil

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit import InputError

QUICK = {"categories": "CON", "horizon": 3, "draws": 100, "burn": 100}
AHEAD = ["2018Q4", "2019Q1", "2019Q2"]
QUARTERS = [f"{year}Q{part}" for year in range(2014, 2019) for part in range(1, 5)]


@pytest.fixture(scope="module")
def store(small_store, tmp_path_factory):
    """It has house prices again as `homes`, and without Texas as `some`."""
    folder = tmp_path_factory.mktemp("regressors")
    shutil.copytree(small_store, folder / "store", symlinks=True)
    prices = ft.Store(small_store).scan("house_prices").rename({"hpi": "value"}).collect()
    spread = pl.DataFrame({"quarter": QUARTERS, "value": np.sin(np.arange(len(QUARTERS)))})
    frames = {"homes": prices, "some": prices.filter(pl.col("state") != "TX"), "Spread": spread}
    frames["texas"] = prices.filter(state="TX")
    for name, frame in frames.items():
        frame.write_csv(folder / f"{name}.csv")
        ft.ingest(folder / f"{name}.csv", folder / "store", series=name)
    return folder / "store"


@pytest.fixture
def forecast(store, cluster, client, tmp_path):
    def forecast(out="run", **settings):
        forecast.warnings = []
        own = {"scheduler": cluster.address, "notify": forecast.warnings.append}
        return ft.forecast(store, tmp_path / out, **QUICK | own | settings)

    return forecast


@pytest.mark.parametrize("has_scenario", [False, True])
def test_house_prices_under_another_name_give_the_same_forecasts(forecast, has_scenario):
    runs = [
        forecast(
            name,
            models="tobit,linear-*",
            regressors=f"dlog_{name},d_ur",
            scenario={"quarter": AHEAD, name: [100, 99, 97]} if has_scenario else None,
        )
        for name in ("hpi", "homes")
    ]
    assert runs[0].forecasts["model"].n_unique() == 11
    assert (runs[0].forecasts["mean_change"] != 0).any() == has_scenario
    for table in ("forecasts", "totals"):
        assert runs[0].table(table).equals(runs[1].table(table))


def test_the_true_path_of_a_users_series_is_that_of_house_prices(store, command, tmp_path):
    flags = [
        "--category",
        "CON",
        "--horizon",
        "2",
        "--scenario",
        "realised",
        "--model",
        "linear-pooled",
    ]
    for name in ("dlog_hpi", "dlog_homes"):
        where = "--store", store, "--out", tmp_path / name
        assert command("backtest", *where, "--regressors", name, *flags)[0] == 0
    assert ft.Run(tmp_path / "dlog_hpi").forecasts.equals(ft.Run(tmp_path / "dlog_homes").forecasts)


def test_a_national_series_is_the_same_for_every_bank_and_enters_with_a_lag(store):
    sample = ft.build_sample(store, "CON", "2016Q1", regressors="d_Spread,dlog_cre", horizon=2)
    cre = ft.Store(store).scan("national_economy", QUARTERS[6:19]).collect()["cre"].to_numpy()
    expected = np.c_[np.diff(np.sin(np.arange(6, 19))), np.diff(np.log(cre))]
    assert np.allclose(sample.panel.x, np.r_[expected, [[0, 0]]])


def test_a_scenario_takes_levels_or_changes_in_the_users_own_units(forecast):
    levels = {"quarter": AHEAD, "SPREAD": [-300, 0, 0.01], "cre": [200, 180, 180]}
    moves = {"quarter": AHEAD[1:], "d_spread": [300, 0.01], "dlog_cre": [math.log(0.9), 0]}
    for scenario in (levels, moves):
        run = forecast(models="linear-pooled", regressors="d_Spread,dlog_cre", scenario=scenario)
        assert run.settings.scenario == {
            "d_Spread": {"US": pytest.approx([300, 0.01])},
            "dlog_cre": {"US": pytest.approx([math.log(0.9), 0])},
        }
        [caution] = [each for each in forecast.warnings if "Do not rely" in each]
        assert "Spread +300" in caution and "cycle without d_Spread." in caution


def test_a_model_says_which_regressors_and_paths_it_cannot_use(forecast):
    asked = {"regressors": "dlog_homes,d_ur", "dry_run": True}
    scenario = {"quarter": AHEAD, "homes": [100, 99, 98]}
    forecast(**asked)
    assert "The model cycle cannot use dlog_homes." in " ".join(forecast.warnings)
    with pytest.raises(InputError, match="path of homes, which cycle does not respond to"):
        forecast(**asked, scenario=scenario)
    forecast(**asked, scenario=scenario, models="hierarchical-ar,tobit")
    [warning] = [each for each in forecast.warnings if "cannot use" in each]
    assert "hierarchical-ar cannot use dlog_homes and d_ur, so the scenario's path" in warning


def test_what_a_series_lacks_is_said(store):
    with pytest.raises(InputError, match=r"Spread is 0 for US in 2014Q1.*Use d_Spread"):
        ft.build_sample(store, "CON", regressors="dlog_Spread")
    with pytest.raises(InputError, match="no d_texas for the home states of most banks"):
        ft.build_sample(store, "CON", regressors="d_texas")
    with pytest.warns(UserWarning, match=r"some lacks .* for TX, whose banks get the mean"):
        ft.build_sample(store, "CON", regressors="d_some")
    with pytest.raises(InputError, match=r"'homes' is not a regressor.*dlog_homes"):
        ft.build_sample(store, "CON", regressors="homes")


def test_a_revised_series_is_the_reason_to_fit_again(store, cluster, client, tmp_path):
    copy = shutil.copytree(store, tmp_path / "store", symlinks=True)
    asked = QUICK | {"models": "linear-pooled", "regressors": "d_Spread"}
    ft.forecast(copy, tmp_path / "run", scheduler=cluster.address, **asked)
    revised = pl.col("value") + (pl.col("quarter") == "2018Q2") * 0.01
    pl.read_csv(store.parent / "Spread.csv").with_columns(revised).write_csv(tmp_path / "new.csv")
    ft.ingest(tmp_path / "new.csv", copy, series="Spread")
    plan = ft.forecast(copy, tmp_path / "run", dry_run=True, **asked)
    assert plan["reason"].to_list() == ["user_series 2018Q2 changed"]


def test_a_pipeline_ingests_its_series(store, agency_files, command, tmp_path):
    (tmp_path / "steps.yaml").write_text(f"""
store: {tmp_path / "store"}
out: {tmp_path / "run"}
ingest: {{paths: {agency_files}, series: {{oil: {store.parent / "Spread.csv"}}}}}
models: [linear-pooled]
forecast: {{categories: [CON], regressors: [d_oil]}}
report: true
""")
    assert command("run", tmp_path / "steps.yaml")[0] == 0
    assert "beta[d_oil]" in ft.Run(tmp_path / "run").parameters["name"]
