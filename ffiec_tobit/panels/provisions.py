"""Banks' provisions for loan losses, as filed or else inferred."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.panels.stored_rows import to_arrays
from ffiec_tobit.store.reader import Store


def read_provisions(store: Store, quarters: Sequence[str], units: pl.Series) -> Floats:
    """Return (quarters, banks) provisions in $ thousands, for consecutive quarters.

    Where the store has no filed figure, it is the change in the allowance plus net charge-offs.
    That is wrong in the quarter in which a bank adopts CECL. It is left unknown after a merger.
    """
    net = pl.when(pl.col("merger").is_null()).then("net_charge_offs")
    filings = store.scan("indicators", quarters).select("unit", "quarter", "provisions")
    books = store.scan("whole_book", quarters).select("unit", "quarter", "allowance", net)
    filed, book = (to_arrays(rows, quarter=quarters, unit=units) for rows in (filings, books))
    inferred = np.diff(book["allowance"], axis=0, prepend=np.nan) + book["net_charge_offs"]
    return np.where(np.isnan(filed["provisions"]), inferred, filed["provisions"])
