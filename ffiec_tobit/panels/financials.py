"""Read each bank's balance sheet and income at a forecast's origin, for `banking`."""

import polars as pl

from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.panels.provisions import read_provisions
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.store.reader import Store

_LOAN_TYPES = "construction_loans", "commercial_property_loans"
_BALANCES = "equity", "allowance", "noncurrent", "foreclosed", *_LOAN_TYPES
_FLOWS = "net_income", "net_charge_offs"


def read_financials(store: Store, sample: Sample) -> Financials:
    """Return the financials of the banks in a sample of the whole book, in the sample's order."""
    origin, units = parse_quarter(sample.origin), sample.units["unit"]
    quarters = [quarter_label(each) for each in range(origin - QUARTERS_PER_YEAR, origin + 1)]
    merged, year = pl.col("merger").is_not_null(), quarters[1:]
    rows = store.scan("whole_book", year).select("unit", "quarter", merged, *_BALANCES, *_FLOWS)
    filed = to_arrays(rows, unit=units, quarter=year)
    return Financials(
        assets=DOLLARS_PER_ITEM * sample.panel.items["assets"][:, -1],
        loans=DOLLARS_PER_ITEM * sample.panel.items["loans"][:, -1],
        **{name: DOLLARS_PER_ITEM * filed[name][:, -1] for name in _BALANCES},
        **{name: DOLLARS_PER_ITEM * filed[name] for name in _FLOWS},
        provisions=DOLLARS_PER_ITEM * read_provisions(store, quarters, units)[1:].T,
        merged=filed["merger"] == 1,
    )
