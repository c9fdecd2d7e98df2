"""The history of a store, against the store's own rows."""

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import WindowSettings
from ffiec_tobit.panels.history import HistoryReader
from ffiec_tobit.runs.histories import history_key
from tests.runs.toy_in_parts import ReadsAll


@pytest.fixture(scope="module")
def history(small_store):
    return ft.build_sample(small_store, "CON", "2016Q1", history=True).panel.history


@pytest.mark.parametrize(
    ("table", "column"), [("rates", "rate"), ("rates", "net_rate"), ("delinquency", "nonaccrual")]
)
def test_each_book_ends_at_the_origin(small_store, history, table, column):
    last = history.first + history.n_quarters - 1
    assert quarter_label(last) == "2018Q3" and (history.category, history.measure) == (
        "CON",
        "gross",
    )
    rows = ft.Store(small_store).scan(table).filter(pl.col("quarter") <= "2018Q3").collect()
    for (category,), own in rows.drop_nulls(column).group_by("category"):
        values = history.books[category][column]
        quarters = [parse_quarter(each) - last - 1 for each in own["quarter"]]
        found = values[quarters, np.searchsorted(history.ids, own["unit"])]
        np.testing.assert_array_equal(found, own[column].cast(pl.Float32))
        assert np.isfinite(values).sum() == own.height


def test_the_remainder_is_a_book_like_the_others(small_store, history):
    window = ft.build_sample(small_store, "OTHER", "2016Q1").panel
    loans = history.books["OTHER"]["loans"][-1, np.searchsorted(history.ids, window.ids)]
    np.testing.assert_array_equal(loans, window.items["loans"][:, -1].astype(np.float32))


def test_the_nations_figures_count_up_to_the_origin_alone(small_store, monkeypatch):
    scan, origin = ft.Store.scan, parse_quarter("2017Q4")

    def read(*rates):
        rows = {"quarter": ["1990Q1", "2017Q4", "2018Q1"], "category": "ALL", "loans": 1}
        nation = pl.DataFrame(rows | {"rate": rates, "net_rate": rates}).lazy()
        monkeypatch.setattr(
            ft.Store, "scan", lambda *asked: nation if "national_loans" in asked else scan(*asked)
        )
        reader = HistoryReader(ft.Store(small_store), WindowSettings(), origin + 4)
        return history_key(reader, origin), reader.read(()).until(origin)

    key, past = read(1.0, 2.0, 3.0)
    rates = past.national["ALL"]["rate"]
    assert (rates[-112], rates[-1], np.nansum(rates)) == (1, 2, 3)
    assert len(rates) == past.conditions["dlog_cre"].shape[1]
    assert read(1.0, 2.0, 4.0)[0] == key != read(1.5, 2.0, 3.0)[0]


def test_the_key_covers_every_table_of_banks_that_is_read(small_store, monkeypatch):
    reader = HistoryReader(
        ft.Store(small_store), WindowSettings(), origin := parse_quarter("2017Q4")
    )
    hashes, scan, tables = reader.inputs(origin)[0], ft.Store.scan, set()
    monkeypatch.setattr(ft.Store, "scan", lambda *asked: tables.add(asked[1]) or scan(*asked))
    reader.read()
    assert tables == {name.partition("/")[0] for name in hashes}


def test_a_users_model_reads_the_history_up_to_its_origin(small_store, client, tmp_path):
    asked = {"categories": "CON", "starts": "2015Q3:2016Q1", "measure": "net"}
    run = ft.backtest(small_store, tmp_path, models={"own": ReadsAll()}, scheduler=client, **asked)
    rates = ft.Store(small_store).scan("rates").filter(category="CON").collect()
    for start, origin in (("2015Q3", "2018Q1"), ("2016Q1", "2018Q3")):
        expected = rates.filter(pl.col("quarter") <= origin)["net_rate"].clip(0).mean()
        assert run.parameters.filter(start=start)["mean"].item() == pytest.approx(expected)
