import re

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from ffiec_tobit import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.panels.scenario import read_scenario

HEADER = "Scenario Name,Date,Real GDP growth,Unemployment rate,House Price Index (Level)\n"
TABLES = {
    "past": HEADER + "Actual,2030 Q3,1,4.2,190\nActual,2030 Q4,1,4.0,200\n",
    "severe": HEADER + "Severe,2031 Q1,-5,5.5,180\nSevere,2031 Q2,-4,7.0,171\n",
    "mild": HEADER + "Baseline,2031 Q1,2,4.1,202\nBaseline,2031 Q2,2,4.2,204\n",
    "old": HEADER + "Actual,2029 Q4,1,4.0,200\n",
    "renamed": HEADER.replace("House Price Index (Level)", "HPI")
    + "Severe,2031 Q1,-5,5.5,180\nSevere,2031 Q2,-4,7.0,171\n",
    "abroad": "Scenario Name,Date,Euro area real GDP growth\nSevere,2031 Q1,-4\n",
    "stacked": "Date,Unemployment rate\n2030 Q4,4\n2031 Q1,5.5\n2031 Q2,7\n",
    "by state": "Scenario Name,Date,State,Unemployment rate\nSevere,2031 Q1,CA,5.5\n",
    "nevada": "quarter,state,d_ur\n2019Q1,NV,2\n2019Q2,NV,2\n",
    "nation": "quarter,d_ur\n2019Q1,2\n2019Q2,2\n",
}


@pytest.fixture
def read(tmp_path):
    def read(*names, origin="2018Q4", horizon=3, regressors=("dlog_hpi", "d_ur"), edit=str):
        files = [tmp_path / f"{name}.csv" for name in names]
        for file in files:
            file.write_text(edit(TABLES[file.stem]))
        return read_scenario(files, parse_quarter(origin), horizon, regressors)

    return read


def without_names(text):
    return "".join(line.partition(",")[2] for line in text.splitlines(keepends=True))


def with_copies(text):
    header, *rows = text.splitlines()
    header += ",Unemployment rate_baseline,House Price Index (Level)_log"
    return "\n".join([header, *(f"{row},4,5.3" for row in rows)])


RESPELT = [
    lambda text: text.replace("Severe,", "Very\xa0bad,", 1).replace("Severe,", "Very bad,"),
    lambda text: text.replace(HEADER, re.sub(r"[ ()]", ".", HEADER)),
    lambda text: text.replace(HEADER, re.sub(r"[()]", "", HEADER).lower().replace(" ", "_")),
]


@pytest.mark.parametrize("names", [("past", "severe"), ("severe", "past")])
@pytest.mark.parametrize(
    "edit", [str, str.upper, without_names, with_copies, *RESPELT, lambda t: t.replace(",", ";")]
)
def test_the_first_step_is_from_the_historic_tables_last_row(read, names, edit):
    scenario = read(*names, origin="2030Q4", edit=edit)
    assert scenario.paths["d_ur"]["US"] == pytest.approx([1.5, 1.5])
    assert scenario.paths["dlog_hpi"]["US"] == pytest.approx(np.log([0.9, 0.95]))
    assert (scenario.notes, scenario.direction) == ((), 1)


def test_a_table_of_another_year_is_moved_with_a_note_and_a_state_may_differ(read):
    scenario = read("severe", "past", "nevada", regressors=["d_ur"])
    assert scenario.as_lists() == {"d_ur": {"NV": [2, 2], "US": [1.5, 1.5]}}
    note, unused = scenario.notes
    assert "house prices is not used" in unused and scenario.name == "Severe and nevada"
    assert "begins in 2031Q1" in note and "moved to begin in 2019Q1" in note


@pytest.mark.parametrize(
    ("names", "horizon", "cause"),
    [
        (["severe"], 3, r"severe.csv .* lacks the levels of 2030Q4 .* Add the historic"),
        (["severe", "old"], 3, "lacks the levels of 2030Q4"),
        (["past", "renamed"], 3, r"renamed.csv has no values under 'House Price .*'HPI'"),
        (["past", "abroad"], 3, "international table. Give the domestic"),
        (["stacked"], 3, "add a column 'Scenario Name'"),
        (["past", "stacked"], 3, "overlaps the historic table.*'Scenario Name'"),
        (["past", "by state"], 3, "has a column of states"),
        (["past"], 3, "past.csv is the Federal Reserve's historic table. Add a scenario"),
        (["past", "severe", "mild"], 3, "more than one scenario in .*severe.csv and .*mild.csv"),
        (["past", "severe"], 4, r"severe.csv lacks .* for 2031Q3"),
        (["past", "severe", "nation"], 3, "gives unemployment for US, and so does another"),
    ],
)
def test_what_is_missing_or_twice_is_named(read, names, horizon, cause):
    with pytest.raises(InputError, match=cause):
        read(*names, horizon=horizon)


def test_two_sheets_are_two_tables(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "both.xlsx") as book:
        for name in ("past", "severe"):
            pl.read_csv(TABLES[name].encode()).write_excel(book, name)
    scenario = read_scenario(tmp_path / "both.xlsx", parse_quarter("2030Q4"), 3, ["d_ur"])
    assert scenario.as_lists() == {"d_ur": {"US": [1.5, 1.5]}}


@pytest.mark.parametrize("year", [2019, 2025, 2026])
def test_the_published_tables_reach_twelve_quarters(shared_data, year):
    folder = shared_data / "scenarios"
    [historic], table = folder.glob("*Historic*"), max(folder.glob(f"{year}*Supervisory*"))
    scenario = read_scenario([table, historic], parse_quarter("2018Q4"), 12, ["dlog_hpi", "d_ur"])
    start = pl.read_csv(historic).filter(Date=f"{year - 1} Q4")["Unemployment rate"].item()
    published = pl.read_csv(table)["Unemployment rate"][:11]
    assert start + scenario.paths["d_ur"]["US"].cumsum() == pytest.approx(published.to_numpy())
    assert any("newer than the scenario" in note for note in scenario.notes) == (year < 2026)


def test_the_published_tables_give_commercial_property_prices_and_interest_rates(shared_data):
    files = [next((shared_data / "scenarios").glob(f"2026*{x}*")) for x in ("Hist", "Severe")]
    past, ahead = map(pl.read_csv, files)
    rows = pl.concat([past.tail(1), ahead.head(8)], how="vertical_relaxed")
    scenario = read_scenario(files, parse_quarter("2025Q4"), 9, ["dlog_cre", "d_treasury_3m"])
    prices, rates = rows["Commercial Real Estate Price Index (Level)", "3-month Treasury rate"]
    assert scenario.as_lists() == {
        "dlog_cre": {"US": pytest.approx(np.diff(np.log(prices)))},
        "d_treasury_3m": {"US": pytest.approx(np.diff(rates))},
    }


def test_a_regressor_that_the_tables_lack_is_refused_or_noted(read):
    with pytest.raises(InputError, match="no values under 'Commercial Real Estate"):
        read("past", "severe", regressors=["dlog_cre", "d_ur"])
    notes = read("past", "severe", regressors=["dlog_oil", "d_ur"]).notes
    assert "no path of oil, which keeps its baseline" in notes[-1]


@pytest.mark.parametrize(
    ("start", "ahead", "n_notes"), [(100, 90, 0), (100, "", 0), ("", 90, 1), ("", "", 0)]
)
def test_property_prices_are_read_unasked_if_they_are_complete(read, start, ahead, n_notes):
    def with_prices(text):
        header, *rows = text.splitlines()
        cells = (f"{row},{start if 'Actual' in row else ahead}" for row in rows)
        return "\n".join([f"{header},Commercial Real Estate Price Index (Level)", *cells])

    scenario = read("past", "severe", origin="2030Q4", edit=with_prices)
    expected = {"US": pytest.approx([np.log(0.9), 0])} if start and ahead else None
    assert scenario.as_lists().get("dlog_cre") == expected
    assert len(scenario.notes) == n_notes and "d_ur" in scenario.paths
