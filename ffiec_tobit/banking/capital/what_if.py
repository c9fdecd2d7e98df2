"""A bank's draws again, with other growth, loans or dividends. All else that it does is kept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ffiec_tobit.banking.capital.accounts import Accounts, highest_so_far
from ffiec_tobit.banking.financials import QUARTERS_PER_YEAR
from ffiec_tobit.core.arrays import Floats


def with_growth(accounts: Accounts, opening_assets: float, percent_a_year: float) -> Accounts:
    """Let expected assets grow at this pace. Each draw keeps its distance from them.

    Revenue goes with the assets. Losses rise with them too, but shrinking sheds no bad loan.
    """
    years = np.arange(1, len(accounts.assets) + 1)[:, None, None] / QUARTERS_PER_YEAR
    factor = opening_assets * (1 + percent_a_year / 100) ** years / _mean(accounts.assets)
    earned = np.maximum(_by_quarter(_mean(accounts.ppnr)), 0)
    more = np.maximum(factor - 1, 0)
    lost = np.maximum(_by_quarter(accounts.net_charge_offs), 0)
    return replace(
        accounts,
        assets=factor * accounts.assets,
        ppnr=accounts.ppnr + np.cumsum((factor - 1) * earned, axis=0),
        net_charge_offs=accounts.net_charge_offs + np.cumsum(more * lost, axis=0),
        allowance=(1 + more) * accounts.allowance,
    )


def with_loans(
    accounts: Accounts, opening_assets: float, held: float, added: Sequence[tuple[float, float]]
) -> Accounts:
    """Add loans at once, funded by deposits. They earn what the bank's other assets do.

    Args:
        held: The bank's loans, whose allowance the new ones match.
        added: For each type an amount, which is negative for a sale, and the share of it that is
            expected to be lost. Half of that is sure, and half comes when other loans go bad.
    """
    lost = np.cumsum(np.maximum(_by_quarter(accounts.net_charge_offs), 0) + 1e-12, axis=0)
    timing = (lost + _mean(lost)) / (2 * _mean(lost)[-1])
    # New loans bring no recoveries of old losses.
    losses = sum(amount * np.clip(share * timing, 0, 1) for amount, share in added)
    total = sum(amount for amount, _ in added)
    return replace(
        accounts,
        assets=np.maximum(accounts.assets + total, accounts.assets / 100),
        ppnr=accounts.ppnr + total / opening_assets * np.maximum(_mean(accounts.ppnr), 0),
        net_charge_offs=accounts.net_charge_offs + losses,
        allowance=max(1 + total / held, 0) * accounts.allowance,
    )


def with_payout(accounts: Accounts, share: float) -> Accounts:
    """Pay out this share of the net income since the origin. Nothing is paid back after a loss."""
    return replace(accounts, dividends=share * highest_so_far(accounts.net_income.clip(0)))


def _mean(draws: Floats) -> Floats:
    return draws.mean(axis=-1, keepdims=True)


def _by_quarter(sums: Floats) -> Floats:
    return np.diff(sums, axis=0, prepend=0)
