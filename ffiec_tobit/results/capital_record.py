"""Score the issued forecasts of capital against the ratios that have come since."""

from collections.abc import Callable, Sequence

import polars as pl

from ffiec_tobit.banking.capital.accounts import LEVERAGE_QUANTILES, RISK_COLUMNS
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.results.scoring_issues import baselines_first, with_earlier

CAPITAL_RECORD, SCORED_CAPITAL = "capital_record", "scored_capital"
_KEYS = ["origin", "model", "target", "horizon", "minimum_leverage", "under_scenario"]


def scored_capital(
    issues: Sequence[Run],
    leverage: Callable[[Sequence[str]], pl.DataFrame],
    earlier: pl.DataFrame | None,
) -> pl.DataFrame:
    """Join one origin's forecast to its outcomes. Quarters that the store lacks keep `earlier`'s.

    The forecast is the first that was made without a scenario, or else the first with one.
    """
    table = Scope.WHOLE_BANKS.table("capital")
    for issue in baselines_first(issues):
        if table not in issue.tables:
            continue
        rows = issue.scan(table).drop_nulls("p_breach").collect()
        if rows.is_empty():
            continue
        came = leverage(rows["target"].unique().to_list())
        if earlier is not None:
            came = with_earlier(came, earlier)
        minimum = issue.settings.minimum_leverage
        return (
            rows.with_columns(
                minimum_leverage=minimum, under_scenario=bool(issue.settings.scenario)
            )
            .select(*_KEYS, "unit", *RISK_COLUMNS)
            .join(came, on=["unit", "target"])
            .sort("model", "horizon", "unit")
            .with_columns(breached=(pl.col("observed").cum_min() < minimum).over("model", "unit"))
        )
    return pl.DataFrame()


def capital_record(scored: pl.DataFrame) -> pl.DataFrame:
    """Return the scores of each horizon, over the banks whose ratio is then known."""
    p, breached, observed = pl.col("p_breach"), pl.col("breached"), pl.col("observed")
    misses = {level: observed - pl.col(name) for name, level in LEVERAGE_QUANTILES.items()}
    pinball = (pl.max_horizontal(at * miss, (at - 1) * miss) for at, miss in misses.items())
    n_breaches = breached.sum().cast(pl.Int64)
    scores = {
        "n_banks": pl.len().cast(pl.Int64),
        "expected_breaches": p.sum(),
        "breaches": n_breaches,
        "brier": ((p - breached) ** 2).mean(),
        "auc": (p.rank().filter(breached).mean() - (n_breaches + 1) / 2) / (~breached).sum(),
        "pinball": pl.mean_horizontal(pinball).mean(),
        "bank_coverage": observed.is_between(pl.col("leverage_q05"), pl.col("leverage_q95")).mean(),
    }
    # One group at a time keeps the order of the sums, and with it their last digits.
    groups = scored.partition_by(_KEYS)
    return pl.concat(each.select(pl.col(_KEYS).first(), **scores) for each in groups).fill_nan(None)
