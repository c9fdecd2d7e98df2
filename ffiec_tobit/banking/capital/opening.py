"""Where a bank's projection starts: its balances, its usual flows and its condition."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ffiec_tobit.banking.earnings import tax_rate, trimmed_ppnr, usual_ppnr, yearly_rate
from ffiec_tobit.banking.financials import Financials, changes, known_mean, ratio
from ffiec_tobit.core.arrays import Floats

_RATIO_KNOTS = 0, 6, 7.5, 9, 12, 17, 30, 100
# What a bank earns beyond this, in percent of assets a year, pays for its usual losses.
_ORDINARY_PPNR = 1.5


class Opening(NamedTuple):
    """The (N,) figures of N banks. Balances are in percent of `assets`, and flows so a quarter.

    Attributes:
        assets: The denominator of the leverage ratio, in dollars.
        tier1: Tier 1 capital, which in these units is the leverage ratio.
        exposure: Its part in the industry's losses: loans over assets, and more if many are bad.
        priced_losses: The net charge-offs that a wide margin covers, as at a card lender.
        features: (N, features) of its condition, with NaN for any that is unknown.
    """

    assets: Floats
    tier1: Floats
    allowance: Floats
    exposure: Floats
    tax_rate: Floats
    ppnr: Floats
    dividends: Floats
    priced_losses: Floats
    features: Floats


def opening_of(banks: Financials) -> Opening:
    """Return the opening that follows the last `QUARTERS_SEEN` quarters."""
    now = banks.latest
    balances = now.tier1, now.allowance, now.loans, now.noncurrent + np.nan_to_num(now.foreclosed)
    tier1, allowance, loans, nonperforming = 100 * ratio(np.array(balances), now.leverage_assets)
    nonperforming = np.clip(nonperforming, 0, 30)
    exposure = loans / 100 * (2 + np.nan_to_num(nonperforming, nan=1).clip(max=10)) / 3
    ppnr, losses = usual_ppnr(banks), known_mean(yearly_rate(banks.net_charge_offs, banks)[-4:])
    # A special dividend, beyond what the bank earns, is not paid again.
    paid = known_mean(yearly_rate(banks.dividends, banks)[-4:])
    dividends = np.clip(paid, 0, np.fmax(ppnr, 0) + 1)
    priced = np.nan_to_num(np.minimum(losses, ppnr - _ORDINARY_PPNR)).clip(0)
    features = [
        *_of_earnings(banks, ppnr),
        nonperforming / 5,
        np.sqrt(nonperforming),
        *_of_growth(banks, np.clip(tier1, 0, 40) / 10),
        *_of_capital(banks),
        np.clip(losses - priced, -1, 15),
        np.clip(allowance, 0, 8),
        np.clip(loans, 0, 100) / 25,
        *ramps(3 * dividends, (0, 1)),
        np.minimum(dividends, 6),
        known_mean(np.clip(yearly_rate(banks.dividends, banks)[-12:], 0, 6)),
        5 * (rate := tax_rate(banks)),
    ]
    flows = ppnr / 4, dividends / 4, priced / 4
    return Opening(
        now.leverage_assets, tier1, allowance, exposure, rate, *flows, np.column_stack(features)
    )


def ramps(values: Floats, knots: tuple[float, ...]) -> list[Floats]:
    """Return the values clipped to each interval. Their coefficients are the slopes there."""
    return [np.clip(values, low, high) for low, high in pairwise(knots)]


def _of_earnings(banks: Financials, usual: Floats) -> list[Floats]:
    ppnr = yearly_rate(banks.ppnr, banks)
    return [
        *ramps(usual, (-8, 0.5, 15)),
        trimmed_ppnr(banks)[-1] - usual,
        np.clip(known_mean(ppnr[-12:]) - usual, -2, 2),
        known_mean(np.minimum(np.abs(ppnr[-8:] - usual), 2)),
    ]


def _of_growth(banks: Financials, capital: Floats) -> list[Floats]:
    """Growth by merger is left out. The more `capital` there is, the more growth dilutes it."""
    size = np.log(np.where(banks.leverage_assets > 0, banks.leverage_assets, np.nan))
    growth = np.where(banks.merged[1:] == 1, np.nan, np.diff(size, axis=0))
    recent, lasting = (np.clip(4 * known_mean(growth[-n:]), -0.3, 0.8) for n in (4, 12))
    paces = 5 * recent, 5 * (lasting - recent)
    swings = np.minimum(known_mean(np.abs(growth[-8:] - known_mean(growth[-8:]))), 0.12)
    diluting = *paces, 10 * np.clip(growth[-1], -0.2, 0.2), 20 * swings
    return [np.clip(size[-1] - 19, -3, 3), *paces, *(capital * each for each in diluting)]


def _of_capital(banks: Financials) -> list[Floats]:
    leverage = 100 * ratio(banks.tier1, banks.leverage_assets)
    raised = changes(banks.tier1) - banks.net_income
    return [
        *ramps(leverage[-1], _RATIO_KNOTS),
        np.clip(leverage[-1] - leverage[-5], -4, 4),
        np.clip(leverage[-1] - known_mean(leverage[:-1]), -5, 5),
        np.minimum(known_mean(np.abs(np.diff(leverage[-9:], axis=0))), 2),
        known_mean(np.clip(yearly_rate(raised, banks)[-8:], 0, 8)),
    ]
