"""The state of a bank's head office, which need not have most of its deposits.

Only forecasts name it, because it costs a read of the origin's whole filings.
"""

from dataclasses import replace

import polars as pl

from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.store.reader import Store


def office_states(store: Store, quarter: str) -> pl.DataFrame:
    """Return each `unit`'s `office_state`."""
    filed = pl.concat(
        store.scan(table, [quarter]).select("unit", office_state="state").drop_nulls()
        for table in ("call_reports", "financials")
    )
    return filed.unique("unit", keep="first").collect()


def with_offices(sample: Sample, offices: pl.DataFrame) -> Sample:
    return replace(sample, units=sample.units.update(offices, on="unit"))
