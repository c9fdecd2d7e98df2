"""Files as spreadsheets, statistics programs and websites save them, each with its right result.

All numbers are made up.
"""

import calendar

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from ffiec_tobit import InputError, Store, ingest, panel_frame, user_sample
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.panels.scenario import read_scenario

N_UNITS = 6
QUARTERS = pd.period_range("2015Q1", periods=12, freq="Q")
ENDS = QUARTERS.end_time.normalize()


def make_panel(periods):
    rng = np.random.default_rng(7)
    n_rows = N_UNITS * len(periods)
    return pd.DataFrame(
        {
            "unit": np.repeat(501 + np.arange(N_UNITS), len(periods)),
            "period": list(periods) * N_UNITS,
            "y": rng.normal(0.6, 1, n_rows).clip(0).round(2),
            "x": rng.normal(size=n_rows).round(2),
        }
    )


PANEL = make_panel(QUARTERS.astype(str))
DATED = make_panel(QUARTERS.start_time)
TENTH = PANEL.index % 10 == 3


def read(path, **settings):
    notes = []
    return user_sample(path, holdout=0, notify=notes.append, **settings), " ".join(notes)


def as_csv(frame):
    return lambda path: frame.to_csv(path, index=False)


def with_periods(periods):
    return as_csv(make_panel(periods))


def write_workbook(path, sheets, cell_format=None):
    with xlsxwriter.Workbook(path) as workbook:
        style = workbook.add_format(cell_format)
        for name, rows in sheets.items():
            sheet = workbook.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row, style)


def rows_of(frame):
    return [list(frame.columns), *frame.itertuples(index=False)]


def with_formula(saved_value):
    def write(path):
        with xlsxwriter.Workbook(path) as workbook:
            sheet = workbook.add_worksheet()
            for at, row in enumerate(rows_of(PANEL)):
                sheet.write_row(at, 0, row)
            sheet.write_formula("C9", "=1/F1", None, saved_value)

    return write


def write_merged_ids(path):
    with path.open("wb") as file:
        DATED.set_index(["unit", "period"]).to_excel(file, engine="xlsxwriter")


def write_r_table(path):
    """R writes no heading over its row names."""
    PANEL.set_axis(PANEL.index + 1).to_csv(path, sep="\t", index_label=False)


def in_utc(starts, zone):
    return starts.tz_localize(zone).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")


def days_since(start):
    return (ENDS - pd.Timestamp(start)).days


WAYS_OF_SAVING = {
    "plain": as_csv(PANEL),
    **{
        spelling: with_periods(QUARTERS.strftime(spelling))
        for spelling in ("%qQ%Y", "%Y.Q%q", "%Y0%q", "%Y%q.0", "%y%q")
    },
    **{
        spelling: with_periods(ENDS.strftime(spelling))
        for spelling in ("%m%d%Y", "%Y%m%d.0", "%m/%d/%y", "%d-%b-%y", "%d%b%Y", "%b %Y")
    },
    "dates in words": with_periods(ENDS.strftime("%B %d, %Y")),
    "fractions of a year": with_periods(2015 + np.arange(12) / 4),
    "local midnight in UTC": with_periods(in_utc(QUARTERS.start_time, "Europe/Berlin")),
    "year and quarter": as_csv(make_panel(QUARTERS.quarter).assign(year=DATED["period"].dt.year)),
    "Stata 114": lambda path: DATED.to_stata(path, convert_dates={"period": "tq"}, version=114),
    "Stata 118": lambda path: DATED.to_stata(path, convert_dates={"period": "tq"}, version=118),
    "SPSS": lambda path: pyreadstat.write_sav(PANEL, str(path)),
    "Feather": PANEL.to_feather,
    "pandas' periods": make_panel(QUARTERS).to_parquet,
    "an unused column of periods": PANEL.assign(month=DATED["period"].dt.to_period("M")).to_parquet,
    "percent signs": as_csv(PANEL.assign(y=PANEL["y"].map("{}%".format))),
    "merged ids": write_merged_ids,
    "R's row names": write_r_table,
}


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_another_way_of_saving_gives_the_same_panel(way, tmp_path):
    WAYS_OF_SAVING[way](tmp_path / "panel")
    frame = panel_frame(read(tmp_path / "panel", x="x")[0]).drop_nulls()
    assert frame.rows() == list(PANEL.itertuples(index=False))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (PANEL["x"].map(lambda x: f"({-x})" if x < 0 else f"{x}"), PANEL["x"]),
        (np.where(PANEL["x"] > 0, "TRUE", "FALSE"), PANEL["x"] > 0),
        (PANEL["x"] * 1e-11, PANEL["x"] * 1e-11),
    ],
    ids=["brackets", "logical", "tiny"],
)
@pytest.mark.parametrize("is_workbook", [False, True])
def test_a_formatted_regressor_keeps_its_values(cells, values, is_workbook, tmp_path):
    frame, path = PANEL.assign(x=cells), tmp_path / "panel"
    if is_workbook:
        write_workbook(path, {"Data": rows_of(frame)})
    else:
        frame.to_csv(path, index=False)
    np.testing.assert_allclose(read(path, x="x")[0].panel.x[:, :12].ravel(), values)


def with_fiscal_calendar(usual, other):
    """The first two units close their books in other months than the rest."""
    frame = make_panel(usual)
    frame.loc[frame["unit"] < 503, "period"] = list(other) * 2
    return as_csv(frame)


def month_ends(first, months_apart):
    return pd.date_range(first, periods=12, freq=f"{months_apart}ME")


WEEKS = [100 * (2017 + week // 52) + week % 52 + 1 for week in range(60)]
DOLLARS = PANEL["y"] * 1000


@pytest.mark.parametrize(
    ("write", "said"),
    [
        (
            with_fiscal_calendar(month_ends("2007-12", 12), month_ends("2007-09", 12)),
            "6 units over 12 years",
        ),
        (with_fiscal_calendar(ENDS, month_ends("2015-04", 3)), "6 units over 12 quarters"),
        (
            with_periods(pd.date_range("2017-04-02", periods=12, freq="13W")),
            "6 units over 12 quarters",
        ),
        (as_csv(PANEL.assign(y=DOLLARS.map("${:,.2f}".format))), f"from 0 to {DOLLARS.max():g},"),
        (with_periods([f"{2015 + n // 2}.{n % 2 + 1}" for n in range(12)]), "12 half-years"),
        (with_periods(QUARTERS[:8].strftime("%Y-%q")), "8 quarters"),
        (with_periods(QUARTERS[:8].strftime("%Y0%q")), "8 quarters"),
        (with_periods(WEEKS), "60 weeks"),
        (
            with_periods(in_utc(pd.date_range("2015", periods=12, freq="MS"), "Europe/London")),
            "12 months, 2015-01 to 2015-12",
        ),
    ],
)
def test_what_was_read_is_said(write, said, tmp_path):
    write(tmp_path / "panel")
    sample, notes = read(tmp_path / "panel")
    assert said in f"{sample.summary} {notes}"


ACCOUNTING = DOLLARS.map(lambda amount: f" {amount:,.2f} " if amount else " -   ")
TOTALS = PANEL.groupby("period", as_index=False).sum().assign(unit="Total")
PADDED_IDS = PANEL["unit"].astype(str).mask(PANEL.index < 6, "0501")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (as_csv(PANEL.assign(y=ACCOUNTING)), f"in {(DOLLARS == 0).sum()} of its cells"),
        (with_periods(days_since("1970")), "count of days"),
        (with_periods(days_since("1960")), "count of days"),
        (PANEL.pivot(index="unit", columns="period", values="y").to_csv, "wide table"),
        (as_csv(PANEL.assign(unit=PADDED_IDS)), "'0501' and '501' look like one unit"),
        (as_csv(PANEL.assign(y=PANEL["y"] + 5)), "--lower 5"),
        (as_csv(PANEL.assign(y=PANEL["y"].replace(0, 2.0**-260))), r"--lower 5\.39"),
        (as_csv(PANEL.assign(y=PANEL["y"].clip(0, 1.2))), r"--upper 1\.2"),
        (as_csv(PANEL.assign(y=PANEL["y"].mask(TENTH, 9999))), "--missing 9999"),
        (as_csv(pd.concat([PANEL, TOTALS])), "'Total' sums up"),
        (as_csv(PANEL.assign(unit=PANEL["unit"].astype(str).mask(TENTH, "NA"))), "needs a unit"),
        (with_formula("#DIV/0!"), "#DIV/0!"),
        (with_formula(""), "never saved"),
    ],
)
def test_a_panel_is_refused_by_cause(write, cause, tmp_path):
    write(tmp_path / "panel")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "panel")


SERIES_ID = "LASST060000000000003"
MONTHS = [(year, month) for year in (2021, 2022) for month in range(1, 13)]
MONTH_NAMES = list(calendar.month_abbr)[1:]
MONTHLY = [(f"{year}-{month:02}-01", 4 + month / 10, 6 - month / 10) for year, month in MONTHS]
POPULATION = {"2021-01-01": 31000.5, "2022-01-01": 31200.5}
PRICES = [
    (state, 2020 + n // 4, n % 4 + 1, 300.25 + 4 * n) for state in ("CA", "TX") for n in range(12)
]
BLS_ROWS = [
    (SERIES_ID, year, f"M{month:02}", f"{year} {MONTH_NAMES[month - 1]}", 4 + month / 10)
    for year, month in MONTHS
]
BLS_REPORT = [
    ["Local Area Unemployment Statistics"],
    [],
    ["Series Id:", SERIES_ID],
    ["Seasonally Adjusted"],
    ["Area:", "California"],
    [],
    ["Year", *MONTH_NAMES],
    *([year, *(4 + month / 10 for month in range(12))] for year in (2021, 2022)),
]
BLS_FLAT_HEADER = ["FIPS Code", "State and area", "Year", "Month", "LF unemployment rate"]
BLS_AREAS = [("06", "California"), ("037", "Los Angeles County"), ("48", "Texas")]

SERIES_FOLDERS = {
    "BLS's series report": ({"report.xlsx": {"BLS Data Series": BLS_REPORT}}, {"unemployment": 24}),
    "BLS's API": (
        {"api.csv": [["seriesID", "Year", "Period", "periodName", "Value"], *BLS_ROWS]},
        {"unemployment": 24},
    ),
    "BLS's data viewer": (
        {"viewer.csv": [["Series ID", "Year", "Period", "Label", "Value"], *BLS_ROWS]},
        {"unemployment": 24},
    ),
    "BLS's workbook under one header": (
        {"rates.csv": [BLS_FLAT_HEADER, *([*area, 2021, "01", 5.5] for area in BLS_AREAS)]},
        {"unemployment": 2},
    ),
    "FRED in long form": (
        {
            "long.csv": [
                ["date", "series_id", "value"],
                *([day, name, rate] for name in ("CAUR", "TXUR") for day, rate, _ in MONTHLY),
            ]
        },
        {"unemployment": 48},
    ),
    "FRED's two frequencies side by side": (
        {
            "fredgraph.csv": [
                ["observation_date", "CAUR", "TXUR", "CAPOP"],
                *([*row, POPULATION.get(row[0], "")] for row in MONTHLY),
            ]
        },
        {"unemployment": 48, "population": 2},
    ),
    "FRED's two frequencies on two sheets": (
        {
            "fredgraph.xlsx": {
                "README": [["FRED Graph Observations"], ["CAUR", "Unemployment Rate, Monthly"]],
                "Monthly": [["observation_date", "CAUR", "TXUR"], *MONTHLY],
                "Annual": [["observation_date", "CAPOP"], *POPULATION.items()],
            }
        },
        {"unemployment": 48, "population": 2},
    ),
    "FHFA's columns in another order": (
        {"hpi.csv": [["yr", "qtr", "state", "hpi"], *([y, q, s, p] for s, y, q, p in PRICES)]},
        {"house_prices": 24},
    ),
    "FHFA's index with an extra column": (
        {"hpi.csv": [["state", "yr", "qtr", "hpi", "on"], *([*r, "2023-03-01"] for r in PRICES)]},
        {"house_prices": 24},
    ),
    "FHFA's index beside a user's table": (
        {
            "hpi_at_state.csv": PRICES,
            "mine.csv": [["State", "Year", "Quarter", "Price", "Rate"], ["AL", 2021, 3, 1e5, 4.5]],
        },
        {"house_prices": 24},
    ),
    "FHFA's index beside tables of the same shape": (
        {
            "hpi_at_state.csv": PRICES,
            "expanded.csv": [["state", "yr", "qtr", "index_nsa"], ["NY", 2021, 1, 210.5]],
            "jobs.csv": [["state", "year", "quarter", "unemployment_rate"], ["NY", 2021, 1, 4.9]],
        },
        {"house_prices": 24},
    ),
}


def write_file(path, content, cell_format=None):
    if path.suffix == ".xlsx":
        write_workbook(path, content, cell_format)
    else:
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in content))


@pytest.mark.parametrize("case", SERIES_FOLDERS)
def test_a_series_is_stored(case, tmp_path):
    files, n_rows = SERIES_FOLDERS[case]
    (downloads := tmp_path / "downloads").mkdir()
    for name, content in files.items():
        write_file(downloads / name, content)
    tables = set(ingest(downloads, tmp_path / "store").changes) - {"regressors"}
    store = Store(tmp_path / "store")
    assert {name: store.scan(name).select(pl.len()).collect().item() for name in tables} == n_rows


RATES_AS_FRACTIONS = [["quarter", "ur"], ["2018Q4", 0.04], ["2019Q1", 0.055], ["2019Q2", 0.062]]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("percent cells.xlsx", {"Scenario": RATES_AS_FRACTIONS}),
        ("dates.csv", [["quarter", "d_ur"], [20190331, 1.5], [20190630, ".7"]]),
        ("fips.csv", [["quarter", "state", "d_ur"], ["2019Q1", 32, 1.5], ["2019Q2", 32, ".7"]]),
    ],
)
def test_a_scenario_has_its_true_size(name, content, tmp_path):
    write_file(tmp_path / name, content, {"num_format": "0.0%"})
    scenario = read_scenario(tmp_path / name, parse_quarter("2018Q4"), 3, ["d_ur"])
    (path,) = scenario.paths["d_ur"].values()
    np.testing.assert_allclose(path, [1.5, 0.7])
