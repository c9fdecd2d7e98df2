"""Property prices that are no regressor, the states' paths, and what a response rests on."""

import sys
from dataclasses import dataclass
from typing import ClassVar

import cloudpickle
import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.panels.scenario import read_scenario
from ffiec_tobit.panels.state_paths import with_state_paths
from ffiec_tobit.panels.windows import on_true_path
from ffiec_tobit.results.cautions import assumptions, cautions
from ffiec_tobit.results.forecast_summary import open_forecast
from ffiec_tobit.store.coverage import Coverage
from tests.real_store import real_store as real_store
from tests.runs.toy import ToyFit

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class PropertyFit:
    """Its rate is 10, and rises by 1 with each fall of 0.1 in log property prices."""

    parameters: ClassVar = {}
    warnings = ()
    baseline_changes: ClassVar = {"dlog_cre": np.linspace(-0.1, 0.1, 21)[:, None]}
    response_sources: ClassVar = {"own": 0.4, "national": 0.6}

    def __init__(self, panel):
        self.paths = np.nan_to_num(panel.other_paths["dlog_cre"])

    def predictive(self, horizon=1, x_future=None):
        return ToyFit({}, 10 - 10 * self.paths[None, :, : horizon - 1].sum(axis=2), 1).predictive()

    def baseline(self, horizon):
        return self.predictive(1)


@dataclass(frozen=True)
class Property:
    usable_regressors = ("dlog_hpi", "d_ur", "dlog_cre")

    def fit(self, panel, rng):
        return PropertyFit(panel)


@pytest.fixture
def tables(shared_data):
    return [next(shared_data.glob(f"scenarios/2026*{each}*")) for each in ("Severe", "Hist")]


@pytest.fixture
def store(agency_files, tmp_path):
    """It lacks the Federal Reserve's historic table."""
    files = [each for each in agency_files.rglob("*.*") if "Historic" not in each.name]
    ft.ingest(files, tmp_path / "store")
    return tmp_path / "store"


def test_a_scenario_of_property_prices_alone(store, client, tmp_path):
    state = ft.build_sample(store, "CRE").units["state"].mode().min()
    scenario, said = {"quarter": ["2019Q1"], "state": [state], "dlog_cre": [-0.2]}, []
    models = {"cycle": Property(), "pooled": ft.make_model("linear-pooled")}
    settings = {"categories": "CRE", "horizon": 2, "notify": said.append, "scheduler": client}
    run = ft.forecast(store, tmp_path / "run", scenario=scenario, models=models, **settings)
    moved = run.forecasts.select(
        (pl.col("state") == state) & (pl.col("model") == "cycle"), "horizon"
    )
    expected = 2.0 * moved["state"].cast(int) * (moved["horizon"] - 1)
    assert run.forecasts["mean_change"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
    assert "regressor, pooled cannot use" in said[0] and "store lacks their past" in said[1]
    assert not cautions(run)

    conditions = run.table("conditions").select("model", "borrowed", "^share_.*$")
    assert set(conditions.rows()) == {
        ("cycle", True, 0.4, 0.6, 0, 0),
        ("pooled", False, *[None] * 4),
    }
    baseline, largest, shares = assumptions(run)
    assert "commercial property prices +0% (-9% to +9%)" in baseline
    assert "most on the nation's losses for CRE." in largest and "CRE 40/60/0" in shares


def test_a_blank_column_of_property_prices_is_no_path():
    table = {"quarter": ["2019Q1"], "d_ur": [1.0], "cre": [None]}
    assert list(read_scenario(table, parse_quarter("2018Q4"), 2, ["d_ur"]).paths) == ["d_ur"]


def test_the_true_path_has_property_prices_where_the_store_does(store, tables):
    def other_paths():
        sample = ft.build_sample(store, "CRE", "2015Q2", horizon=3)
        coverage = Coverage(ft.Store(store), sample.panel.x_names)
        return on_true_path(sample, coverage).panel.other_paths

    assert other_paths() == {}
    ft.ingest(tables[1], store)
    levels = pl.read_csv(tables[1]).filter(pl.col("Date").is_in(["2017 Q4", "2018 Q1", "2018 Q2"]))
    prices = levels["Commercial Real Estate Price Index (Level)"]
    assert other_paths()["dlog_cre"][-1] == pytest.approx(np.diff(np.log(prices)))


def test_states_paths_see_nothing_after_the_origin_and_yield_to_ones_own(real_store, tables):
    store, origin = ft.Store(real_store), parse_quarter("2018Q4")

    def read(*sources):
        scenario = read_scenario([tables[0], *sources], origin, 9, ["dlog_hpi", "d_ur"])
        return with_state_paths(scenario, store, origin)

    past, index = pl.read_csv(tables[1]), pl.col("House Price Index (Level)")
    is_later = pl.col("Date").is_between(pl.lit("2019 Q1"), pl.lit("2025 Q3"))
    scenario = read(past.with_columns(index * (1 + is_later)))
    assert scenario.as_lists(by_state=True) == read(past).as_lists(by_state=True)
    falls = {state: path.sum() for state, path in scenario.by_state["dlog_hpi"].items()}
    assert max(falls["NV"], falls["CA"], falls["FL"]) < -0.25 < falls["US"] < falls["TX"]
    assert "hpi by -29.7% (US; by state -" in scenario.describe()

    nevada = {"quarter": [f"{y}Q{q}" for y in (2019, 2020) for q in "1234"], "state": ["NV"] * 8}
    sample = ft.build_sample(store, "ALL", horizon=9)
    panel = read(past, nevada | {"dlog_hpi": [0.01] * 8}).apply(sample).panel
    found = dict(zip(sample.units["state"], panel.x_future[:, 1:, 0].sum(axis=1), strict=True))
    assert [found[each] for each in ("NV", "TX", "GU")] == pytest.approx(
        [0.08, falls["TX"], falls["US"]]
    )

    short = read(past.tail(1))
    assert not short.by_state and sum("as it is" in note for note in short.notes) == 2


def test_a_federal_reserve_scenario_is_repeated_and_recognised(
    real_store, tables, client, tmp_path
):
    settings = {"categories": "CC", "horizon": 3, "models": "linear-pooled", "notify": len}
    for origin in "2018Q3", "2018Q4":
        run = ft.forecast(
            real_store,
            tmp_path / "run",
            origin=origin,
            scenario=tables,
            scheduler=client,
            **settings,
        )
    assert len(run.settings.scenario_by_state["d_ur"]) == 52
    assert open_forecast(run).previous.origin == "2018Q3"
    again = ft.run_pipeline(
        run.path / "run.json", out=tmp_path / "again", scheduler=client, notify=len
    )
    assert again.info.is_as_expected


@dataclass(frozen=True)
class LongProperty(Property):
    reads_history = True


@pytest.mark.parametrize(("level", "is_unseen"), [(98, False), (62, True)])
def test_a_fall_of_property_prices_is_set_against_their_past(
    small_store, tmp_path, level, is_unseen
):
    scenario, said = {"quarter": ["2018Q4", "2019Q1"], "cre": [100, level]}, []
    settings = {"categories": "CRE", "horizon": 2, "notify": said.append, "dry_run": True}
    ft.forecast(
        small_store, tmp_path, scenario=scenario, models={"toy": LongProperty()}, **settings
    )
    assert len(said) == is_unseen and all("property prices -38%" in each for each in said)
