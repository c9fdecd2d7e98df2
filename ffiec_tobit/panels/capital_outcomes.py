"""The leverage ratios that came after a forecast, for its track record."""

from collections.abc import Sequence

import polars as pl

from ffiec_tobit.store.mergers import FAILURE
from ffiec_tobit.store.reader import Store


def capital_outcomes(store: Store, quarters: Sequence[str]) -> pl.DataFrame:
    """Return `unit`, `target` and the `observed` leverage ratio. It is 0 from a failure onwards."""
    filed = store.scan("indicators", quarters)
    filed = filed.select("unit", target="quarter", observed="leverage_ratio").drop_nulls()
    quarter = pl.format("{}Q{}", "year", (pl.col("month") + 2) // 3)
    failures = store.scan("transformations").filter(kind=FAILURE)
    after = (
        failures.select(unit="predecessor", failed=quarter)
        .join(filed.select("target").unique(), how="cross")
        .filter(pl.col("target") >= pl.col("failed"))
        .select("unit", "target", observed=0.0)
    )
    return pl.concat([filed, after]).unique(["unit", "target"], keep="first").collect()
