import datetime
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from ffiec_tobit.core import quarters
from ffiec_tobit.core.errors import InputError


def test_every_day_lies_in_its_quarter():
    for days in range(800):
        day = datetime.date(2011, 12, 1) + datetime.timedelta(days)
        month = quarters.month_of(day.year, day.month)
        quarter = quarters.quarter_of_month(month)
        assert quarters.first_day(quarter) <= day <= quarters.last_day(quarter)
        assert quarters.last_day(quarter - 1) < day < quarters.first_day(quarter + 1)
        assert month in quarters.months_of(quarter)
        assert quarters.month_label(month) == f"{day:%Y-%m}"
        assert quarters.quarter_label(quarter) == f"{day.year}Q{(day.month + 2) // 3}"


@pytest.mark.parametrize("kind", [np.array, pl.Series])
def test_arrays_are_served_like_integers(kind):
    counted = quarters.quarter_of(kind([2012, 2013]), kind([4, 1]))
    assert list(counted) == [quarters.parse_quarter("2012Q4"), quarters.parse_quarter("2013:q1")]
    assert list(quarters.year_of(counted)) == [2012, 2013]
    assert list(quarters.season_of(counted)) == [3, 0]


def test_a_column_of_labels_is_parsed_and_written_back_under_its_name():
    labels = pl.DataFrame({"start": ["2012Q4", "2013Q1"]})
    parsed = labels.select(quarters.parse_column(pl.col.start))
    assert list(parsed["start"]) == list(map(quarters.parse_quarter, labels["start"]))
    assert parsed.select(quarters.label_column(pl.col.start)).equals(labels)


def test_spans_are_read_and_written():
    first, last = quarters.parse_span("2013:Q1:2013q3")
    assert quarters.parse_span("2013:Q1") == (first, first)
    assert quarters.spans([*range(first, last + 1), last + 2]) == "2013Q1 to 2013Q3, 2014Q1"
    with pytest.raises(InputError, match="run backwards"):
        quarters.parse_span("2014Q1:2013Q1")


def test_it_loads_neither_numpy_nor_polars():
    code = "import sys, ffiec_tobit.core.quarters; assert not {'numpy', 'polars'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)
