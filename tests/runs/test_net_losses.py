"""Net losses are signed wherever they are shown, and scored by their positive part."""

import sys
import zipfile
from dataclasses import dataclass

import cloudpickle
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import ffiec_tobit as ft
from ffiec_tobit.banking.losses import quantiles_of_draws
from ffiec_tobit.evaluation.tables import score_table
from ffiec_tobit.models.normal_mixture import NormalMixture
from ffiec_tobit.reports import bank_screen, forecast_screen, sentences
from ffiec_tobit.results.forecast_summary import open_forecast
from tests.runs.toy import ToyFit, forget_hashes

cloudpickle.register_pickle_by_value(sys.modules[__name__])

MEAN, FLOOR = -0.3, "net recovery counts as zero"


class SignedNormal:
    def __init__(self, means):
        self._means = means
        self._positive = NormalMixture(means[None], np.ones_like(means[None]), True)

    def __getattr__(self, name):
        return getattr(self._positive, name)

    def signed_mean(self):
        return self._means

    def signed_quantiles(self, levels):
        return self._means[:, None] + stats.norm.ppf(levels)

    def signed_draws(self, rng, size):
        return rng.normal(self._means, 1, (size, len(self._means)))


@dataclass(frozen=True)
class SignedFit(ToyFit):
    x_future: np.ndarray | None = None

    def predictive(self, horizon=1, x_future=None):
        x = self.x_future if x_future is None else x_future
        return SignedNormal((self.means[0] + 0.1 * x[:, 1:horizon, 1].sum(axis=1)).astype("f4"))


@dataclass(frozen=True)
class Recovering:
    """Each rate is Normal around a net recovery, which unemployment lessens."""

    is_signed: bool = True
    mean: float = MEAN

    def fit(self, panel, rng):
        known = {}, np.full((1, panel.n_units), self.mean), 1
        return SignedFit(*known, x_future=panel.x_future) if self.is_signed else ToyFit(*known)


def forecast(store, out, client, models, **settings):
    chosen = {"categories": "CON,ALL", "measure": "net", "horizon": 2, "origin": "2018Q2"}
    return ft.forecast(store, out, models=models, scheduler=client, **chosen | settings)


@pytest.fixture(scope="module")
def run(small_store, client, tmp_path_factory):
    models = {"signed": Recovering(), "floored": Recovering(is_signed=False)}
    return forecast(small_store, tmp_path_factory.mktemp("net"), client, models)


def test_outcomes_are_the_stores_signed_rates_under_every_model(run, small_store):
    stored = ft.Store(small_store).scan("rates").filter(category="CON").collect()
    tables = {"forecasts": "observed", "scored_forecasts": "observed", "history": "y"}
    for table, column in tables.items():
        rows = run.table(table).filter(category="CON").rename({"period": "target"}, strict=False)
        both = rows.join(stored, left_on=["unit", "target"], right_on=["unit", "quarter"])
        assert both[column].equals(both["net_rate"]) and both[column].min() < 0
    rows = run.forecasts.filter(model="floored", category="CON", horizon=1)
    for totals in run.table("totals").filter(state="all"), run.table("track_record"):
        came = totals.filter(category="CON", horizon=1)["observed_dollars"].to_numpy()
        assert came == pytest.approx([(rows["observed"] * rows["loan_dollars"]).sum() / 400] * 2)


def test_scores_are_of_the_positive_part_and_follow_from_the_forecasts(run):
    signed, floored = (run.scores.filter(model=m).drop("model") for m in ("signed", "floored"))
    assert_frame_equal(signed, floored)
    assert_frame_equal(score_table(run.forecasts), run.scores)
    rows = run.forecasts.filter(model="signed", category="CON", horizon=1).drop_nulls("observed")
    errors = rows["observed"].clip(0) - (MEAN * stats.norm.cdf(MEAN) + stats.norm.pdf(MEAN))
    rmse = signed.filter(category="CON", horizon=1)["rmse"].item()
    assert rmse == pytest.approx(np.sqrt((errors**2).mean()), rel=1e-5)


def test_only_a_signed_model_forecasts_recoveries(run):
    for name in ["forecasts", "totals", "scored_totals", "banks", "bank_totals", "track_record"]:
        rows = run.table(name)
        assert (rows["floored"] == (rows["model"] == "floored")).all()
        assert ((rows["expected_dollars"] > 0) == rows["floored"]).all()
    rows = run.forecasts.filter(model="signed", category="CON", horizon=1)
    assert rows["q05"].to_numpy() == pytest.approx(MEAN - 1.644854)
    known = rows.drop_nulls("observed")["loan_dollars"].to_numpy() / 400
    truth = stats.norm(MEAN * known.sum(), np.linalg.norm(known))
    for totals in run.table("scored_totals").filter(state="all"), run.table("track_record"):
        total = totals.filter(model="signed", category="CON", horizon=1)
        ends = total.select("q05_dollars", "q95_dollars").row(0)
        assert ends == pytest.approx(truth.interval(0.9), abs=0.25 * truth.std())
    assert (run.table("banks").filter(model="signed")["q05_dollars"] < 0).all()


@pytest.mark.parametrize(("is_signed", "mean"), [(True, MEAN), (True, 0), (False, MEAN)])
def test_the_words_say_which_forecasts_are_floored(
    small_store, client, tmp_path, capsys, is_signed, mean
):
    models = {"toy": Recovering(is_signed, mean)}
    for origin, quarter in ("2018Q2", "2018Q3"), ("2018Q3", "2018Q4"):
        scenario = {"quarter": [quarter], "d_ur": [1.0]}
        run = forecast(
            small_store, tmp_path, client, models, origin=origin, scenario=scenario, notify=len
        )
    summary = open_forecast(run)
    forecast_screen.print_forecast(summary, [])
    bank_screen.print_bank(ft.bank(run, 9000012))
    with zipfile.ZipFile(ft.workbook(run, tmp_path / "book.xlsx")) as book:
        cells = book.read("xl/sharedStrings.xml").decode()
    screen = capsys.readouterr().out
    for text in screen, cells, ft.report(run).read_text():
        assert (FLOOR in text, "floored" in text.lower()) == (not is_signed, not is_signed)
    assert ("Expect net losses of -$" in screen) == (is_signed and mean < 0)
    if is_signed:
        changes = run.forecasts.group_by("horizon").agg(pl.col("mean_change").mean())
        assert dict(changes.rows()) == pytest.approx({1: 0, 2: 0.1})
        assert "2018Q4 is revised -$" in screen or "revised -100%" in screen


def test_a_forecast_of_the_first_release_is_scored_as_floored(small_store, client, tmp_path):
    forecast(small_store, tmp_path, client, {"toy": Recovering(is_signed=False)})
    forget_hashes(issued := tmp_path / "issued" / "2018Q2")
    for file in issued.glob("*/*.parquet"):
        rows = pl.read_parquet(file).drop("floored", "positive_mean", strict=False)
        rows.write_parquet(file, metadata={"table": file.parent.name})
    assert FLOOR in sentences.headline(open_forecast(issued)).detail
    run = forecast(small_store, tmp_path, client, {"toy": Recovering()}, origin="2018Q3")
    record = run.table("track_record")
    assert (record["floored"] == (record["origin"] == "2018Q2")).all()
    recoveries = run.table("scored_forecasts").filter(pl.col("observed") < 0, floored=True)
    assert recoveries.height and recoveries["covered"].all()
    assert open_forecast(run).revision is None


@pytest.mark.parametrize(
    ("before", "now", "text"),
    [
        (200, 300, "+50%"),
        (200, 0, "-100%"),
        (200, -100, "-$300"),
        (-200, 100, "+$300"),
        (0, 0, "+$0"),
    ],
)
def test_a_change_is_in_percent_only_where_that_makes_sense(before, now, text):
    assert sentences.difference(before, now) == text


def test_quantiles_of_draws_are_numpys():
    draws, levels = np.random.default_rng(0).normal(size=(101, 3, 4)), [0, 0.033, 0.5, 1]
    assert quantiles_of_draws(draws, levels) == pytest.approx(np.quantile(draws, levels, axis=0))
