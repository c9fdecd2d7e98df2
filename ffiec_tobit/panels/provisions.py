"""Banks' provisions for loan losses, as filed or else inferred."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ffiec_tobit.banking.financials import changes
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.store.reader import Store


def read_provisions(store: Store, quarters: Sequence[str], units: pl.Series) -> Floats:
    """Return (quarters, banks) provisions in $ thousands, for consecutive quarters."""
    filings = store.scan("indicators", quarters).select("unit", "quarter", "provisions")
    books = store.scan("whole_book", quarters).select(
        "unit", "quarter", "allowance", "net_charge_offs", merged=pl.col("merger").is_not_null()
    )
    filed, book = (to_arrays(rows, quarter=quarters, unit=units) for rows in (filings, books))
    return provisions_of(filed | book)


def provisions_of(filed: Mapping[str, Floats]) -> Floats:
    """Return the filed `provisions`, or else the change in the allowance plus net charge-offs.

    That is wrong in the quarter in which a bank adopts CECL. It is left unknown after a merger.
    """
    inferred = changes(filed["allowance"]) + filed["net_charge_offs"]
    is_inferred = np.isnan(filed["provisions"]) & (filed["merged"] == 0)
    return np.where(is_inferred, inferred, filed["provisions"])
