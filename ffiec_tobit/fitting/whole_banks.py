"""Whole banks' losses over the horizon: from a fit to `banking`, and from there to tables."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import polars as pl

from ffiec_tobit.banking.allowance import chance_over_allowance
from ffiec_tobit.banking.earnings import pre_provision_income
from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials, quarterly_mean, ratio
from ffiec_tobit.banking.losses import LossPaths, intervals
from ffiec_tobit.banking.peers import peer_groups, peer_percentiles
from ffiec_tobit.banking.watch_list import threat_to_capital, watch_ranks
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.fitting.outcomes import N_DRAWS, drawn_rates
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.fitting.totals import SUMMED_COLUMNS
from ffiec_tobit.models.capabilities import HasJointDraws
from ffiec_tobit.models.copula import reorder_by_copula

# The copula for a model whose quarters are not joint. Its correlations are close to `cycle`'s.
_BANK_CORRELATION, _TOTAL_CORRELATION = 0.2, 0.7


@dataclass(frozen=True, eq=False)
class WholeBanks:
    """The stage that makes `banks` and `totals`, and adds cumulative losses to `forecasts`.

    It must come after `Outlook`, and takes a fit to the net losses of the whole book.
    """

    financials: Financials

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        losses = loss_paths(fitted, self.financials.loans, rng)
        forecasts = fitted.tables["forecasts"]
        shape = len(losses.total), -1
        amounts = {name: forecasts[name].to_numpy().reshape(shape) for name in SUMMED_COLUMNS}
        low, high = intervals(accumulate(losses.by_bank))
        expected = amounts["expected_dollars"].sum(axis=0)
        change = amounts["expected_dollars_change"].sum(axis=0)
        banks = fitted.sample.units.select(
            *("unit", "name", "city", "state"),
            origin=pl.lit(fitted.sample.origin),
            horizon=pl.lit(len(losses.total), pl.Int64),
            expected_dollars=expected,
            q05_dollars=low[-1],
            q95_dollars=high[-1],
            baseline_dollars=expected - change,
            expected_dollars_change=change,
        )
        return {
            "forecasts": forecasts.with_columns(
                sum_q05_dollars=low.ravel(), sum_q95_dollars=high.ravel()
            ),
            "totals": _totals(forecasts, amounts, losses),
            "banks": banks.hstack(self._condition(banks, losses)).with_columns(
                floored=forecasts["floored"][0]
            ),
        }

    def _condition(self, forecast: pl.DataFrame, losses: LossPaths) -> pl.DataFrame:
        """Return the columns that set each bank's forecast against its financials."""
        banks = self.financials
        earnings = len(losses.total) * pre_provision_income(banks)
        threat = threat_to_capital(banks, forecast["q95_dollars"].to_numpy(), earnings)
        loss_rate = ratio(forecast["expected_dollars"].to_numpy(), banks.loans)
        recent_losses = QUARTERS_PER_YEAR * quarterly_mean(banks.net_charge_offs)
        property_loans = banks.construction_loans + banks.commercial_property_loans
        peers = peer_groups(banks)
        columns = {
            "loan_dollars": banks.loans,
            "asset_dollars": banks.assets,
            "allowance_dollars": banks.allowance,
            "equity_dollars": banks.equity,
            "foreclosed_dollars": banks.foreclosed,
            "earnings_dollars": earnings,
            "p_over_allowance": chance_over_allowance(banks, losses),
            "late_share": ratio(banks.noncurrent, banks.loans),
            "recent_loss_share": ratio(recent_losses, banks.loans),
            "property_share": ratio(property_loans, banks.loans),
            "construction_share": ratio(banks.construction_loans, banks.loans),
            "equity_share": ratio(banks.equity, banks.assets),
            "merged": banks.merged.any(axis=1),
            "peers": peers,
            "threat": threat,
            "peer_percentile": peer_percentiles(loss_rate, peers),
            "rank": watch_ranks(threat, loss_rate, forecast["unit"].to_numpy()),
        }
        return pl.DataFrame(columns).fill_nan(None)


def loss_paths(fitted: FittedSample, loans: Floats, rng: np.random.Generator) -> LossPaths:
    """Simulate the losses on (N,) loans in dollars, jointly over the quarters of the horizon.

    If the fit's draws are not joint over quarters, a Gaussian copula joins them. It reorders each
    bank's draws separately, so the total's are reordered too, as one more column.
    """
    dollars_per_point, by_bank, total = (loans / RATE_OF_TOTAL_LOSS).astype(np.float32), [], []
    if isinstance(fitted.fit, HasJointDraws):
        for rates in fitted.fit.draws_by_quarter(rng):
            by_bank.append(np.multiply(rates, dollars_per_point, dtype=np.float32))
            total.append(by_bank[-1].sum(axis=1))
        return LossPaths(by_bank, total)
    correlations = np.r_[np.full(len(loans), _BANK_CORRELATION), _TOTAL_CORRELATION]
    factor = rng.standard_normal((N_DRAWS, len(correlations)))
    for horizon in range(1, fitted.sample.panel.horizon + 1):
        dollars = (
            drawn_rates(fitted.fit.predictive(horizon), fitted.sample, rng) * dollars_per_point
        )
        columns = np.c_[dollars, dollars.sum(axis=1)]
        joined = reorder_by_copula(columns, factor, correlations, rng, axis=0)
        by_bank.append(joined[:, :-1].astype(np.float32))
        total.append(joined[:, -1].copy())
    return LossPaths(by_bank, total)


def _totals(forecasts: pl.DataFrame, amounts: dict[str, Floats], losses: LossPaths) -> pl.DataFrame:
    """Return each quarter's totals over all banks, given (quarters, N) columns of `forecasts`."""
    quarters = forecasts.group_by("origin", "target", "horizon", maintain_order=True)
    low, high = intervals(losses.total)
    sum_low, sum_high = intervals(accumulate(losses.total))
    return quarters.agg(n_banks=pl.len().cast(pl.Int64)).with_columns(
        **{name: values.sum(axis=1) for name, values in amounts.items()},
        q05_dollars=low,
        q95_dollars=high,
        sum_q05_dollars=sum_low,
        sum_q95_dollars=sum_high,
        floored=forecasts["floored"][0],
    )
