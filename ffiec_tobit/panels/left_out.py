"""The banks that a forecast of whole banks does not cover."""

import polars as pl

from ffiec_tobit.core.units import DOLLARS_PER_ITEM
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.store.reader import Store


def left_out(store: Store, sample: Sample) -> pl.DataFrame:
    """Return the banks that filed at the origin but are not in a sample, with their mean assets."""
    window = sample.periods[: sample.periods.index(sample.origin) + 1]
    sizes = store.scan("banks", window).group_by("unit").agg(pl.col("assets").mean())
    return (
        store.scan("banks", [sample.origin])
        .filter(~pl.col("unit").is_in(sample.units["unit"].implode()))
        .select("unit", "name", "city", "state")
        .join(sizes.select("unit", mean_asset_dollars=DOLLARS_PER_ITEM * pl.col("assets")), "unit")
        .sort("unit")
        .collect()
    )
