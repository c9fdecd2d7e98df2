import datetime

import numpy as np
import polars as pl
import pytest

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.panels.user_panel import user_sample
from ffiec_tobit.panels.windows import panel_frame

Y = np.array([[0, 1.5, 0, 2, 1], [3, 0, 0.5, 1, 0], [0, 0, 4, 0, 2.5]])
X = np.random.default_rng(0).normal(size=Y.shape).round(3)


def long_frame(periods=range(5), units=(7, 20, 100)):
    rows = {"unit": [unit for unit in units for _ in range(5)], "period": list(periods) * 3}
    return pl.DataFrame(rows | {"y": Y.ravel(), "x": X.ravel(), "state": "NY"})


def with_cell(frame, column, row, value):
    return frame.with_columns(frame[column].clone().scatter(row, value))


@pytest.mark.parametrize("suffix", ["frame", "csv", "parquet", "xlsx"])
def test_every_format_gives_the_same_sample_in_any_row_order(suffix, tmp_path):
    data = long_frame().sample(fraction=1, shuffle=True, seed=1)
    if suffix != "frame":
        frame, data = data, tmp_path / f"sales.{suffix}"
        getattr(frame, "write_excel" if suffix == "xlsx" else f"write_{suffix}")(data)
    sample = user_sample(data, x=["x"])
    assert sample.category == ("panel" if suffix == "frame" else "sales")
    assert sample.units["unit"].to_list() == [7, 20, 100]
    assert (sample.start, sample.targets) == ("0", ("4",))
    np.testing.assert_array_equal(sample.panel.y, Y[:, :4])
    np.testing.assert_array_equal(sample.panel.x[..., 0], X)
    np.testing.assert_array_equal(sample.observed, Y[:, 4:])


QUARTER_ENDS = ["2012-09-30", "2012-12-31", "2013-03-31", "2013-06-30", "2013-09-30"]


@pytest.mark.parametrize(
    "periods",
    [
        ["2012Q3", "2012q4", "2013-Q1", "Q2 2013", "2013:Q3"],
        [20123, 20124, 20131, 20132, 20133],
        [201209, 201212, 201303, 201306, 201309],
        QUARTER_ENDS,
        [datetime.date.fromisoformat(day) for day in QUARTER_ENDS],
        [datetime.datetime.fromisoformat(day) for day in QUARTER_ENDS],
        [int(day.replace("-", "")) for day in QUARTER_ENDS],
        ["7/1/2012", "10/1/2012", "1/1/2013", "4/1/2013", "7/1/2013"],
        [41182, 41274, 41364, 41455, 41547],
    ],
)
def test_spellings_of_quarters(periods):
    sample = user_sample(long_frame(periods), notify=len)
    assert sample.periods == ("2012Q3", "2012Q4", "2013Q1", "2013Q2", "2013Q3")
    assert sample.panel.seasons.tolist() == [2, 3, 0, 1, 2]


@pytest.mark.parametrize(
    ("periods", "following"),
    [
        (range(1990, 2015, 5), "2015"),
        ([-2.0, -1.0, 0.0, 1.0, 2.0], "3"),
        (["2012-10", "2012-11", "2012-12", "2013-01", "2013-02"], "2013-03"),
        ([f"{year}-12-31" for year in range(2001, 2006)], "2006"),
        ([f"2020-01-{day:02}" for day in range(1, 30, 7)], "2020-02-05"),
    ],
)
def test_other_periods_continue_at_their_own_step(periods, following):
    sample = user_sample(long_frame(periods), holdout=0)
    assert sample.targets == (following,)
    assert sample.panel.seasons is None
    assert np.isnan(sample.observed).all()


def test_ids_that_are_not_plain_integers_stay_text():
    with pytest.warns(UserWarning, match="'007' and '7' count as different units"):
        sample = user_sample(long_frame(units=["007", "7", "=1+1"]))
    assert sample.units["unit"].to_list() == ["007", "7", "=1+1"]


def test_ids_that_look_alike_are_pointed_out():
    frame = long_frame(units=["Caf\u00e9", "North", "north"])
    with pytest.warns(UserWarning, match="'North' and 'north' count as different units"):
        assert user_sample(with_cell(frame, "unit", 0, "Cafe\u0301")).panel.n_units == 3


def test_absent_rows_are_missing_and_a_unit_without_a_past_is_left_out():
    frame = long_frame().filter(
        pl.col("period") != 2, (pl.col("unit") != 20) | (pl.col("period") > 3)
    )
    with pytest.warns(UserWarning, match="no outcome to estimate from.*1 of 3"):
        sample = user_sample(frame)
    assert sample.units["unit"].to_list() == [7, 100]
    np.testing.assert_array_equal(sample.panel.y, [[0, 1.5, np.nan, 2], [0, 0, np.nan, 0]])


def test_an_outcome_without_its_regressor_is_missing_except_in_the_first_period():
    notes = []
    sample = user_sample(with_cell(long_frame(), "x", [0, 2], None), x="x", notify=notes.append)
    np.testing.assert_array_equal(sample.panel.y[0], [0, 1.5, np.nan, 2])
    np.testing.assert_array_equal(sample.panel.x[0, :, 0], X[0, [1, 1, 1, 3, 4]])
    assert notes == ["Rows that lack x, whose outcomes count as missing: 1."]


def test_rows_without_outcomes_give_future_regressors_and_the_last_ones_stay():
    notes, frame = [], with_cell(long_frame(), "y", [4, 9, 14], None)
    assert user_sample(frame, x=["x"], holdout=0).targets == ("4",)
    sample = user_sample(frame, x=["x"], holdout=0, horizon=3, notify=notes.append)
    np.testing.assert_array_equal(sample.panel.x_future[..., 0], X[:, [4, 4, 4]])
    assert len(notes) == 1


def test_held_out_rows_do_not_reach_the_past():
    frame = with_cell(long_frame(), "x", [0, 1, 2, 3], None)
    changed = with_cell(with_cell(frame, "x", 4, 1e6), "y", [4, 9, 14], 1e6)
    first, second = (user_sample(f, x=["x"], notify=len).panel for f in (frame, changed))
    np.testing.assert_array_equal(first.x[:, :4], second.x[:, :4])
    np.testing.assert_array_equal(first.y, second.y)
    assert first.scale == second.scale


def notes_on(frame, **settings):
    notes = []
    user_sample(frame, notify=notes.append, **settings)
    return " ".join(notes)


@pytest.mark.parametrize(
    ("frame", "note"),
    [
        (long_frame(units=["DE", "FR", "NA"]), "'NA' counts as a unit"),
        (long_frame([1, 2, 3, 5, 6]), "1 of 6 periods have no row for any unit, first 4"),
    ],
)
def test_what_looks_misread_is_pointed_out(frame, note):
    assert note in notes_on(frame, x="x")
    assert notes_on(long_frame(), x="x") == ""


def test_the_summary_says_what_was_read():
    frame = long_frame(QUARTER_ENDS).with_columns(pl.col.y.cast(str) + "%").slice(1)
    assert user_sample(frame).summary.splitlines() == [
        "Read 14 rows: 3 units over 5 quarters, 2012Q3 to 2013Q3.",
        "y runs from 0 to 4, with 6 zeros (43%) and 1 missing.",
        "In percent, as shown, so that 1% is 1: y.",
    ]


@pytest.mark.parametrize(
    ("name", "parts", "period"),
    [
        ("qtr", [3, 4, 1, 2, 3], "year,qtr"),
        ("Quarter", ["Q3", "Q4", "Q1", "Q2", "Q3"], "quarter, year"),
        ("month", ["Sep", "Dec", "March", "Jun", "Sep"], "year,month"),
        ("period", [3.0, 4.0, 1.0, 2.0, 3.0], "period"),
    ],
)
def test_the_year_and_its_part_may_stand_in_two_columns(name, parts, period):
    frame = long_frame(parts).rename({"period": name})
    frame = frame.with_columns(year=pl.Series([2012, 2012, 2013, 2013, 2013] * 3))
    assert user_sample(frame, period=period, notify=len).targets == ("2013Q3",)


@pytest.mark.parametrize(
    ("header", "advice"),
    [("unit,2011,2012,2013", "wide table.*unpivot"), ("unit,year,qtr,y", "--period year,qtr")],
)
def test_another_layout_is_named(header, advice, tmp_path):
    (tmp_path / "t.csv").write_text(f"{header}\n1,2,3,4\n")
    with pytest.raises(InputError, match=advice):
        user_sample(tmp_path / "t.csv")


def test_a_sample_goes_back_to_its_table():
    frame = long_frame(["2012Q3", "2012Q4", "2013Q1", "2013Q2", "2013Q3"])
    assert panel_frame(user_sample(frame, x="x")).equals(frame.drop("state"))


def test_a_panel_too_sparse_to_hold_is_refused_before_it_is_laid_out():
    unit, step = np.indices((30_000, 4)).reshape(2, -1)
    frame = pl.DataFrame({"unit": unit, "period": unit + step, "y": step / 2})
    with pytest.raises(InputError, match=r"30,000 units by 30,003 periods.*Only 120,000"):
        user_sample(frame)


def test_uncensored_data_may_be_negative():
    panel = user_sample(long_frame().with_columns(-pl.col("y")), censored=False, upper=None).panel
    assert not panel.censored
    np.testing.assert_array_equal(panel.y, -Y[:, :4])


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (
            with_cell(long_frame(), "period", 7, 1),
            {},
            "row 8: period is '1', which duplicates row 7",
        ),
        (with_cell(long_frame(), "y", 3, -1), {}, "row 4: y is '-1.0'.*cannot be negative"),
        (with_cell(long_frame(), "y", 3, np.inf), {}, "row 4.*not a number"),
        (with_cell(long_frame(), "unit", 3, None), {}, "row 4: unit is empty"),
        (
            with_cell(long_frame(), "period", 3, 900),
            {},
            "not evenly spaced; they jump from 4 to 900",
        ),
        (
            long_frame(["2013Q1", "2013Q2", "2013Q3", "2013Q4", "2013Q5"]),
            {},
            "row 5.*other quarters",
        ),
        (long_frame(units=["7", "NA", "20"]), {}, "row 6: unit is 'NA', which marks a missing"),
        (long_frame(units=["a", "#REF!", "b"]), {}, "'#REF!', which marks a missing"),
        (long_frame(units=["7", "1.23457E+11", "8"]), {}, "a spreadsheet has rounded"),
        (
            long_frame().with_columns(pl.col.y.cast(str).replace("0.0", "-")),
            {},
            "in 7 of its cells",
        ),
        (long_frame().with_columns(y=pl.concat_list("y")), {}, "'y' is of type List"),
        (long_frame("abcde"), {}, "no integer, quarter or date"),
        (long_frame().with_columns(x=2), {"x": ["x"]}, "regressor x is constant"),
        (long_frame().with_columns(z=1 - 2 * pl.col("x")), {"x": ["x", "z"]}, "z is a linear comb"),
        (long_frame().with_columns(x=None), {"x": ["x"]}, "every row lacks x"),
        (long_frame().with_columns(y=0), {}, "only zeros"),
        (long_frame().with_columns(y=None), {}, "no value in its column y"),
        (long_frame().with_columns(unit=pl.int_range(15)), {}, "too few periods"),
        (long_frame(), {"holdout": 3}, "too few periods: a holdout of 3 leaves 2"),
        (long_frame(), {"x": ["state"]}, "state is 'NY', which is not a number"),
        (long_frame(), {"x": ["price"]}, "no column 'price'"),
        (long_frame(), {"x": ["Y"]}, "two roles"),
        (long_frame(), {"holdout": -1}, "holdout cannot be -1"),
        (long_frame(), {"horizon": 0}, "horizon cannot be 0"),
        (long_frame(), {"scale": 0}, "scale cannot be 0"),
        (long_frame().clear(), {}, "no rows"),
        ({"y": [1]}, {}, "not a panel"),
    ],
)
def test_errors_name_their_cause(frame, options, cause):
    with pytest.raises(InputError, match=cause):
        user_sample(frame, **options)
