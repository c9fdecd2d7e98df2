"""Banks' ratios beside those of their peers, and the reasons to watch them."""

import numpy as np
import polars as pl

from ffiec_tobit.banking.capital.accounts import RISK_COLUMNS
from ffiec_tobit.banking.peers import against, among_peers
from ffiec_tobit.banking.risk_ratios import RISK_RATIOS, watch_reasons

UNKNOWN_CAPITAL = "regulatory capital unknown"
# The first release's table lacks these.
_OF_CAPITAL = (
    *(*RISK_COLUMNS, "leverage", "leverage_change", "tier1_dollars", "aoci_dollars"),
    *("earnings_share", "asset_growth"),
)


def with_ratios(banks: pl.DataFrame) -> pl.DataFrame:
    """Give rows of `banks` a column for each of `RISK_RATIOS`."""
    lacking = (pl.lit(None, pl.Float64).alias(name) for name in _OF_CAPITAL if name not in banks)
    assets = pl.when(pl.col("asset_dollars") > 0).then("asset_dollars")
    return banks.with_columns(lacking).with_columns(
        foreclosed_share=pl.col("foreclosed_dollars") / assets,
        aoci_share=pl.col("aoci_dollars") / assets,
        loss_share=pl.col("expected_dollars") / pl.col("loan_dollars"),
    )


def beside_peers(banks: pl.DataFrame, peers: pl.DataFrame | None = None) -> pl.DataFrame:
    """Add each ratio's `_percentile` and `_of_peers`, their median, and the `reasons`.

    Unless `peers` are given, a bank's are those of its size class.
    """
    ratios = {name: banks[name].to_numpy() for name in RISK_RATIOS}
    classes = banks["peers"].rank("dense").to_numpy()
    percentiles, medians = {}, {}
    for name, values in ratios.items():
        percentiles[name], medians[name] = (
            among_peers(values, classes)
            if peers is None
            else against(values, peers[name].to_numpy())
        )
    reasons = watch_reasons(ratios, percentiles, medians)
    for bank in np.flatnonzero(np.isnan(ratios["leverage"])):
        reasons[bank].insert(0, UNKNOWN_CAPITAL)
    columns = {f"{name}_percentile": values for name, values in percentiles.items()}
    columns |= {f"{name}_of_peers": values for name, values in medians.items()}
    return banks.with_columns(
        *pl.DataFrame(columns, nan_to_null=True),
        reasons=pl.Series(reasons, dtype=pl.List(pl.String)),
    ).with_columns(peer_percentile="loss_share_percentile")
