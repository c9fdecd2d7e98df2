"""Read each bank's balance sheet and income at a forecast's origin, for `banking`."""

import numpy as np
import polars as pl

from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.store.reader import Store

_BALANCES = (
    "equity",
    "noncurrent",
    "foreclosed",
    "construction_loans",
    "commercial_property_loans",
)


def read_financials(store: Store, sample: Sample) -> Financials:
    """Return the financials of the banks in a sample of the whole book, in the sample's order."""
    origin = parse_quarter(sample.origin)
    quarters = [quarter_label(each) for each in range(origin - QUARTERS_PER_YEAR, origin + 1)]
    rows = (
        sample.units.select("unit")
        .join(pl.DataFrame({"quarter": quarters}), how="cross", maintain_order="left_right")
        .join(
            store.scan("whole_book", quarters).collect(),
            on=["unit", "quarter"],
            how="left",
            maintain_order="left",
        )
    )

    def dollars(name: str) -> Floats:
        return DOLLARS_PER_ITEM * rows[name].cast(pl.Float64).to_numpy().reshape(-1, len(quarters))

    return Financials(
        assets=DOLLARS_PER_ITEM * sample.panel.items["assets"][:, -1],
        loans=DOLLARS_PER_ITEM * sample.panel.items["loans"][:, -1],
        **{name: dollars(name)[:, -1] for name in _BALANCES},
        allowance=dollars("allowance"),
        net_income=dollars("net_income")[:, 1:],
        net_charge_offs=dollars("net_charge_offs")[:, 1:],
        merged=np.reshape(rows["merger"].is_not_null().to_numpy(), (-1, len(quarters)))[:, 1:],
    )
