"""Each bank's cushion and troubles at the origin, to set its losses against."""

from dataclasses import replace

import polars as pl

from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.store.reader import Store

_STOCKS = (
    *("allowance", "equity", "noncurrent", "past_due_30", "foreclosed"),
    *("construction_loans", "commercial_property_loans"),
)
_YEAR = 4


def with_condition(sample: Sample, store: Store) -> Sample:
    """The whole book's sample, whose units also have these, in $ thousands.

    `earnings` are a quarter's net income before provisions, and `net_losses` its net charge-offs:
    means over the last year. `merged` says that the bank took another over in that year.
    """
    origin = parse_quarter(sample.origin)
    quarters = [quarter_label(each) for each in range(origin - _YEAR, origin + 1)]
    rows = store.scan("whole_book", quarters).sort("unit", "quarter").collect()
    age = pl.col("quarter").cast(pl.Enum(quarters)).to_physical()
    follows = age.diff().over("unit") == 1
    provision = pl.col("allowance").diff().over("unit") + pl.col("net_charge_offs")
    is_usual = follows & pl.col("merger").is_null()
    year = (
        rows.with_columns(earnings=pl.when(is_usual).then(pl.col("net_income") + provision))
        .filter(age > 0)
        .group_by("unit")
        .agg(
            pl.col("earnings").mean(),
            net_losses=pl.col("net_charge_offs").mean(),
            merged=pl.col("merger").is_not_null().any(),
        )
    )
    units = sample.units.with_columns(assets=pl.Series(sample.panel.items["assets"][:, -1]))
    for more in (rows.filter(quarter=sample.origin).select("unit", *_STOCKS), year):
        units = units.join(more, on="unit", how="left", maintain_order="left")
    return replace(sample, units=units.with_columns(pl.col("assets").fill_nan(None)))
