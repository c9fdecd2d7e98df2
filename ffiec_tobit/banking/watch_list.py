"""The watch list, which ranks banks by the chance that their capital falls below the minimum."""

import numpy as np

from ffiec_tobit.banking.financials import Financials, ratio
from ffiec_tobit.core.arrays import Floats, Ints

WATCH_LIST_LENGTH = 15
_LOSS_ON_FORECLOSED = 0.5
# Book equity below this share of assets may well be due to unrealised losses on bonds.
_LEAST_CAPITAL = 0.04


def threat_to_capital(now: Financials, bad_losses: Floats, earnings: Floats) -> Floats:
    """Return (N,) shares of capital and the allowance that a bad outcome would use up.

    The share is (bad losses + half of foreclosed property - earnings) / (capital + allowance). It
    is infinite for a bank that has nothing left. Unknown earnings or property add nothing.
    """
    may_be_bonds = np.isnan(now.leverage) & np.isnan(now.aoci)
    least = np.where(may_be_bonds, _LEAST_CAPITAL * now.assets, -np.inf)
    capital = np.maximum(now.tier1, least) + now.allowance
    drain = bad_losses + _LOSS_ON_FORECLOSED * np.nan_to_num(now.foreclosed)
    return np.where(capital <= 0, np.inf, ratio(drain - np.nan_to_num(earnings), capital))


def watch_ranks(p_breach: Floats, leverage_q05: Floats, threat: Floats, ids: Ints) -> Ints:
    """Return each bank's rank, where 1 is the likeliest to fall below the minimum.

    The ratio's 5% quantile breaks ties. Banks whose ratio is unknown follow, by their `threat`.
    """
    return np.lexsort((ids, -threat, leverage_q05, -p_breach)).argsort() + 1
