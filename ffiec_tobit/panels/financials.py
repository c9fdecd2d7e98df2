"""Read each bank's balance sheet and income at a forecast's origin, for `banking`."""

import polars as pl

from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.store.reader import Store

_LOAN_TYPES = "construction_loans", "commercial_property_loans"
_BALANCES = "equity", "noncurrent", "foreclosed", *_LOAN_TYPES
# These are also needed for the quarters before the origin.
_PAST = "allowance", "net_income", "net_charge_offs"


def read_financials(store: Store, sample: Sample) -> Financials:
    """Return the financials of the banks in a sample of the whole book, in the sample's order."""
    origin = parse_quarter(sample.origin)
    quarters = [quarter_label(each) for each in range(origin - QUARTERS_PER_YEAR, origin + 1)]
    merged = pl.col("merger").is_not_null()
    rows = store.scan("whole_book", quarters).select("unit", "quarter", merged, *_BALANCES, *_PAST)
    filed = to_arrays(rows, unit=sample.units["unit"], quarter=quarters)
    dollars = {name: DOLLARS_PER_ITEM * filed[name] for name in (*_BALANCES, *_PAST)}
    return Financials(
        assets=DOLLARS_PER_ITEM * sample.panel.items["assets"][:, -1],
        loans=DOLLARS_PER_ITEM * sample.panel.items["loans"][:, -1],
        **{name: dollars[name][:, -1] for name in _BALANCES},
        allowance=dollars["allowance"],
        net_income=dollars["net_income"][:, 1:],
        net_charge_offs=dollars["net_charge_offs"][:, 1:],
        merged=filed["merger"][:, 1:] == 1,
    )
