"""Whole banks' losses over the horizon: from a fit to `banking`, and from there to tables."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import polars as pl

from ffiec_tobit.banking.allowance import chance_over_allowance
from ffiec_tobit.banking.capital.accounts import RISK_COLUMNS
from ffiec_tobit.banking.capital.inputs import CapitalInputs
from ffiec_tobit.banking.earnings import usual_ppnr
from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR, Financials, last_year, ratio
from ffiec_tobit.banking.losses import LossPaths, intervals
from ffiec_tobit.banking.peers import among_peers, peer_groups
from ffiec_tobit.banking.watch_list import threat_to_capital, watch_ranks
from ffiec_tobit.core.arrays import Floats
from ffiec_tobit.core.units import RATE_OF_TOTAL_LOSS
from ffiec_tobit.fitting.capital import capital_table
from ffiec_tobit.fitting.outcomes import N_DRAWS, drawn_rates
from ffiec_tobit.fitting.stage import FittedSample, Tables
from ffiec_tobit.fitting.totals import SUMMED_COLUMNS
from ffiec_tobit.models.capabilities import HasJointDraws
from ffiec_tobit.models.copula import reorder_by_copula

# The copula for a model whose quarters are not joint. Its correlations are close to `cycle`'s.
_BANK_CORRELATION, _TOTAL_CORRELATION = 0.2, 0.7


@dataclass(frozen=True, eq=False)
class WholeBanks:
    """The stage that makes `banks`, `capital` and `totals`, and adds sums of losses to `forecasts`.

    It must come after `Outlook`. It takes a fit to the net losses of the whole book, and what
    `estimate_capital` has learnt.

    Attributes:
        left_out: The banks that the sample lacks, which become a table as they are.
    """

    financials: Financials
    minimum_leverage: float
    left_out: pl.DataFrame

    def __call__(self, fitted: FittedSample, rng: np.random.Generator) -> Tables:
        losses = loss_paths(fitted, self.financials.latest.loans, rng)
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
        inputs = CapitalInputs.of(
            *(fitted.learnt, banks["unit"].to_numpy(), self.financials),
            *(losses, amounts["expected_dollars"]),
        )
        capital = capital_table(fitted.sample, inputs, self.minimum_leverage)
        banks = banks.hstack(capital.tail(banks.height).select(RISK_COLUMNS))
        return {
            "capital": capital,
            "capital_inputs": inputs.to_frame(),
            "left_out": self.left_out,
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
        banks, now = self.financials, self.financials.latest
        years, year_ago = len(losses.total) / QUARTERS_PER_YEAR, -1 - QUARTERS_PER_YEAR
        earnings = years * last_year(banks.net_income + banks.provisions)
        threat = threat_to_capital(now, forecast["q95_dollars"].to_numpy(), earnings)
        loss_rate = ratio(forecast["expected_dollars"].to_numpy(), now.loans)
        risks = forecast["p_breach"].to_numpy(), forecast["leverage_q05"].to_numpy()
        peers = peer_groups(now)
        columns = {
            "leverage": now.leverage,
            "tier1_dollars": np.where(np.isnan(now.leverage), np.nan, now.tier1),
            "aoci_dollars": now.aoci,
            "loan_dollars": now.loans,
            "asset_dollars": now.assets,
            "allowance_dollars": now.allowance,
            "equity_dollars": now.equity,
            "foreclosed_dollars": now.foreclosed,
            "earnings_dollars": earnings,
            "p_over_allowance": chance_over_allowance(now, losses),
            "leverage_change": now.leverage - banks.leverage[year_ago],
            "earnings_share": usual_ppnr(banks) / 100,
            "asset_growth": ratio(now.assets, banks.assets[year_ago]) - 1,
            "late_share": ratio(now.noncurrent, now.loans),
            "recent_loss_share": ratio(last_year(banks.net_charge_offs), now.loans),
            "property_share": ratio(
                now.construction_loans + now.commercial_property_loans, now.loans
            ),
            "construction_share": ratio(now.construction_loans, now.loans),
            "equity_share": ratio(now.equity, now.assets),
            "merged": (banks.merged[-QUARTERS_PER_YEAR:] == 1).any(axis=0),
            "peers": peers,
            "threat": threat,
            "peer_percentile": among_peers(loss_rate, peers)[0],
            "rank": watch_ranks(*risks, threat, forecast["unit"].to_numpy()),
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
