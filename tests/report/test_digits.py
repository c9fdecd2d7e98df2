"""A number's digits do not depend on the other numbers of its column."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffiec_tobit.reports.console import frame_table
from ffiec_tobit.reports.html.blocks import Table

SIZES = st.floats(1e-12, 1e15) | st.floats(-1e15, -1e-12)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(SIZES, min_size=1, max_size=5))
def test_every_number_reads_back_to_three_digits(values):
    column = pl.Series("mean", [0.514, 0.000_42, 20_425.0, 31_000.0, *values])
    on_console = [cell.plain for cell in frame_table(column.to_frame()).columns[0].cells]
    on_page = Table("Estimates", "", column.to_frame())
    on_page.numbers(mean="Mean")
    for cells in (on_page.columns[0].cells, on_console):
        read = [float(cell.replace(",", "")) for cell in cells]
        assert read == pytest.approx(column.to_list(), rel=0.005, abs=0)
