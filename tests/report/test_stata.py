"""Stata files, as pandas reads them."""

from datetime import date

import pandas as pd
import polars as pl
import pytest

from ffiec_tobit.reports.table_files import write_frame
from ffiec_tobit.storage.parquet_metadata import ColumnDescription, parquet_metadata


@pytest.fixture
def out(tmp_path):
    return tmp_path / "table.dta"


@pytest.mark.parametrize(
    "values",
    [
        [0, None, -2_147_483_620, 2_147_483_620],
        [2_147_483_621, None],
        [-(2**31), 2**31, 3_459_261_001_234, 2**53 - 1, None],
        [0.1, -1e-300, None],
        [True, False, None],
        [None, None],
    ],
)
def test_numbers_keep_every_digit_and_a_null_stays_missing(values, out):
    kind = pl.Int64 if values[0] is None else None
    write_frame(pl.Series("x", values, kind).to_frame(), out)
    assert [None if pd.isna(each) else each for each in pd.read_stata(out)["x"]] == values


def test_what_stata_has_no_number_for(out):
    rows = pl.DataFrame({"x": [float("nan"), float("inf"), -float("inf")], "id": 2**53 + 1})
    write_frame(rows, out)
    read = pd.read_stata(out, convert_missing=True)
    assert list(map(str, read["x"])) == ["."] * 3
    assert read["id"][0] == "9007199254740993"


def test_dates_are_days_from_1960(out):
    write_frame(pl.DataFrame({"date": [date(1960, 1, 2), date(2024, 6, 30), None]}), out)
    assert pd.read_stata(out, convert_dates=False)["date"][0] == 1
    assert list(map(str, pd.read_stata(out)["date"][1:])) == ["2024-06-30 00:00:00", "NaT"]
    assert b"%td" in out.read_bytes()


@pytest.mark.parametrize("length", [1, 2044, 2045, 5000])
def test_text_is_whole(length, out):
    texts = ["Peñasco 銀行", None, "x" * length, "=1+1", "é" * length, "x" * length]
    rows = pl.DataFrame({"a": texts, "b": texts[::-1]})
    write_frame(rows.with_columns(c=pl.col("a").cast(pl.Categorical)), out)
    read, expected = pd.read_stata(out), [text or "" for text in texts]
    assert read["a"].tolist() == read["b"].tolist()[::-1] == read["c"].tolist() == expected


def test_names_are_valid_and_distinct(out):
    names = {"a-b": "a_b_2", "a_b": "a_b", "long": "_long", "5y": "_5y", "str9": "_str9"}
    names |= {"x" * 40: "x" * 32, "x" * 41: "x" * 30 + "_2", "año": "a_o"}
    write_frame(pl.DataFrame(dict.fromkeys(names, 1)), out)
    with pd.read_stata(out, iterator=True) as file:
        assert file.variable_labels() == {valid: name for name, valid in names.items()}


def test_a_long_label_keeps_its_units(out):
    rows, columns = pl.DataFrame({"x": [1]}), {"x": ColumnDescription("é" * 200, "percent")}
    write_frame(rows, out, parquet_metadata(rows.schema, "Prêts", columns))
    with pd.read_stata(out, iterator=True) as file:
        assert file.variable_labels()["x"] == "é" * 67 + "... (percent)"
        assert file.data_label == "Prêts"
