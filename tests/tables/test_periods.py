import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.tables.periods import read_periods, read_quarters
from ffiec_tobit.tables.reading import frame_table


def periods_of(cells, units=None):
    table = frame_table(pl.DataFrame({"when": list(cells)}), "t")
    return read_periods(table, "when", np.zeros(len(cells), int) if units is None else units)


def labels_of(cells, units=None):
    periods = periods_of(cells, units)
    return [periods.labels(periods.count)[at] for at in periods.positions]


def last_day(spelling):
    return lambda quarter: quarter.end_time.strftime(spelling)


SPELLINGS_OF_QUARTERS = [
    *map(last_day, ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y%m%d.0", "%m%d%Y", "%d%m%Y")),
    *map(last_day, ("%m/%d/%Y", "%m/%d/%y", "%d/%m/%y", "%d.%m.%Y", "%m-%d-%Y", "%d-%m-%Y")),
    *map(last_day, ("%m.%d.%Y", "%Y-%b-%d", "%m/%d/%Y, 12:00 AM", "%Y-%m-%d 00:00:00 UTC")),
    *map(last_day, ("%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%d%b%Y:00:00:00")),
    *map(last_day, ("%b %Y", "%b-%y", "%Y %B", "%Y-%m", "%m/%Y", "%YM%m", "%Y%m", "%Y.%m")),
    *map(last_day, ("%Y-%m-%d %H:%M:%S.%f", "%m/%d/%Y 12:00:00 AM", "%Y-%m-%dT00:00:00+09:00")),
    *(
        lambda quarter, spelling=spelling: quarter.strftime(spelling)
        for spelling in (
            *("%Yq%q", "%Y.Q%q", "Q%q %Y", "Q%q'%y", "%qQ%Y", "%qQ%y", "%y-Q%q", "FY%Y Qtr %q"),
            *("%Y%q", "%Y%q.0", "%Y.%q", "%Y:%q", "%Y-%q", "%Y0%q", "%q/%Y", "X%Y.Q%q"),
        )
    ),
    lambda quarter: quarter.year + (quarter.quarter - 1) / 4,
    lambda quarter: int(quarter.end_time.strftime("%m%d%Y")),
    lambda quarter: quarter.start_time.strftime("%m/%d/%Y"),
    lambda quarter: quarter.start_time.strftime("%d/%m/%Y"),
    lambda quarter: (quarter.end_time - pd.Timestamp("1899-12-30")).days,
    lambda quarter: quarter.start_time.tz_localize("Europe/Berlin").tz_convert("UTC").isoformat(),
    lambda quarter: quarter.start_time.tz_localize("Asia/Tokyo").tz_convert("UTC").isoformat(),
    lambda quarter: quarter.start_time.tz_localize("US/Eastern").tz_convert("UTC").isoformat(),
    lambda quarter: quarter.start_time.tz_localize("UTC").tz_convert("US/Eastern").isoformat(),
    lambda quarter: quarter.start_time.tz_localize("Asia/Tokyo").to_pydatetime(),
]


@settings(derandomize=True, deadline=None, max_examples=8)
@given(first=st.integers(4, 220), count=st.integers(9, 30))
def test_quarters_are_read_as_pandas_wrote_them(first, count):
    quarters = pd.period_range(pd.Period(ordinal=first, freq="Q"), periods=count)
    for spell in SPELLINGS_OF_QUARTERS:
        cells = list(map(spell, quarters))
        assert labels_of(cells) == list(map(str, quarters)), cells
        table = frame_table(pl.DataFrame({"when": cells}), "t")
        assert (read_quarters(table, "when").to_numpy() - 4 * 1970 == quarters.asi8).all(), cells


@pytest.mark.parametrize(
    ("cells", "read_as", "is_a_guess"),
    [
        ([131, 132, 133, 134, 141, 142], "6 quarters, 2013Q1 to 2014Q2", True),
        ([1311, 1312, 1401, 1402], "4 months, 2013-11 to 2014-02", True),
        ([212, 213, 214, 215], "4 periods, 212 to 215", False),
        ([201303, 201304, 201401], "3 quarters, 2013Q3 to 2014Q1", True),
        ([201301, 201302, 201303], "3 months, 2013-01 to 2013-03", False),
        (["2013.1", "2013.2", "2014.1"], "3 half-years, 2013H1 to 2014H1", True),
        (["2013S2", "2014S1", "2014S2"], "3 half-years, 2013H2 to 2014H2", False),
        ([201251, 201252, 201301], "3 weeks, 2012-W51 to 2013-W01", True),
        (["2015-W52", "2015-W53", "2016-W01"], "3 weeks, 2015-W52 to 2016-W01", False),
        (["2010/11", "2011/12", "2012/13"], "3 years, 2010 to 2012", False),
        (["FY2010", "FY2011", "FY2012"], "3 years, 2010 to 2012", False),
        ([2013.917, 2014.0, 2014.083], "3 months, 2013-12 to 2014-02", False),
        (["2020-01-02", "2020-01-03", "2020-01-06"], "3 weekdays, 2020-01-02 to 2020-01-06", False),
        (["2020-01-03", "2020-01-04", "2020-01-05"], "3 days, 2020-01-03 to 2020-01-05", False),
        (["2021-01-01", "2021-01-29", "2021-02-26"], "3 steps of 28 days, 2021-01-01", False),
        (["2012-04-01", "2012-07-01", "2012-09-30", "2012-12-30"], "4 quarters, 2012Q1", True),
        (["2013-01-31", "2013-03-01", "2013-03-29", "2013-04-30"], "4 months, 2013-01", True),
        ([1356998400, 1359676800, 1362096000], "3 months, 2013-01 to 2013-03", True),
        ([41275, 41306, 41334], "3 months, 2013-01 to 2013-03", True),
    ],
)
def test_no_period_is_made_up(cells, read_as, is_a_guess):
    periods = periods_of(cells)
    assert periods.describe().startswith(read_as)
    assert (periods.n_empty, bool(periods.guess)) == (0, is_a_guess)


def test_fiscal_periods_join_the_nearest_of_the_majority():
    units = np.repeat([0, 1, 2], 2)
    quarters = ["2013-03", "2013-06", "2013-03", "2013-06", "2013-04", "2013-07"]
    years = ["2013-12", "2014-12", "2013-12", "2014-12", "2013-06", "2014-06"]
    assert labels_of(quarters, units) == ["2013Q1", "2013Q2"] * 3
    assert labels_of(years, units) == ["2013", "2014"] * 3
    assert "different months" in periods_of(years, units).guess


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1/4/2013", "2/5/2013", "3/6/2013"], "day or the month first"),
        (["31/3/2013", "6/30/2013", "30/9/2013"], "row 2.*not a date like the others"),
        (["2013-01-31", "2013-02-30", "2013-03-31"], "row 2.*not a date"),
        ([19448, 19539, 19631], "count of days, but from an unknown start"),
        (["1/1/49", "1/1/50", "1/1/51"], "century is in doubt"),
        (["2013Q1", "2013M04", "2013Q3"], "row 2.*other quarters"),
        ([datetime.time(9), datetime.time(10)], "no integer, quarter or date"),
    ],
)
def test_what_cannot_be_known_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        periods_of(cells)
