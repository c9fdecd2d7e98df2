"""Banks' own figures as regressors."""

import shutil

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit import InputError
from ffiec_tobit.panels.scenario import read_scenario
from ffiec_tobit.synthetic.agency_files import write_agency_files
from tests.store.small_files import write_banks

QUARTERS = ["2013Q1", "2013Q2", "2013Q3", "2013Q4", "2014Q1"]
OWN = "leverage_ratio,d_ur,cre_concentration"


def sample_of(tmp_path, equity, start="2013Q2", **settings):
    """`equity` has each bank's amounts in the quarters. Blank ones are None."""
    for at, quarter in enumerate(QUARTERS):
        items = {"RCONB561": 1000, "RCON2170": 5000, "RCFD3210": None}
        banks = {unit: items | {"RCON3210": own[at]} for unit, own in enumerate(equity, start=1)}
        write_banks(tmp_path / "raw", quarter, banks)
    ft.ingest(tmp_path / "raw", tmp_path / "store", force=True)
    asked = {"regressors": "equity", "periods": 2, "horizon": 3} | settings
    return ft.build_sample(tmp_path / "store", "CC", start, **asked)


def test_a_figure_is_lagged_then_held_and_a_missing_one_is_never_zero(tmp_path):
    equity = [
        [100] * 5,
        [900] * 5,
        [200, 300, 400, 500, 600],
        [None, 250, None, None, 800],
        [None] * 5,
    ]
    assert sample_of(tmp_path, equity).panel.x[2:, :, 0].tolist() == [
        [200, 300, 400, 500, 500, 500],
        [200, 250, 250, 250, 250, 250],
        [200, 275, 325, 375, 375, 375],
    ]


def test_an_outlier_is_winsorised(tmp_path):
    x = sample_of(tmp_path, [[100 + n % 2] * 5 for n in range(200)] + [[5000] * 5]).panel.x
    assert x[-1].ravel().tolist() == [101] * 6


def test_a_figure_that_most_banks_lack_is_refused_with_the_cause(tmp_path):
    equity = [[100] * 5, [None, None, 1, 1, 1], [None, None, 2, 2, 2]]
    with pytest.raises(InputError, match=r"equity of most banks for 2013Q1 to 2013Q2.*schedules"):
        sample_of(tmp_path, equity)
    for name in ("cert", "name", "merger"):
        with pytest.raises(InputError, match="is not a regressor"):
            ft.build_sample(tmp_path / "store", "CC", regressors=name)


def test_a_scenario_cannot_move_a_figure():
    table = {"quarter": ["2019Q1"], "d_ur": [1], "Leverage_Ratio": [4]}
    with pytest.raises(InputError, match="own figure stays as at the origin"):
        read_scenario(table, 0, 2, OWN.split(","))


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """Two stores whose call reports differ after 2018Q1, and only then."""
    folder = tmp_path_factory.mktemp("futures")
    for seed in (0, 1):
        write_agency_files(folder / f"files{seed}", n_banks=60, seed=seed)
    ft.ingest(folder / "files0", folder / "first")
    shutil.copytree(folder / "first", folder / "second", symlinks=True)
    later = [each for each in (folder / "files1/call").glob("*2018*") if "0331" not in each.name]
    ft.ingest(later, folder / "second", force=True)
    return folder / "first", folder / "second"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("run", "asked"),
    [
        (ft.forecast, {"origin": "2018Q1", "models": "tobit,hurdle,linear-bayes,cycle"}),
        (ft.backtest, {"starts": "2015Q3", "models": "tobit", "scenario": "realised"}),
    ],
)
def test_no_forecast_sees_a_figure_from_after_its_origin(run, asked, stores, client, tmp_path):
    same = {"categories": "CON", "regressors": OWN, "horizon": 3, "draws": 50, "burn": 50}
    later = [ft.Store(each).scan("indicators", ["2018Q2"]).collect() for each in stores]
    both = later[0].join(later[1], on="unit")
    assert (both["cre_concentration"] != both["cre_concentration_right"]).mean() > 0.5
    runs = [run(each, tmp_path / each.name, scheduler=client, **same, **asked) for each in stores]
    assert "failed" not in runs[0].fits["status"]
    assert "beta[cre_concentration]" in runs[0].parameters["name"]
    columns = "model", "unit", "horizon", "mean", "p_zero", "q95", "mean_change"
    assert runs[0].forecasts[columns].equals(runs[1].forecasts[columns])


def test_a_scenario_of_no_change_has_no_effect_beside_a_held_figure(stores, client, tmp_path):
    still = pl.DataFrame({"quarter": ["2019Q1"], "d_ur": [0.0]})
    asked = {"categories": "CON", "regressors": OWN, "horizon": 2, "models": "linear-pooled"}
    run = ft.forecast(stores[0], tmp_path / "run", scenario=still, scheduler=client, **asked)
    assert np.all(run.forecasts["mean_change"].to_numpy() == 0)
