"""Each whole bank's net losses over the horizon, against what it has to bear them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import polars as pl

from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.models.interface import Fit
from ffiec_tobit.panels.sample import Sample
from ffiec_tobit.results.peers import among_peers
from ffiec_tobit.results.schema import DOLLARS_PER_ITEM, RATE_OF_TOTAL_LOSS
from ffiec_tobit.runs.outlook import baseline_of, conditions_table, mean_and_p_exceed
from ffiec_tobit.runs.recent_outcomes import RecentOutcomes

# For a model whose quarters are not joint: about the correlations that `cycle` has.
_DRAWS, _BANK_CORRELATION, _TOTAL_CORRELATION = 1000, 0.2, 0.7
_ENDS = (0.05, 0.95)
_SIZES = {100e6: "under $100 million", 300e6: "$100 to $300 million", np.inf: "over $300 million"}
# Foreclosed property is counted at half its value.
_FORECLOSED_LOSS = 0.5


@dataclass(frozen=True)
class BankOutlook:
    """The tables `banks` and `bank_*`, from the whole book. Loans stay as at the origin."""

    stream: ClassVar[str] = "BankOutlook"
    threshold: float

    def __call__(
        self, sample: Sample, fit: Fit, rng: np.random.Generator
    ) -> dict[str, pl.DataFrame]:
        loans = DOLLARS_PER_ITEM * sample.panel.items["loans"][:, -1]
        per_point, quarters, totals = loans / RATE_OF_TOTAL_LOSS, [], []
        so_far: Floats = np.zeros(1)
        in_all: Floats = np.zeros(1)
        draws = _draws_by_quarter(fit, per_point, sample.panel.horizon, rng)
        for horizon, (dollars, total) in enumerate(draws, start=1):
            so_far, in_all = so_far + dollars, in_all + total
            quarters.append(self._quarter(sample, fit, horizon, per_point, so_far))
            totals.append(_total(quarters[-1], total, in_all))
        return {
            "banks": _ranked(_banks(sample, quarters, so_far)),
            "bank_quarters": pl.concat(quarters),
            "bank_totals": pl.concat(totals),
            "bank_history": RecentOutcomes()(sample, fit, rng)["history"],
            "bank_conditions": conditions_table(sample, fit),
        }

    def _quarter(
        self, sample: Sample, fit: Fit, horizon: int, per_point: Floats, so_far: Floats
    ) -> pl.DataFrame:
        predictive = fit.predictive(horizon)
        baseline = baseline_of(sample.panel, fit, horizon) or predictive
        mean, p_exceed = mean_and_p_exceed(predictive, self.threshold)
        low, high = predictive.quantiles(_ENDS).T
        sum_low, sum_high = np.quantile(so_far, _ENDS, axis=0)
        return sample.units.select(
            "unit",
            origin=pl.lit(sample.origin),
            target=pl.lit(sample.targets[horizon - 1]),
            horizon=pl.lit(horizon, pl.Int64),
            observed=pl.Series(sample.observed[:, horizon - 1], nan_to_null=True),
            mean=mean,
            q05=low,
            q95=high,
            p_exceed=p_exceed,
            loan_dollars=RATE_OF_TOTAL_LOSS * per_point,
            expected_dollars=mean * per_point,
            expected_dollars_change=(mean - baseline.mean()) * per_point,
            sum_q05_dollars=sum_low,
            sum_q95_dollars=sum_high,
        )


def _draws_by_quarter(
    fit: Fit, per_point: Floats, n_quarters: int, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """For each horizon, (draws, N) dollars of each bank, and (draws,) of all banks together.

    If the fit's quarters are not joint, each column's draws take the order of a luck that lasts.
    """
    if hasattr(fit, "draws_by_quarter"):
        yield from ((rates * per_point, rates @ per_point) for rates in fit.draws_by_quarter(rng))
        return
    fortune = rng.standard_normal((_DRAWS, len(per_point) + 1))
    shares = np.r_[np.full(len(per_point), _BANK_CORRELATION), _TOTAL_CORRELATION]
    for horizon in range(1, n_quarters + 1):
        dollars = fit.predictive(horizon).draws(rng, _DRAWS) * per_point
        luck = np.sqrt(shares) * fortune + np.sqrt(1 - shares) * rng.standard_normal(fortune.shape)
        tied = np.empty_like(luck)
        ordered = np.sort(np.c_[dollars, dollars.sum(axis=1)], axis=0)
        np.put_along_axis(tied, luck.argsort(axis=0), ordered, axis=0)
        yield tied[:, :-1], tied[:, -1]


def _total(quarter: pl.DataFrame, draws: Floats, so_far: Floats) -> pl.DataFrame:
    amounts = "loan_dollars", "expected_dollars", "expected_dollars_change"
    names = "q05_dollars", "q95_dollars", "sum_q05_dollars", "sum_q95_dollars"
    ends = [*np.quantile(draws, _ENDS), *np.quantile(so_far, _ENDS)]
    return (
        quarter.select("origin", "target", "horizon")
        .head(1)
        .with_columns(
            n_banks=pl.lit(quarter.height, pl.Int64),
            **{name: pl.lit(float(quarter[name].to_numpy().sum())) for name in amounts},
            **{name: pl.lit(float(end)) for name, end in zip(names, ends, strict=True)},
        )
    )


def _banks(sample: Sample, quarters: list[pl.DataFrame], sums: Floats) -> pl.DataFrame:
    def dollars(name: str) -> pl.Expr:
        return DOLLARS_PER_ITEM * pl.col(name).cast(pl.Float64)

    def share(*names: str) -> pl.Expr:
        return pl.sum_horizontal(names, ignore_nulls=False) / pl.col("loans")

    expected, change = (
        sum(each[name].to_numpy() for each in quarters)
        for name in ("expected_dollars", "expected_dollars_change")
    )
    allowance = sample.units.select(dollars("allowance")).to_series().to_numpy()
    is_over = np.where(np.isnan(allowance), np.nan, (sums > allowance).mean(axis=0))
    return sample.units.select(
        *("unit", "name", "city", "state"),
        origin=pl.lit(sample.origin),
        horizon=pl.lit(len(quarters), pl.Int64),
        expected_dollars=expected,
        q05_dollars=quarters[-1]["sum_q05_dollars"],
        q95_dollars=quarters[-1]["sum_q95_dollars"],
        baseline_dollars=expected - change,
        expected_dollars_change=change,
        loan_dollars=dollars("loans"),
        asset_dollars=dollars("assets"),
        allowance_dollars=dollars("allowance"),
        equity_dollars=dollars("equity"),
        foreclosed_dollars=dollars("foreclosed"),
        earnings_dollars=len(quarters) * dollars("earnings"),
        p_over_allowance=pl.Series(is_over, nan_to_null=True),
        late_share=share("noncurrent"),
        recent_loss_share=4 * share("net_losses"),
        property_share=share("construction_loans", "commercial_property_loans"),
        construction_share=share("construction_loans"),
        equity_share=pl.when(pl.col("assets") > 0).then(pl.col("equity") / pl.col("assets")),
        merged=pl.col("merged").fill_null(False),
    )


def _ranked(banks: pl.DataFrame) -> pl.DataFrame:
    """With peers and ranks. Earnings and foreclosed property count only where they are known."""
    cushion = pl.col("equity_dollars") + pl.col("allowance_dollars")
    drain = (
        pl.col("q95_dollars")
        + _FORECLOSED_LOSS * pl.col("foreclosed_dollars").fill_null(0)
        - pl.col("earnings_dollars").fill_null(0)
    )
    sizes = pl.col("asset_dollars").fill_null(pl.col("loan_dollars"))
    rate = pl.col("expected_dollars") / pl.col("loan_dollars")
    groups = np.array([*_SIZES.values()])[np.digitize(banks.select(sizes).to_series(), [*_SIZES])]
    banks = banks.with_columns(
        peers=pl.Series(groups, dtype=pl.String),
        threat=pl.when(cushion <= 0).then(np.inf).otherwise(drain / cushion),
    )
    order = banks.select(pl.arg_sort_by(-pl.col("threat"), -rate, "unit", nulls_last=True))
    return banks.with_columns(
        peer_percentile=among_peers(rate),
        rank=pl.Series(order.to_series().to_numpy().argsort() + 1, dtype=pl.Int64),
    )
