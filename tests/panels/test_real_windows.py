import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.wording import place_of
from ffiec_tobit.panels.selection import why_not_qualified
from ffiec_tobit.panels.windows import build_sample
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.status import status


def test_all_40_published_samples(real_store, shared_data):
    store = Store(real_store)
    published = pl.read_csv(shared_data / "expected" / "paper_samples.csv")
    assert published.height == 40
    for row in published.iter_rows(named=True):
        sample = build_sample(store, row["category"], row["start"], selection="paper")
        assert dict(sample.steps)["5. no outlier"] == row["cdr_step5"], row
        rates = np.hstack([sample.panel.y, sample.observed])
        assert 100 * np.mean(rates == 0) == pytest.approx(row["cdr_pct_zero"], abs=0.3), row
        assert why_not_qualified(sample, "paper") is None, row


@pytest.mark.parametrize("category", ["RRE", "CC", "CON"])
def test_realtime_has_the_banks_and_outcomes_of_an_independent_reader(
    real_store, shared_data, category
):
    scored = pl.read_parquet(shared_data / "expected" / "boosted_hurdle_scores.parquet")
    for start in ("2014Q2", "2016Q1"):
        theirs = scored.filter(category=category, start=start)
        sample = build_sample(real_store, category, start)
        ours = dict(zip(sample.units["unit"], sample.observed[:, 0], strict=True))
        assert theirs.height > 600
        # That reader takes mergers as filed.
        merged = Store(real_store).scan("whole_book", sample.targets).drop_nulls("merger").collect()
        assert 0 < merged.height < 60
        theirs = theirs.join(merged, on="unit", how="anti")
        np.testing.assert_array_equal([ours[unit] for unit in theirs["unit"]], theirs["observed"])


def test_a_sample_is_the_same_bit_for_bit(real_store):
    regressors = ("dlog_hpi", "d_ur", "dlog_income")
    first, second = (build_sample(real_store, "CI", regressors=regressors) for _ in range(2))
    assert first.panel.x.tobytes() == second.panel.x.tobytes()
    assert first.panel.y.tobytes() == second.panel.y.tobytes()
    assert first.units.equals(second.units)
    assert np.isfinite(first.panel.x).all()


def test_deposits_and_head_offices_nearly_always_agree(real_store):
    store = Store(real_store)
    markets = store.scan("banks", ["2018Q2"]).filter(market_source="deposits")
    both = markets.join(store.scan("call_reports", ["2018Q2"]), on="unit").collect()
    assert both.height > 5000
    assert 0.98 < (both["state"] == both["state_right"]).mean() < 1


def test_the_quality_report(real_store):
    report = status(real_store)
    assert report.sources["unemployment"].gaps == ("2025-10",)
    assert report.newest_window.target == "2019Q1"
    assert report.newest_window.limited_by == ("call reports",)
    assert len(report.backtest_starts) == 19
    assert (report.backtest_starts[0], report.backtest_starts[-1]) == ("2011Q3", "2016Q1")
    assert report.empty_items == {}


def test_a_forecast_places_a_bank_by_its_head_office(real_store, client, tmp_path):
    asked = {"categories": "ALL", "models": "linear-pooled", "scheduler": client, "notify": print}
    run = ft.forecast(real_store, tmp_path, origin="2018Q4", **asked)
    chase = run.table("bank_left_out").row(by_predicate=pl.col("unit") == 852218, named=True)
    assert place_of(chase) == "COLUMBUS, OH, with most deposits in NY"
    moved = run.table("units").filter(pl.col("state") != pl.col("office_state"))
    assert 0 < moved.height < 0.05 * run.table("units").height
    assert "with most deposits in" in place_of(ft.bank(run, moved["unit"][0]).summary)
