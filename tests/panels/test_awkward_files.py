"""The maintainers' collection of files that were once misread, each with its right result."""

import numpy as np
import polars as pl
import pytest

from ffiec_tobit import InputError, ingest, panel_frame, user_sample
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.panels.scenario import read_scenario


@pytest.fixture(scope="module")
def cases(shared_data):
    if not (folder := shared_data.parent / "cases").is_dir():
        pytest.skip(f"there are no awkward files in {folder}")
    return folder


def read(path):
    notes = []
    return user_sample(path, holdout=0, notify=notes.append), " ".join(notes)


@pytest.mark.parametrize(
    "pattern",
    [
        *("period-spellings/*.csv", "stata-dta/panel*", "pandas-period-parquet/*.parquet"),
        *("formatted-numbers/[blp]*.csv", "panel-layouts/[pry]*", "panel-frame-crash/*.csv"),
        *("phantom-periods/[fy]*", "utc-dates/berlin.csv", "xlsx-lost-cells/t*"),
    ],
)
def test_another_way_of_saving_gives_the_same_panel(cases, pattern):
    reference = pl.read_csv(cases / "phantom-periods" / "reference.csv").drop("x")
    (*paths,) = cases.glob(pattern)
    assert paths
    for path in paths:
        assert panel_frame(read(path)[0]).drop_nulls().equals(reference), path


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("fiscal-year-ends/annual.csv", "6 units over 12 years"),
        ("fiscal-year-ends/quarterly.csv", "6 units over 12 quarters"),
        ("fiscal-year-ends/13_weeks.csv", "6 units over 12 quarters"),
        ("formatted-numbers/dollar.csv", "from 0 to 2620"),
        ("phantom-periods/half_2013.1.csv", "12 half-years"),
        ("phantom-periods/quarter_2013-1.csv", "8 quarters"),
        ("phantom-periods/quarter_201301.csv", "8 quarters"),
        ("phantom-periods/week_201201.csv", "60 weeks"),
        ("utc-dates/london.csv", "12 months, 2013-01 to 2013-12"),
    ],
)
def test_what_was_read_is_said(cases, name, said):
    sample, notes = read(cases / name)
    assert said in f"{sample.summary} {notes}"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("accounting-dash/panel.csv", "in 20 of its cells"),
        ("day-counts/r_days.csv", "count of days"),
        ("day-counts/stata_sas_days.csv", "count of days"),
        ("panel-layouts/wide.csv", "wide table"),
        ("split-ids/leading_zero.csv", "'01001' and '1001' look like one unit"),
        ("no-zeros/floor_at_5.csv", "--lower 5"),
        ("no-zeros/xpt_zeros.csv", r"--lower 5\.39"),
        ("top-coded/capped.csv", r"--upper 1\.5"),
        ("codes-and-totals/codes.csv", "--missing 9999"),
        ("codes-and-totals/total.csv", "'Total' sums up"),
        ("split-ids/id_NA.csv", "every row needs a unit"),
        ("xlsx-lost-cells/div0.xlsx", "#DIV/0!"),
        ("xlsx-lost-cells/formula.xlsx", "never saved"),
    ],
)
def test_a_panel_is_refused_by_cause(cases, name, cause):
    with pytest.raises(InputError, match=cause):
        read(cases / name)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("bls-other-layouts/SeriesReport.xlsx", {"unemployment": 24}),
        ("bls-other-layouts/api.csv", {"unemployment": 24}),
        ("bls-other-layouts/data_viewer.csv", {"unemployment": 24}),
        ("bls-other-layouts/fredr_long.csv", {"unemployment": 48}),
        ("bls-other-layouts/ststdsadata_one_header.csv", {"unemployment": 51}),
        ("bystander-stops-ingest/downloads", {"house_prices": 24}),
        ("fhfa-extra-column/hpi_reordered.csv", {"house_prices": 36}),
        ("fhfa-extra-column/hpi_with_date.csv", {"house_prices": 36}),
        ("fred-two-frequencies/fredgraph.csv", {"unemployment": 48, "population": 2}),
        ("fred-two-frequencies/fredgraph.xlsx", {"unemployment": 48, "population": 2}),
        ("table-taken-as-hpi", {"house_prices": 24}),
    ],
)
def test_a_series_is_stored(cases, name, rows, tmp_path):
    tables = set(ingest(cases / name, tmp_path / "store").changes) - {"regressors"}
    assert {t: pl.read_parquet(tmp_path / "store" / "tables" / t).height for t in tables} == rows


@pytest.mark.parametrize(
    ("name", "rises"),
    [
        ("scenario-percent-cells/scenario.xlsx", [1.7, 1.2]),
        ("fed-scenario/yyyymmdd.csv", [0.3, 0.3]),
        ("fed-scenario/fips.csv", [0.3, 0.3]),
    ],
)
def test_a_scenario_has_its_true_size(cases, name, rises):
    (path,) = (
        read_scenario(cases / name, parse_quarter("2018Q4"), 3, ["d_ur"]).paths["d_ur"].values()
    )
    np.testing.assert_allclose(path, rises)
