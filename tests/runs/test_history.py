"""The history of a store, against the store's own rows."""

import numpy as np
import polars as pl
import pytest

import ffiec_tobit as ft
from ffiec_tobit.core.quarters import parse_quarter, quarter_label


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
